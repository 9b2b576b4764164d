import struct

import numpy as np
import pytest
import pyxdf

WAVES = np.random.default_rng(3).normal(0, 9, (4000, 2)).astype("<f4")


def chunk(tag, number, content):
    return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content


def stream(number, name, kind, values, stamps_s, rate_hz=0, channels=(), clock_ahead_s=0):
    text = isinstance(values[0], str)
    listed = "".join(
        f"<channel><label>{label}</label><unit>{unit}</unit>{''.join(more)}</channel>"
        for label, unit, *more in channels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_count>{1 if text else len(values[0])}</channel_count><channel_format>"
        f"{'string' if text else 'float32'}</channel_format><desc><channels>{listed}</channels>"
        "</desc></info>"
    )
    chunks = [chunk(2, number, header.encode())]
    chunks += [
        chunk(4, number, struct.pack("<dd", t + clock_ahead_s, -clock_ahead_s)) for t in (0, 5)
    ]
    samples = [
        struct.pack("<Bd", 8, stamp_s + clock_ahead_s)
        + (bytes([1, len(value)]) + value.encode() if text else np.array(value, "<f4").tobytes())
        for value, stamp_s in zip(values, stamps_s, strict=True)
    ]
    for start in range(0, len(samples), 500):
        part = samples[start : start + 500]
        chunks.append(chunk(3, number, struct.pack("<BI", 4, len(part)) + b"".join(part)))
    return b"".join(chunks)


@pytest.fixture
def xdf(tmp_path):
    def write(*streams, name="Laser", sent=("hand", "foot"), at_s=(1, 3)):
        markers = stream(9, name, "Markers", sent, at_s)
        (tmp_path / "rec.xdf").write_bytes(b"XDF:" + markers + b"".join(streams))
        return tmp_path / "rec.xdf"

    return write


def eeg(number=1, name="Amp", values=WAVES, stamps_s=None, **settings):
    stamps_s = np.arange(len(values)) / 1000 if stamps_s is None else stamps_s
    return stream(number, name, "EEG", values, stamps_s, 1000, **settings)


@pytest.mark.parametrize("name", ["minimal", "clock_resets", "empty_streams"])
def test_same_as_pyxdf(data, imported, name):
    file = data / f"formats/xdf/{name}.xdf"
    session = imported(file)
    streams = [each for each in pyxdf.load_xdf(file)[0] if len(each["time_stamps"])]
    (signal,) = (each for each in streams if each["info"]["channel_format"] != ["string"])
    (marks,) = (each for each in streams if each is not signal)
    np.testing.assert_array_equal(session.signal, signal["time_series"].T)
    assert session.montage.rate_hz == float(signal["info"]["nominal_srate"][0])
    placed = np.concatenate([np.arange(*segment) for segment in session.segments])
    away_s = np.abs(marks["time_stamps"][:, None] - signal["time_stamps"])
    assert session.markers == [
        (placed[row.argmin()], text)
        for row, (text,) in zip(away_s, marks["time_series"], strict=True)
        if row.min() < 0.6 / session.montage.rate_hz
    ]


def test_a_clock_ahead_and_lost_samples_move_no_marker(xdf, imported):
    kept = np.r_[:2000, 2200:4000]
    stamps_s = kept / 1000 + np.random.default_rng(1).normal(0, 0.002, len(kept))
    session = imported(xdf(eeg(values=WAVES[kept], stamps_s=stamps_s, clock_ahead_s=5000)))
    assert session.segments == [(0, 2000), (2200, 4000)]
    assert session.markers == [(1000, "hand"), (3000, "foot")]


