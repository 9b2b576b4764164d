"""Whole sessions in real time, through real serial ports and sockets, against the emulators."""

import json
import time
import uuid
from contextlib import closing, contextmanager

import mne
import numpy as np
import pytest

import nocistation
from nocistation.devices.clock import RealClock
from nocistation.devices.deka import driver as deka
from nocistation.devices.deka.emulator import DekaEmulator
from nocistation.devices.registry import example
from nocistation.devices.rigfile import find_rig
from nocistation.engine.store.writer import draft, open_live
from nocistation.model import commands
from nocistation.model.events import OperatorView
from nocistation.model.header import Participant
from nocistation.model.results import Average
from nocistation.rig.control import countdown
from nocistation.rig.control.live_session import LiveSession
from nocistation.rig.ipc.operator_view import OperatorViews
from nocistation.rig.launch import new_header
from nocistation.rig.safety import preflight
from nocistation.rig.safety.watchdog import Machine
from tests.rig.test_process import Watcher
from tests.support.bench import edited, protocol_of, rig_of
from tests.support.processes import eventually
from tests.support.terminal import ENTER, NOCISTATION, Terminal


def rig_text(modality, stimulator, amplifier=None, trigger=None, buttons=None, uncomment=None):
    named = {
        "stimulator": stimulator,
        "amplifier": amplifier,
        "trigger": trigger,
        "buttons": buttons,
    }
    tables = "".join(example(role, name) for role, name in named.items() if name)
    tables = edited(tables, (f"# {uncomment}", uncomment)) if uncomment else tables
    limits = find_rig("virtual", modality).text.partition("[limits]")[2]
    return f"{tables}[limits]" + limits.replace('min_interval = "', 'min_interval = "0.')


def protocol_text(modality, pulse, *levels):
    blocks = "".join(f', {{ kind = "block", trials = 1, intensity = "{v}" }}' for v in levels)
    return f"""name = "rehearsal"
        stimulus = {{ modality = "{modality}", {pulse}, interval = "0.5 s", site = "hand" }}
        analysis = {{ band = ["5 Hz", "30 Hz"], reject = "0 uV" }}
        steps = [{{ kind = "checklist", items = ["Ready?"] }}{blocks}]"""


@pytest.fixture
def rehearse(tmp_path, monkeypatch):
    """In this process, so that a test can ask the emulators what they got."""
    monkeypatch.setattr(countdown, "AFTER_ARMING_S", 0.8)
    monkeypatch.setattr(countdown.Countdown.postpone, "__defaults__", (0.2,))
    monkeypatch.setattr(DekaEmulator, "calibration_s", 0.2)
    monkeypatch.setattr(deka, "REST_S", 0.05)

    def run(rig, protocol, meddle=lambda now, emulators: None):
        parsed, devices = protocol_of(protocol), rig_of(f"rehearse = true\n{rig}")
        preflight.plan(parsed, devices)
        with draft(tmp_path / "s", new_header(parsed, devices, Participant("R"), "op", 1)):
            pass
        with (
            closing(open_live(tmp_path / "s")) as writer,
            closing(LiveSession(writer, parsed, devices, RealClock(), Machine())) as live,
        ):
            runner = live.runner
            snapshots, deadline = OperatorViews(live), time.monotonic() + 90
            live.terminals.receive(1, commands.Hello("op"))
            while live.status.state != "ended":
                live.terminals.receive(1, commands.Alive(key=True))
                runner.tick()
                now = snapshots.now()
                assert time.monotonic() < deadline, now
                meddle(now, live.hardware.emulators)
                if command := next_command(now):
                    live.terminals.receive(1, command)
                time.sleep(0.01)
        return nocistation.open_session(tmp_path / "s"), live.hardware.emulators

    return run


def next_command(now):
    if now.ending:
        return None
    if now.state in ("paused", "faulted") or (now.current, now.state) == (None, "idle"):
        return commands.Finish(now.reason)
    if now.question:
        return commands.Respond(now.question.key, "y" if now.question.step == 0 else "3")
    if now.confirm:
        return commands.Confirm(now.token, now.waiting)
    return commands.Arm(now.token) if now.state == "idle" else None


def assert_as_the_table_says(session, emulators, levels, duration_s):
    summary, trials, given = session.summary(), session.trials(), emulators["stimulator"].given
    assert (summary["status"], summary["reason"], summary["simulated"]) == ("completed", "", True)
    assert [(t["intensity"], t["outcome"]) for t in trials] == [(v, "delivered") for v in levels]
    assert [g["intensity"] for g in given] == pytest.approx(levels, abs=0.003)
    assert [g["duration_s"] for g in given] == pytest.approx([duration_s] * len(levels))
    assert [emulator.rejected for emulator in emulators.values()] == [[]] * len(emulators)
    if "amplifier" in emulators:
        assert {(t["onset_source"], t["trigger_flag"]) for t in trials} == {("trigger", None)}
        assert summary["conditions"]["hand"]["accepted"] == len(levels)
    return trials


