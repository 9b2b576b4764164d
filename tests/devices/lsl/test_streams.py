"""Through liblsl, on loopback."""

import time
import uuid
from contextlib import ExitStack

import numpy as np
import pylsl
import pytest

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.lsl import driver
from nocistation.devices.lsl.driver import LslDriver
from nocistation.devices.lsl.trigger import LslMarkersDriver
from nocistation.devices.room import Room
from nocistation.model.signal import Channel
from tests.support.lsl_listener import Recording, until


@pytest.fixture
def name():
    return f"test '{uuid.uuid4().hex}'"


@pytest.fixture
def room():
    return Room(RealClock())


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def record(room, stack):
    def start(settings=None, **keys):
        amplifier = (settings or LslDriver(driver="lsl", **keys)).build(room)
        stack.callback(amplifier.close)
        return Recording(amplifier)

    return start


def eeg_outlet(name, labels=("Cz", "Pz"), unit="microvolts"):
    info = pylsl.StreamInfo(name, "EEG", len(labels), 1000, "float32", name)
    info.set_channel_labels(list(labels))
    info.set_channel_units(unit)
    return pylsl.StreamOutlet(info)


def push(outlet, zero_s, start, stop):
    """Each value is its sample's number."""
    values = np.arange(start, stop)[:, None] * np.ones(outlet.channel_count)
    outlet.push_chunk(values, zero_s + (stop - 1) / 1000)


def test_two_clocks_early_markers_and_a_loss(name, record, monkeypatch):
    """The EEG's clock is 5,000 s ahead of the markers', which is 30 s behind this machine's."""
    measured = pylsl.StreamInlet.time_correction
    monkeypatch.setattr(
        pylsl.StreamInlet,
        "time_correction",
        lambda inlet, timeout: (
            0 * measured(inlet, timeout) + {1: 30, 2: -4970}[inlet.channel_count]
        ),
    )
    eeg = eeg_outlet(name)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))
    recording = record(stream={"name": name, "type": "eeg"}, markers={"source_id": name})
    recording.until(lambda: "marker_clock_offset_s" in recording.amplifier.timing())
    zero_s = pylsl.local_clock() + 100
    for label, time_s in [("old", -1), ("mk3=S  1", 1), ("R  1", 1), ("2.0", 3.5)]:
        markers.push_sample([label], zero_s + time_s)
    for start, stop in [(0, 2500), (2700, 3400), (3400, 4000)]:
        push(eeg, zero_s + 5000, start, stop)
        recording.poll()
    written = 4000
    while len(recording.markers) < 3 and written < 30_000:
        push(eeg, zero_s + 5000, written, written := written + 20)
        time.sleep(0.005)  # like an amplifier, it sends on whether or not samples are held back
        recording.poll()
    assert recording.markers == [(1000, "1"), (1000, "R1"), (3500, "2")]
    assert recording.gaps == [(2500, 200)]
    assert recording.data[0, :3200].tolist() == [*range(2500), *range(2700, 3400)]
    timing = recording.amplifier.timing()
    assert (timing["clock_offset_s"], timing["marker_clock_offset_s"]) == (-4970, 30)
    assert timing["measured_rate_hz"] == pytest.approx(1000)

    markers.push_sample(["1"], 1.7e9)
    with pytest.raises(DeviceError, match="LSL's own clock"):
        recording.until(lambda: push(eeg, zero_s + 5000, written, written + 1))


def test_a_trigger_channel_and_volts(name, record):
    eeg = eeg_outlet(name, ("a", "b", "c", "d"), "V")
    recording = record(
        stream={"name": name},
        labels=["Fz", "Status", "Cz", "VEOG"],
        channels=["Cz", "VEOG"],
        trigger_channel="status",
        trigger_mask=0xFF,
    )
    assert recording.montage.channels == (Channel("Cz"), Channel("VEOG", "eog"))
    eeg.push_chunk([[0, 0xFF00 + code, 1e-5, -2e-5] for code in (0, 1, 1, 0, 1, 200)])
    recording.more(6)
    assert recording.markers == [(1, "1"), (4, "1"), (5, "200")]
    np.testing.assert_allclose(recording.data, [[10] * 6, [-20] * 6], rtol=1e-6)


def test_two_matching_streams_are_an_error(name, record):
    _outlets = eeg_outlet(name), eeg_outlet(name)
    with pytest.raises(DeviceError, match="2 LSL streams have name"):
        record(stream={"name": name})


def test_no_stream_is_an_error(name, record, monkeypatch):
    monkeypatch.setattr(driver, "OPEN_WITHIN_S", 0.05)
    with pytest.raises(DeviceError, match="Start the amplifier's LSL program"):
        record(stream={"name": name})