def test_units_and_a_trigger_channel(xdf, imported):
    codes = np.where(np.arange(4000) // 10 == 200, 7, 0) + (1 << 20)
    channels = [("Cz", "volts"), ("Pz", "microvolts"), ("Trig1", "")]
    session = imported(xdf(eeg(values=np.c_[WAVES * [1e-6, 1], codes], channels=channels)))
    np.testing.assert_allclose(session.signal, WAVES.T, rtol=1e-6)
    assert session.markers == [(1000, "hand"), (2000, "7"), (3000, "foot")]


def test_one_of_several_streams_must_be_chosen(xdf, imported, refused):
    file = xdf(eeg(), eeg(2, "Other", -WAVES))
    assert "'Amp', 'Other'; choose one with --stream" in refused(file)
    session = imported(file, stream="other")
    np.testing.assert_array_equal(session.signal, -WAVES.T)
    assert "the stream 'Amp' was left out" in session.warnings


@pytest.mark.parametrize("tail", [b"", chunk(3, 9, b"\4\xff\xff\xff\xff"), bytes(99)])
def test_whole_chunks_are_recovered_and_a_false_count_allocates_nothing(xdf, imported, tail):
    session = imported(xdf(eeg() + tail if tail else eeg()[:-3]))
    np.testing.assert_array_equal(session.signal, WAVES[: 4000 if tail else 3500].T)
    assert "cut short" in session.warnings


def test_too_many_channels(xdf, refused):
    assert "513 channels; allowed" in refused(xdf(eeg(values=np.ones((2, 513)))))


@pytest.mark.parametrize(
    ("name", "sent", "markers"),
    [
        ("Box", ["1", "0", "2", "0"], [(1000, "1"), (3000, "2")]),
        ("actiCHampMarkers-1", ["257", "256", "258", "256"], [(1000, "257"), (3000, "258")]),
        ("Task", ["1", "0", "0", "1"], [(1000, "1"), (1010, "0"), (3000, "0"), (3010, "1")]),
        ("Bridge", ["mk1=S  1", "", "mk2=S  1", ""], [(1000, "S  1"), (3000, "S  1")]),
    ],
)
def test_only_the_start_of_a_pulse_is_a_marker(xdf, imported, name, sent, markers):
    session = imported(xdf(eeg(), name=name, sent=sent, at_s=[1, 1.01, 3, 3.01]))
    assert session.markers == markers


def test_a_brainamp_in_integer_mode_that_sends_its_triggers_twice(xdf, imported):
    counts, changes = np.rint(WAVES * 10), np.full(4000, -1)
    changes[[1000, 1001, 1010, 3000, 3010]] = [3, 1, 0, 1, 0]
    channels = [
        ("Cz", "INT_16", "<type>EEG</type><scalingfactor>0.100000</scalingfactor>"),
        ("Arm", "INT_16", "<type>ExG</type><scalingfactor>10</scalingfactor>"),
        ("triggerStream", "code", "<type>AUX</type>"),
    ]
    signal = eeg(name="BrainAmpSeries", values=np.c_[counts, changes], channels=channels)
    sent, at_s = ["3", "1", "0", "1", "0"], [1.004, 1.005, 1.014, 3.004, 3.014]
    session = imported(xdf(signal, name="BrainAmpSeries-Markers", sent=sent, at_s=at_s))
    np.testing.assert_allclose(session.signal, (counts * [0.1, 10]).T, rtol=1e-6)
    assert [channel.kind for channel in session.montage.channels] == ["eeg", "other"]
    assert session.markers == [(1000, "3"), (3000, "1")]


def test_counters_are_neither_eeg_nor_triggers(xdf, imported):
    marker_counts = np.full(4000, -1)
    marker_counts[[1000, 3000]] = [1, 2]
    channels = [
        ("Cz", "microvolts", "<type>EEG</type>"),
        ("SampleCounter", "", "<type>SampleCounter</type>"),
        ("MkIdx", "Counts (decimal)", "<type>Marker</type>"),
    ]
    values = np.c_[WAVES[:, 0], np.arange(4000), marker_counts]
    session = imported(xdf(eeg(values=values, channels=channels)))
    assert [channel.unit for channel in session.montage.channels] == ["µV", "a.u.", "a.u."]
    assert session.markers == [(1000, "hand"), (3000, "foot")]