def test_heat_on_a_tcs2_with_rda(rehearse):
    protocol = protocol_text("heat", 'duration = "300 ms", code = 9', "42 degC", "46.5 degC")
    session, emulators = rehearse(rig_text("heat", "tcs2", "rda"), protocol)
    trials = assert_as_the_table_says(session, emulators, [42, 46.5], 0.3)
    assert [json.loads(t["reported"])["peak_degc"] for t in trials] == pytest.approx(
        [42, 46.5], abs=0.5
    )
    sent = bytes(emulators["stimulator"].received)
    assert (sent.count(b"L"), sent.count(b"C0420"), sent.count(b"C0465"), sent.count(b"T009")) == (
        2,
        1,
        1,
        2,
    )


def test_a_ramp_ends_at_the_participants_button(rehearse):
    pulse = 'duration = "2 s", ramp = "10 degC/s", until_button = true'
    rig = edited(rig_text("heat", "tcs2"), ('"42 degC"', '"52 degC"'))
    session, _ = rehearse(rig, protocol_text("heat", pulse, "51.5 degC"))
    (trial,) = session.trials()
    reached = json.loads(trial["reported"])["reached_degc"]
    assert (trial["rt_source"], trial["cut_short"]) == ("thermode button", 0)
    assert 44 < reached < 51.5
    assert reached == pytest.approx(32 + trial["rt_ms"] / 100, abs=1)


def test_heat_on_a_medoc_without_eeg(rehearse):
    rig = edited(rig_text("heat", "medoc"), ('# reply_within = "5 s"', 'reply_within = "1 s"'))
    session, emulators = rehearse(rig, protocol_text("heat", 'duration = "3 s"', "40 degC"))
    (trial,) = assert_as_the_table_says(session, emulators, [40], 3)
    assert json.loads(trial["reported"])["peak_degc"] == pytest.approx(40, abs=0.5)


def test_a_deka_laser_with_lsl_and_its_markers(rehearse):
    protocol = protocol_text("laser", 'duration = "4 ms"', "1.5 J", "2 J")
    session, emulators = rehearse(rig_text("laser", "deka-1340", "lsl", "lsl-markers"), protocol)
    assert_as_the_table_says(session, emulators, [1.5, 2], 0.004)
    sent = bytes(emulators["stimulator"].received)
    assert sent.count(bytes.fromhex("CC 47 31 31 31 B9")) == 2
    assert bytes.fromhex("CC 50 03 07 03 B9") in sent
    assert "experimental" in session.summary()["warnings"][0]


def test_a_ttl_laser_with_its_own_marker_line(rehearse):
    protocol = protocol_text("laser", 'duration = "10 ms"', "100 mJ", "135 mJ")
    session, emulators = rehearse(
        rig_text("laser", "ttl-laser", "rda", uncomment="marker ="), protocol
    )
    assert_as_the_table_says(session, emulators, [0.1, 0.135], 0.01)


def test_current_from_a_ds5_with_a_trigger_box_and_a_response_pad(rehearse):
    protocol = protocol_text("electrical", 'duration = "1 ms", code = 200', "1 mA", "2.37 mA")
    session, emulators = rehearse(
        rig_text("electrical", "ds5", "rda", "triggerbox-plus", "cedrus"), protocol
    )
    trials = assert_as_the_table_says(session, emulators, [1, 2.37], 0.001)
    assert bytes(emulators["trigger"].received).strip(b"\0") == bytes.fromhex("C8 00 C8")
    assert 200 < trials[1]["rt_ms"] < 1500


def test_a_trigger_box_that_swallows_bytes_pauses_the_block(rehearse):
    def swallow(now, emulators):
        emulators["trigger"].fault = "stall"

    protocol = protocol_text("electrical", 'duration = "1 ms"', "1 mA").replace(
        "trials = 1", "trials = 9"
    )
    session, emulators = rehearse(
        rig_text("electrical", "ds5", "rda", "mmbt-s"), protocol.replace("0.5 s", "3 s"), swallow
    )
    assert session.summary()["reason"] == "the trigger of trial 1 was missing in the EEG"
    assert len(emulators["stimulator"].given) == 1


