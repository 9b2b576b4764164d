import random
import tomllib
from contextlib import suppress
from importlib.resources import files

import numpy as np
import pytest
from pydantic import ValidationError

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.lsl.codec import TriggerLevels, marker_labels, parse_description
from nocistation.devices.lsl.driver import LslDriver
from nocistation.devices.marker_labels import marker_label
from nocistation.model.lsl_stream_info import Description, StreamChannel
from nocistation.model.signal import Channel

XML = """<info><type>EEG</type><channel_count>2</channel_count><desc><channels>
<channel><label> Cz </label><type>EEG</type><unit>µV</unit></channel><channel/></channels>
<synchronization><offset_mean>0.008</offset_mean></synchronization></desc></info>"""


def settings(**keys):
    return LslDriver(**{"driver": "lsl", "stream": {"type": "EEG"}, **keys})


@pytest.mark.parametrize(
    ("sent", "label"),
    [
        *((sent, "1") for sent in ("S  1", "mk3=S  1", "1.0", "1", "Stimulus/S  1", " 01\n")),
        ("S128", "128"),
        ("mk0=R  2", "R2"),
        ("Response/R  2", "R2"),
        ("1.5", "1.5"),
        ("Comment/1", "Comment/1"),
        ("go\x1b[2J", "go\\x1b[2J"),
    ],
)
def test_labels(sent, label):
    assert marker_label(sent) == label


def test_markers_as_text_as_numbers_and_one_to_a_channel():
    plain = Description((StreamChannel("Ch1"),), False, 0)
    sent = [b"S  1", np.int32(1), np.float32(1), b"\xff", b"", 0, np.nan]
    labels = [marker_labels([value], plain) for value in sent]
    assert labels == [["1"], ["1"], ["1"], ["\ufffd"], [], [], []]
    one_hot = Description((StreamChannel("Stimulus/S  1"), StreamChannel("2")), True, 0)
    assert marker_labels([-1, 0], one_hot) == ["1"]
    assert marker_labels([0, 0.5], one_hot) == ["2"]


def test_levels_become_markers_wherever_they_are_cut():
    levels = np.array([7, 0, 1, 1, 0, 1, 3, 1, 2, -1, 200, np.nan, 0xFF00, 0xFF05, 0xFF00])
    for cut in range(1, len(levels)):
        trigger = TriggerLevels(0xFF)
        found = trigger.changes(levels[:cut])
        found += [(cut + at, label) for at, label in trigger.changes(levels[cut:])]
        assert found == [(2, "1"), (5, "1"), (6, "3"), (8, "2"), (10, "200"), (13, "5")]


def test_description():
    channels = (StreamChannel("Cz", "eeg", "µV"), StreamChannel("Ch2"))
    assert parse_description(XML) == Description(channels, False, 0.008)


def test_a_description_of_too_few_channels_is_not_believed():
    channels = parse_description(XML.replace(">2<", ">3<")).channels
    assert channels == tuple(StreamChannel(f"Ch{n}") for n in (1, 2, 3))


def test_a_damaged_description_raises_nothing_but_a_device_error():
    draw, read = random.Random(0), 0
    for _ in range(300):
        at = draw.randrange(len(XML))
        with suppress(DeviceError):
            parse_description(XML[:at] + chr(draw.randrange(1, 300)) + XML[at + 1 :])
            read += 1
    assert 0 < read < 300


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        *((unit, 1) for unit in ("µV", "μV", "uV", "microvolts", "Microvolt", "-6")),
        *((unit, 1e6) for unit in ("V", "volts", "0")),
        ("mV", 1e3),
    ],
)
def test_units(unit, scale):
    assert settings().stored(StreamChannel("Cz", "eeg", unit), None) == (Channel("Cz"), scale)


@pytest.mark.parametrize("sent", [StreamChannel("Cz"), StreamChannel("Cz", "eeg", "counts")])
def test_with_no_unit_the_rig_file_must_say(sent):
    with pytest.raises(DeviceError, match=r"no unit of voltage for Cz\. State it in the rig file"):
        settings().stored(sent, None)
    assert settings(unit="mV").stored(sent, None) == (Channel("Cz"), 1e3)


def test_a_unit_that_contradicts_the_stream_is_refused():
    with pytest.raises(DeviceError, match="as 'uV', and the rig file as V"):
        settings(unit="V").stored(StreamChannel("Cz", "eeg", "uV"), None)


@pytest.mark.parametrize(
    ("sent", "unit"),
    [(StreamChannel("X", "", "g"), "g"), (StreamChannel("X", "misc", "0"), "a.u.")],
)
def test_what_is_no_voltage_is_never_scaled(sent, unit):
    assert settings(unit="V").stored(sent, None) == (Channel("X", "other", unit), 1)


def test_choosing_channels():
    lines = [{"channel": "Piezo", "threshold": "1 mV"}]
    chosen = settings(channels=["cz"], eog=["E1"], other=["Aux"], lines=lines)
    names = ["Fz", "Aux", "Cz", "E1", "Piezo"]
    assert chosen.choose(names) == {1: "other", 2: None, 3: "eog", 4: "other"}
    with pytest.raises(DeviceError, match="no channel 'E1'"):
        chosen.choose(["Cz", "Aux", "Piezo"])
    with pytest.raises(DeviceError, match="two channels named 'Cz'"):
        settings().choose(["Cz", "Cz"])


@pytest.mark.parametrize(
    "keys",
    [{"stream": {}}, {"unit": "counts"}, {"eog": ["A"], "other": ["a"]}, {"trigger_mask": 0}],
)
def test_mistakes_in_the_rig_file(keys):
    with pytest.raises(ValidationError):
        settings(**keys)


def test_the_example_loads():
    text = files("nocistation.devices").joinpath("examples", "lsl.toml").read_text("utf-8")
    assert LslDriver(**tomllib.loads(text)["amplifier"]).markers.type == "Markers"
