import os
from pathlib import Path

import pytest

os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. Once it is named, a missing file fails its test."""
    folder = os.environ.get("NOCISTATION_TEST_DATA")
    if not folder:
        pytest.skip("set NOCISTATION_TEST_DATA to the folder of public recordings")
    return Path(folder)


@pytest.fixture(autouse=True)
def own_folders(tmp_path_factory, monkeypatch):
    """No test sees, or can stop, a session that is not its own."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HOME", str(home))
    for name in ("XDG_DATA_HOME", "XDG_STATE_HOME", "XDG_CONFIG_HOME", "NOCISTATION_SESSIONS"):
        monkeypatch.delenv(name, raising=False)
    return home
