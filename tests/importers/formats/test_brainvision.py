import tracemalloc

import numpy as np
import pytest

from nocistation import import_recording

FLAT = np.full(3000, 100)
STIMULUS = [(1000, "Stimulus,S  1")]


@pytest.mark.parametrize(
    ("encoding", "unit", "expected_uv"),
    [
        ("cp1252", "µV", 10),
        ("utf-8", "µV", 10),
        ("utf-8", "μV", 10),
        ("utf-8", "uV", 10),
        ("utf-8", "", 10),
        ("utf-8", "mV", 10_000),
    ],
)
def test_units(brainvision, imported, encoding, unit, expected_uv):
    session = imported(brainvision(FLAT, [f"Cz,,0.1,{unit}"], encoding=encoding))
    np.testing.assert_array_equal(session.signal, np.full((1, 3000), expected_uv))


def test_a_stimulus_and_a_response_on_one_sample_are_both_kept(brainvision, imported):
    markers = [(1500, "Stimulus,S  2"), *STIMULUS, (1000, "Response,R  1")]
    assert imported(brainvision(FLAT, markers=markers)).markers == [
        (1000, "Stimulus/S  1"),
        (1000, "Response/R  1"),
        (1500, "Stimulus/S  2"),
    ]


def test_markers_in_the_windows_code_page(brainvision, imported):
    header = brainvision(FLAT, markers=[(1000, "Comment,stärker")], encoding="cp1252")
    assert imported(header).markers == [(1000, "Comment/stärker")]


def test_no_filter_or_epoch_crosses_a_new_segment(brainvision, imported):
    markers = [(0, "New Segment,"), (2000, "New Segment,")]
    markers += [(sample, "Stimulus,S  1") for sample in (900, 1900, 2600)]
    session = imported(brainvision(np.repeat([0, 30_000], 2000), markers=markers))
    assert session.segments == [(0, 2000), (2000, 4000)]
    result = session.average(band=(0.5, 30))
    assert list(result.rejected) == [2]
    assert np.abs(result.channels_uv["Cz"]).max() < 1e-6


def test_bad_intervals_are_no_condition(brainvision, imported):
    session = imported(brainvision(FLAT, markers=[*STIMULUS, (5, "Bad Interval,Userdefined")]))
    assert session.markers == [(1000, "Stimulus/S  1")]
    assert "1 stretch as bad" in session.warnings


def test_an_exported_average_is_one_trial_at_time_0(brainvision, imported):
    header = brainvision(FLAT[:600], markers=[(100, "Time 0,")], common="SegmentDataPoints=600")
    session = imported(header)
    assert (session.markers, session.recipe.epoch_ms) == ([(100, "epoch")], (-100, 499))


def test_channel_names_and_kinds(brainvision, imported):
    kinds = {
        "CZ": "eeg",
        "T3": "eeg",
        "Temporal L": "eeg",
        "ACC": "eeg",
        "Screw1": "eeg",
        "VEOGu": "eog",
        "HEO": "eog",
        "ECG": "other",
        "EMG_l": "other",
        "Aux1": "other",
    }
    names = [*kinds, "T3"]
    session = imported(brainvision([FLAT] * len(names), [f"{name},,1,µV" for name in names]))
    assert {c.name: c.kind for c in session.montage.channels} == kinds | {"T3-2": "eeg"}
    assert session.recipe.channel == "CZ"


@pytest.mark.parametrize("suffix", [".eeg", ".vmrk"])
def test_a_companion_leads_to_its_header(brainvision, imported, suffix):
    session = imported(brainvision(FLAT, markers=STIMULUS).with_suffix(suffix))
    assert (session.header.source, len(session.markers)) == ("rec.vhdr", 1)


def test_renamed_files_are_found(brainvision, imported, tmp_path):
    brainvision(FLAT, markers=STIMULUS)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("P07"))
    session = imported(tmp_path / "P07.vhdr")
    assert session.markers == [(1000, "Stimulus/S  1")]
    assert "names rec.eeg, which is missing; read P07.eeg" in session.warnings