def test_our_own_markers_are_heard_from_the_first_though_they_come_later(name, room, record, stack):
    emulated = LslDriver(driver="lsl", stream={"name": "lab"}).emulated(room)
    pointed = stack.enter_context(emulated)[0]
    recording = record(stream=pointed.stream, markers={"name": name})
    trigger = LslMarkersDriver(driver="lsl-markers", name=name).build(room, 500)
    stack.callback(trigger.close)
    for count, code in enumerate((1, 200), 1):  # the second time, it has been restarted
        assert "no listener" not in trigger.open()
        trigger.send(code)
        recording.until(lambda count=count: len(recording.markers) == count)
    assert [label for _, label in recording.markers] == ["1", "200"]
    with pytest.raises(DeviceError, match="not from 1 to 255"):
        trigger.send(256)

    _second = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", "second"))
    with pytest.raises(DeviceError, match="2 LSL streams have name"):
        recording.until(lambda: False)


def test_a_rehearsal_and_its_faults(room, record, stack):
    lab = LslDriver(
        driver="lsl", stream={"name": "lab"}, markers={"name": "lab's"}, unit="V", eog=["E1"]
    )
    pointed, emulator = stack.enter_context(lab.emulated(room))
    lab_trigger = LslMarkersDriver(driver="lsl-markers")
    pointed_trigger, listener = stack.enter_context(lab_trigger.emulated(room))
    assert not {*pointed.addresses(), *pointed_trigger.addresses()} & {
        *lab.addresses(),
        *lab_trigger.addresses(),
    }
    recording = record(pointed)
    assert recording.montage.names == ["Fz", "Cz", "Pz", "C3", "C4", "T7", "T8", "EOG", "E1"]
    assert recording.montage.rows("eog") == [7, 8]
    trigger = pointed_trigger.build(room, 500)
    stack.callback(trigger.close)
    trigger.open()
    emulator.fault = "split"
    trigger.send(7)
    recording.until(lambda: recording.markers and recording.next > 100)
    assert (recording.markers[0][1], listener.received, recording.gaps) == ("7", b"7\n", [])
    assert 1 < recording.data[1].std() < 300

    emulator.fault, stalled_s = "stall", room.clock.now()
    until(lambda: room.clock.now() > stalled_s + 0.25)
    emulator.fault = "garble"
    recording.until(lambda: recording.gaps)
    assert recording.gaps[0][1] % 10 == 0

    emulator.fault = "hang up"
    with pytest.raises(DeviceError, match="has been lost"):
        recording.until(lambda: False)


def test_a_rehearsal_with_a_trigger_channel(room, record, stack):
    lab = LslDriver(
        driver="lsl", stream={"type": "EEG"}, channels=["M1", "Cz"], trigger_channel="Status"
    )
    recording = record(stack.enter_context(lab.emulated(room))[0])
    assert recording.montage.names == ["M1", "Cz"]
    recording.more(1)
    now_s = room.clock.now()
    room.marker_line.extend([(now_s + 0.1, "1"), (now_s + 0.2, "1")])
    recording.until(lambda: len(recording.markers) == 2)
    (first, label), (second, _) = recording.markers
    assert (label, second - first) == ("1", 50)


@pytest.mark.filterwarnings("ignore:.*A single sample is pushed")
def test_a_real_recording_from_the_mne_lsl_player(data, name, record, stack):
    import mne
    from mne_lsl.player import PlayerLSL

    file = data / "oddball" / "data_2017-02-04-15_45_13.csv"
    table = np.loadtxt(file, delimiter=",", skiprows=1, max_rows=20 * 256)
    microvolts, codes = table[:, 1:5].T, table[:, 6].astype(int)
    info = mne.create_info(["TP9", "AF7", "AF8", "TP10"], 256, "eeg")
    raw = mne.io.RawArray(microvolts * 1e-6, info, verbose=False)
    onsets = np.flatnonzero(codes)
    raw.set_annotations(mne.Annotations(onsets / 256, 0, codes[onsets].astype(str)))
    name = name.replace("'", "")
    stack.callback(PlayerLSL(raw, name=name, source_id=name).start().stop)

    # The player stamps each annotation one sample before the sample that it belongs to.
    recording = record(
        stream={"name": name}, markers={"name": f"{name}-annotations"}, marker_shift="3.90625 ms"
    )
    recording.until(lambda: len(recording.markers) >= 3)
    sent, got = microvolts.astype(np.float32), recording.data
    [start] = np.flatnonzero((sent == got[:, :1]).all(axis=0))
    np.testing.assert_array_equal(got, sent[:, start : start + got.shape[1]])
    expected = [(at - start, str(codes[at])) for at in onsets if at >= start]
    assert recording.markers == expected[: len(recording.markers)]
    assert recording.gaps == []
