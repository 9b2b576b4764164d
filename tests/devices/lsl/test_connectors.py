"""What the makers' LSL connectors send, as their source code describes it."""

import numpy as np
import pytest

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.lsl.codec import marker_labels, parse_description
from nocistation.devices.lsl.driver import LslDriver
from nocistation.devices.lsl.emulator import EegEmulator
from nocistation.devices.lsl.library import Stream
from nocistation.devices.room import Room
from nocistation.model.lsl_stream_info import LineReports
from nocistation.model.signal import Channel
from tests.devices.lsl.test_codec import settings
from tests.support.lsl_listener import Recording

CZ = ("Cz", "EEG", "microvolts")


def description(*channels, name="Amp", factor="0.100000"):
    listed = "".join(
        f"<channel><label>{label}</label><type>{kind}</type><unit>{unit}</unit>"
        f"<scalingfactor>{factor}</scalingfactor></channel>"
        for label, kind, unit in channels
    )
    return parse_description(
        f"<info><name>{name}</name><channel_count>{len(channels)}</channel_count>"
        f"<desc><channels>{listed}</channels></desc></info>"
    )


@pytest.mark.parametrize("zero", ["0", b"0", " 0\n", "0.0", "S  0", "mk7=S  0"])
def test_no_spelling_of_zero_is_a_marker(zero):
    assert marker_labels([zero], description(CZ)) == []


@pytest.mark.parametrize(
    ("name", "reports_lines"),
    [
        ("actiCHamp-17010768", True),
        ("actiCHampMarkers-17010768", True),
        ("LiveAmpSN-054203-0077-DeviceTrigger", True),
        ("BrainAmpSeries-Markers", True),
        ("eegoSports-000123_markersMarkers", True),
        ("BrainVision RDA Markers", False),
        ("Nocistation", False),
    ],
)
def test_the_connectors_that_report_their_lines_are_known_by_name(name, reports_lines):
    assert description(CZ, name=name).reports_lines == reports_lines


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ({10: 1, 20: 0, 500: 1, 510: 0}, {10: "1", 500: "1"}),
        ({10: 3, 11: 1, 12: 0}, {10: "3"}),  # the lines fall one after the other
        ({10: 257, 20: 256, 500: 257, 510: 256}, {10: "257", 500: "257"}),  # one stays high
        ({10: 1, 500: 1}, {10: "1", 500: "1"}),  # the return to rest was lost
        ({10: 1, 14: 1, 18: 1, 20: 0}, {10: "1"}),  # repeated in each chunk
    ],
)
def test_each_pulse_is_one_marker_as_text_and_on_a_channel(reports, expected):
    as_text = LineReports()
    found = {at: as_text.in_marker_stream([str(lines)], at / 1000) for at, lines in reports.items()}
    assert {at: codes[0] for at, codes in found.items() if codes} == expected
    channel = np.full(600, -1.0)
    channel[list(reports)] = list(reports.values())
    for cut in range(1, 600, 7):
        lines = LineReports()
        parts = lines.in_channel(channel[:cut], 0, 1000), lines.in_channel(channel[cut:], cut, 1000)
        assert {at: code for part in parts for at, code in part} == expected


@pytest.mark.parametrize(
    ("sent", "stored"),
    [
        (("SampleCounter", "SampleCounter", ""), Channel("SampleCounter", "other", "a.u.")),
        (("EX1", "EXG", "microvolts"), Channel("EX1", "other")),
        (("VEOG", "ExG", "microvolts"), Channel("VEOG", "eog")),
        (("M1", "EXG", "microvolts"), Channel("M1", "eeg")),
        (("AIB1", "Analog", "microvolts"), Channel("AIB1", "other")),
        (("Sync1", "Sync", "microvolts"), Channel("Sync1", "other")),
        (("Strain", "Force", "microvolts"), Channel("Strain", "other")),
        (("E17", "", "microvolts"), Channel("E17", "eeg")),
    ],
)
def test_only_electrodes_on_the_head_become_eeg(sent, stored):
    assert settings().stored(description(CZ, sent).channels[1], None) == (stored, 1)


def test_a_type_that_all_channels_share_does_not_set_them_apart():
    (channel,) = description(("E1", "Signal", "uV")).channels
    assert settings().stored(channel, None) == (Channel("E1"), 1)


@pytest.mark.parametrize(
    ("unit", "factor", "keys", "scale"),
    [
        ("INT_16", "0.100000", {}, 0.1),
        ("INT_16", "0,500000", {}, 0.5),
        ("INT_16", "0.100000", {"unit": "µV"}, 0.1),
        ("microvolts", "0.100000", {}, 1),
    ],
)
def test_the_scaling_factor_is_applied_to_counts_only(unit, factor, keys, scale):
    (channel,) = description(("Cz", "EEG", unit), factor=factor).channels
    assert settings(**keys).stored(channel, None) == (Channel("Cz"), scale)


def test_a_rig_file_that_made_up_for_the_factor_is_refused():
    (channel,) = description(("Cz", "EEG", "INT_16")).channels
    with pytest.raises(DeviceError, match="Remove gain too"):
        settings(unit="µV", gain=10).stored(channel, None)
    with pytest.raises(DeviceError, match="scalingfactor of Cz is 0"):
        description(("Cz", "EEG", "INT_16"), factor="0")


@pytest.mark.parametrize("route", ["markers", "trigger_channel"])
def test_a_connector_in_integer_mode_with_a_line_that_rests_high(route):
    room, as_text = Room(RealClock()), route == "markers"
    keys = {} if as_text else {"trigger_channel": "triggerStream"}
    lab = LslDriver(driver="lsl", stream={"name": "lab"}, trigger_mask=0x1FF, **keys)
    quirks = {"integers": True, "sample_counter": True, "resting_lines": 0x100}
    with EegEmulator(lab, room, as_text, **quirks) as emulator:
        streams = {"stream": Stream(name=emulator.name)}
        if as_text:
            streams["markers"] = Stream(name=emulator.markers_name)
        amplifier = lab.model_copy(update=streams).build(room)
        try:
            recording = Recording(amplifier)
            recording.until(lambda: not as_text or "marker_clock_offset_s" in amplifier.timing())
            recording.more(1)
            now_s = room.clock.now()
            room.marker_line.extend([(now_s + 0.1, "1"), (now_s + 0.2, "1"), (now_s + 0.3, "2")])
            recording.until(lambda: "258" in dict(recording.markers).values())
        finally:
            amplifier.close()
    assert [label for _, label in recording.markers] == ["257", "257", "258"]
    assert recording.montage.channels[-1] == Channel("SampleCounter", "other", "a.u.")
    assert 1 < recording.data[1].std() < 40