@pytest.mark.parametrize(("given", "lost"), [(".vhdr", ".eeg"), (".eeg", ".vhdr")])
def test_a_missing_companion(brainvision, refused, given, lost):
    header = brainvision(FLAT)
    header.with_suffix(lost).unlink()
    assert f"rec{lost}, is missing" in refused(header.with_suffix(given))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Channels=1", "Channels=2000000000", "2000000000 channels; allowed: 1 to 512"),
        ("Channels=1", "Channels=3", "lacks 'Ch2'"),
        ("Interval=1000", "Interval=10", "100000 Hz; allowed: 1 to 50000 Hz"),
        ("Interval=1000", "Interval=0", "0 Hz; allowed"),
        ("Interval=1000", "Interval=fast", "'fast'"),
        ("DataFormat", "DataPoints=80000000\nDataFormat", "promises 160,000,000 bytes"),
        ("DataFormat", "DataPoints=90000000\nDataFormat", "25 h; allowed: up to 24 h"),
        ("DataFormat", "DataType=FREQUENCYDOMAIN\nDataFormat", "allowed: TIMEDOMAIN"),
        ("INT_16", "INT_16\nUseBigEndianOrder=YES", "UseBigEndianOrder is 'YES'"),
        ("INT_16", "UINT_8", "allowed: INT_16"),
        ("1,µV", "1,°C", "no channel in volts"),
    ],
)
def test_bad_headers(brainvision, refused, old, new, message):
    header = brainvision(FLAT)
    header.write_text(header.read_text("utf-8").replace(old, new), "utf-8")
    assert message in refused(header)


def test_what_a_crash_leaves_is_recovered(brainvision, imported):
    header = brainvision(
        FLAT, markers=[*STIMULUS, (2000, "Stimulus,S  2")], common="DataPoints=4000"
    )
    data, markers = header.with_suffix(".eeg"), header.with_suffix(".vmrk")
    data.write_bytes(data.read_bytes()[:-1])
    markers.write_bytes(markers.read_bytes()[:-6] + bytes(50))  # ends within its position
    session = imported(header)
    assert (session.segments, session.markers) == ([(0, 2999)], [(1000, "Stimulus/S  1")])
    assert "cut short: read its 2,999 whole samples of the 4,000" in session.warnings
    assert "rec.vmrk is cut short in its last marker" in session.warnings
    markers.unlink()
    assert "rec.vmrk, is missing" in imported(header).warnings


def test_a_copied_header_does_not_lead_to_another_persons_signal(brainvision, imported, tmp_path):
    brainvision(np.arange(3000))
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("P02"))
    brainvision(FLAT)
    session = imported(tmp_path / "P02.vhdr")
    np.testing.assert_array_equal(session.signal[0], np.arange(3000))
    assert "read P02.eeg instead" in session.warnings


@pytest.mark.parametrize(
    ("vectorized", "about", "text"),
    [
        (False, "SkipLines=1", "Cz Pz\r\n1.5 -2\r\n3  4e1\r\n5 6\r\n"),
        (False, "DecimalSymbol=,\nSkipColumns=1", "0\t1,5\t-2\n1\t3\t40\n2\t5\t6\n3\t7"),
        (True, "DecimalSymbol=.\nSkipLines=0\nSkipColumns=1", "Cz  1.5 3 5\nPz left -2 40 6\n"),
    ],
)
def test_a_signal_as_text(brainvision, imported, refused, vectorized, about, text):
    channels = ["Cz,,2,µV", "Pz,,,mV"]
    header = brainvision([[0], [0]], channels, common="DataPoints=3", vectorized=vectorized)
    settings = header.read_text("utf-8").replace("=BINARY", "=ASCII")
    header.write_text(settings.replace("[Binary Infos]", f"[ASCII Infos]\n{about}"), "utf-8")
    header.with_suffix(".eeg").write_text(text)
    np.testing.assert_allclose(imported(header).signal, [[3, 6, 10], [-2000, 40_000, 6000]])
    header.with_suffix(".eeg").write_text(text.replace("-2", "-2.x.1"))
    assert "'-2.x.1' is no number" in refused(header)


def test_a_vectorised_file_of_another_length_is_not_shuffled(brainvision, refused):
    header = brainvision([FLAT, FLAT], ["A,,1", "B,,1"], common="DataPoints=2000", vectorized=True)
    assert "holds 3000 samples and its header says 2000" in refused(header)


def test_memory_does_not_grow_with_the_recording(brainvision, tmp_path, monkeypatch):
    monkeypatch.setattr("nocistation.importers.recording.BLOCK_VALUES", 50_000)
    channels = [f"E{number},,1,µV" for number in range(16)]
    import_recording(brainvision(np.ones((16, 99)), channels), tmp_path / "warm.db")
    header = brainvision(np.ones((16, 400_000), "<i2"), channels)
    tracemalloc.start()
    try:
        import_recording(header, tmp_path / "long.db")
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < (tmp_path / "long.db").stat().st_size / 5