def test_a_pulled_cable_raises_the_alarm(rehearse):
    alarms = set()

    def pull(now, emulators):
        alarms.add(now.alarm)
        if now.last_answered:
            emulators["stimulator"].fault = "hang up"

    protocol = protocol_text("heat", 'duration = "300 ms"', "42 degC", "43 degC")
    session, _ = rehearse(rig_text("heat", "tcs2"), protocol, pull)
    assert (session.summary()["status"], len(session.trials())) == ("stopped", 1)
    assert any("USE THE HARDWARE STOP" in alarm for alarm in alarms)


def test_a_dial_is_rehearsed_by_keys(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_text("electrical", "dial"), "utf-8")
    (tmp_path / "p.toml").write_text(protocol_text("electrical", 'duration = "1 ms"', "0.8 mA"))
    files = [tmp_path / "p.toml", "--rig", tmp_path / "rig.toml", "--out", tmp_path / "s"]
    with Terminal(NOCISTATION, "run", *files, "--participant", "R", "--rehearse") as terminal:
        terminal.answer(r"SIMULATED(?s:.*)Ready\?", "y" + ENTER, "Press a to arm")
        terminal.arm()
        terminal.answer(r"0\.8 mA(?s:.*)press\s+ENTER", ENTER, r", in \d s")
        terminal.answer("Trial 1 ─", "2" + ENTER, "Every step is done")
        terminal.type("fy")
        terminal.shows("R · rehearsal · completed")
    assert "connected (emulated)" in nocistation.open_session(tmp_path / "s").log()[1]["text"]


@contextmanager
def played(raw, name):
    from mne_lsl.player import PlayerLSL

    player = PlayerLSL(raw, name=name, source_id=name).start()
    try:
        yield
    finally:
        player.stop()


@pytest.mark.filterwarnings("ignore:.*single sample is pushed")
@pytest.mark.long
def test_a_real_recording_over_someone_elses_lsl_gives_the_average_that_import_gives(
    data, tmp_path
):
    lines = (data / "oddball/data_2017-02-04-15_45_13.csv").read_text().splitlines()
    table = np.loadtxt(lines[1:], delimiter=",")[: 60 * 256]
    table[: 12 * 256, 6] = table[32 * 256 :, 6] = 0  # no marker until the rig is surely listening
    np.savetxt(tmp_path / "part.csv", table, "%.3f", ",", header=lines[0], comments="")
    recipe = {"band": (1, 30), "epoch": (-100, 800), "reject": 100, "channel": "TP10"}
    imported = nocistation.import_recording(tmp_path / "part.csv", tmp_path / "imported", **recipe)

    info = mne.create_info(["TP9", "AF7", "AF8", "TP10"], 256, "eeg")
    raw, onsets = (
        mne.io.RawArray(table[:, 1:5].T * 1e-6, info, verbose="error"),
        np.flatnonzero(table[:, 6]),
    )
    raw.set_annotations(mne.Annotations(onsets / 256, 0, table[onsets, 6].astype(int).astype(str)))
    name = f"player-{uuid.uuid4().hex}"
    (tmp_path / "rig.toml").write_text(
        f"""stimulator = {{ driver = "external", modality = "laser" }}
        [amplifier]
        driver = "lsl"
        stream = {{ name = "{name}" }}
        markers = {{ name = "{name}-annotations" }}
        marker_shift = "3.90625 ms"  # the player stamps annotations one sample early"""
    )
    (tmp_path / "p.toml").write_text(
        """name = "oddball"
        stimulus.modality = "laser"
        steps = [
            { kind = "checklist", items = ["Ready?"] },
            { kind = "listen", duration = "35 s", conditions = { 1 = "1", 2 = "2" } },
        ]
        [analysis]
        band = ["1 Hz", "30 Hz"]
        epoch = ["-100 ms", "800 ms"]
        reject = "100 uV"
        channel = "TP10" """
    )
    with played(raw, name):
        live = nocistation.start(
            tmp_path / "p.toml", "P", rig=tmp_path / "rig.toml", out=tmp_path / "live"
        )
        with Watcher(live) as watcher:
            watcher.sees(lambda now: now.question and now.controller)
            watcher.rig.send(commands.Respond(watcher.latest[OperatorView].question.key, "y"))
            eventually(lambda: watcher.latest[OperatorView].current is None, 60)
            on_screen = watcher.latest[Average]
            live.stop(end=True)
    for condition in ("1", "2"):
        found, expected = live.average(condition), imported.average(condition)
        assert (found["trials"], found["accepted"]) == (expected["trials"], expected["accepted"])
        for channel, wave in found["channels_uv"].items():
            np.testing.assert_allclose(wave, expected["channels_uv"][channel], atol=1e-3)
    stored = live.average(on_screen.condition)["channels_uv"]
    assert on_screen.channels_uv == {"TP10": stored["TP10"]}
    assert sum(c["accepted"] for c in live.summary()["conditions"].values()) > 25
