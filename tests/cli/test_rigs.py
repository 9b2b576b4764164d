import json
import os
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import serial

from nocistation import NocistationError, check_protocol, check_rig
from nocistation.devices.clock import RealClock
from nocistation.devices.registry import drivers, example
from nocistation.devices.rigfile import parse_driver
from nocistation.devices.room import Room
from nocistation.engine.signal_quality.amplifier import KnownSignal, amplifier_figures
from nocistation.model.signal import Channel, Montage
from nocistation.model.toml_schema import Document
from nocistation.rig import device_check
from tests.rig.acquisition.test_rehearsals import protocol_text, rig_text
from tests.support.bench import rig_of
from tests.support.terminal import ENTER, NOCISTATION, Terminal

DOCS = Path(__file__).parents[2] / "docs/reference"


def test_noise_mains_gain_and_crosstalk_of_a_known_signal():
    t = np.arange(5000) / 1000
    noise = np.random.default_rng(1).normal(size=(3, 5000))
    tone, mains = np.sin(2 * np.pi * 11.13 * t), np.sin(2 * np.pi * 59.9 * t)
    data = np.array([490 * tone, 4.9 * tone + 20 * mains, 5 * noise[2]]) + noise * 0.01 + 9000
    montage = Montage(tuple(Channel(name) for name in ("Cz", "Fz", "Pz")), 1000)
    cz, fz, pz = amplifier_figures(
        data.astype("f4"), montage, {"Fz": 7}, KnownSignal("cz", 500, 11)
    )
    assert cz.gain == pytest.approx(0.98, abs=0.003)
    assert (fz.crosstalk_db, fz.mains_uv) == pytest.approx((-40, 20), abs=0.1)
    assert (fz.state, fz.impedance_kohm) == ("mains", 7)
    # White noise through this band keeps the part of its power that is in 32.5 of 500 Hz.
    assert pz.noise_rms_uv == pytest.approx(5 * np.sqrt(32.5 / 500), rel=0.1)


@pytest.mark.parametrize(
    ("modality", "name"), [("electrical", "dial"), ("heat", "tcs2"), ("laser", "deka-1340")]
)
def test_no_check_ever_stimulates_and_timing_uses_the_marker_line_alone(
    modality, name, monkeypatch
):
    made = []

    class Watched(device_check.Hardware):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            made.append(self)

    monkeypatch.setattr(device_check, "Hardware", Watched)
    monkeypatch.setattr(device_check, "TIMING_MARKERS", 4)
    rig = rig_of("rehearse = true\n" + rig_text(modality, name, "rda", "triggerbox-plus"))
    found = device_check.check_rig(rig, seconds=1, timing=True)
    assert (found.ok, found.simulated, found.timing.seen) == (True, True, 4)
    assert made[0].emulators["stimulator"].given == []
    assert bytes(made[0].emulators["trigger"].received).count(1) == 4


def test_timing_recovers_a_delay_that_was_put_in(monkeypatch):
    def late(room, code):
        room.marker_line.append((room.clock.now() + 0.08, str(code)))

    monkeypatch.setattr(Room, "mark", late)
    monkeypatch.setattr(device_check, "TIMING_MARKERS", 6)
    tables = (
        '[stimulator]\ndriver = "external"\nmodality = "heat"\n[amplifier]\ndriver = "virtual"\n'
    )
    rig = rig_of(f"rehearse = true\n{tables}{example('trigger', 'mmbt-s')}")
    assert 79 < device_check.check_rig(rig, seconds=1, timing=True).timing.delay_ms < 100


def test_timing_without_a_trigger_device_is_refused():
    with pytest.raises(NocistationError, match="no check gives one"):
        check_rig("virtual", timing=True)


def test_each_failure_says_what_to_do_and_the_rest_are_still_tried(cli, tmp_path):
    text, document = (
        rig_text("heat", "tcs2", buttons="cedrus"),
        Document("x", example("buttons", "cedrus")),
    )
    with ExitStack() as held:
        pad = parse_driver(document, "buttons", document.table()["buttons"])
        pad, _ = held.enter_context(pad.emulated(Room(RealClock())))
        silent = os.openpty()
        for handle in silent:
            held.callback(os.close, handle)
        cases = {tmp_path / "none": "there is no port", os.ttyname(silent[1]): "is that its port?"}
        for port, advice in [*cases.items(), (os.ttyname(silent[1]), "port in use")]:
            if advice == "port in use":
                held.enter_context(serial.Serial(port, exclusive=True))
            filled = text.replace("/dev/ttyACM0", str(port)).replace("/dev/ttyUSB2", pad.port)
            (tmp_path / "rig.toml").write_text(filled, "utf-8")
            status, out, error = cli("rig", "check", tmp_path / "rig.toml", "--json")
            assert (status, [f["ok"] for f in json.loads(out)["findings"]]) == (1, [False, True])
            assert advice in error


def test_init_without_a_terminal_writes_a_draft_that_is_refused_until_it_has_limits(cli, tmp_path):
    file = tmp_path / "rig.toml"
    assert "did you mean 'tcs2'" in cli("rig", "init", file, "--stimulator", "tcs")[2]
    mixed = cli("rig", "init", file, "--stimulator", "tcs2", "--amplifier", "virtual")
    assert "cannot be mixed" in mixed[2]
    assert cli("rig", "init", file, "--stimulator", "tcs2", "--amplifier", "rda")[0] == 0
    assert "limits, max_heat: is missing" in cli("rig", "check", file)[2]
    assert "never overwritten" in cli("rig", "init", file)[2]


def test_init_on_a_terminal_asks_until_the_file_works(tmp_path):
    limits = {
        "max_intensity": "5 mA",
        "max_first": "1",
        "max_step": '"1 mA"',
        "max_duration": "1 ms",
    }
    limits |= {"max_charge": "9 uC", "min_interval": "0.5 s", "max_site_stimuli": "9"}
    limits |= {"max_session_stimuli": "9", "max_site_dose": "1 mC", "max_session_dose": "1 mC"}
    with Terminal(NOCISTATION, "rig", "init", tmp_path / "rig.toml", size=(200, 60)) as terminal:
        terminal.at("Stimulator .*tcs2", "ds6" + ENTER)
        terminal.at("did you mean 'ds5'", "ds5" + ENTER)
        terminal.at("stimulator's port", "/dev/my-pulse-pal" + ENTER * 4)
        terminal.at("max_intensity:", "5 J" + ENTER)
        terminal.at("'5 J' has the wrong unit", ENTER.join([*limits.values(), "4", ""]))
        assert terminal.process.wait(20) == 0
    (tmp_path / "p.toml").write_text(protocol_text("electrical", 'duration = "1 ms"', "1 mA"))
    assert check_protocol(tmp_path / "p.toml", tmp_path / "rig.toml")["simulated"] is False
    assert 'port = "/dev/my-pulse-pal"' in (tmp_path / "rig.toml").read_text("utf-8")


def test_the_check_screen():
    with Terminal(NOCISTATION) as terminal:
        terminal.at("no sessions yet", "c")
        terminal.at("Press ENTER to check", ENTER)
        terminal.shows(r"every device answers(?s:.*)Cz +\w+ +[\d.]+ µV")


def test_the_docs_name_every_driver_and_their_rig_file_works():
    page = (DOCS / "devices.md").read_text("utf-8")
    names = [
        name for role in ("stimulator", "amplifier", "trigger", "buttons") for name in drivers(role)
    ]
    assert [name for name in names if f"`{name}`" not in page] == []
    assert rig_of(re.search(r"```toml\n(.*?)```", page, re.S)[1]).stimulator.driver == "tcs2"
