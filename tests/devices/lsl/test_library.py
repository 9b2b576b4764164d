import configparser
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.lsl import library


@pytest.fixture
def configured(monkeypatch):
    """What a stand-in for pylsl was told. The real one must not start without its settings."""
    told = []
    monkeypatch.setitem(sys.modules, "pylsl", SimpleNamespace(set_config_content=told.append))
    monkeypatch.setattr(library, "_confined", None)
    return told


@pytest.mark.parametrize("named", ["", "no such file"])
def test_a_rehearsal_keeps_itself_on_loopback(configured, monkeypatch, named):
    monkeypatch.setenv("LSLAPICFG", named)
    library.load(rehearsal=True)
    library.load()
    given, known = configparser.ConfigParser(), configparser.ConfigParser()
    given.read_string("".join(configured))
    known.read(Path(__file__).parents[2] / "lsl_loopback.cfg")
    assert given == known


def test_the_labs_own_settings_are_left_alone(configured):
    library.load(rehearsal=True)
    assert configured == []


def test_a_rehearsal_that_can_no_longer_be_confined_is_refused(configured, monkeypatch):
    monkeypatch.delenv("LSLAPICFG")
    library.load()
    with pytest.raises(DeviceError, match="Start it again to rehearse"):
        library.load(rehearsal=True)
    assert configured == []


def test_reading_a_rig_file_does_not_load_pylsl():
    modules = ", ".join(f"nocistation.devices.lsl.{name}" for name in ("driver", "trigger"))
    code = f"import sys, {modules}; print('pylsl' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
