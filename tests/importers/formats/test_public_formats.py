"""Files written by other systems give the samples and markers that MNE finds in them."""

import shutil

import mne
import numpy as np
import pytest

from nocistation.importers.subject_info import dated

CONTINUOUS = [
    "formats/eeguana/Newtest17-256.bdf",
    "formats/eeguana/bv_export_bv_txt_bin_multi_16bit.vhdr",
    "formats/eeguana/bv_export_bv_txt_bin_vector.vhdr",
    "formats/eeguana/bv_export_edf+.edf",
    "formats/eeguana/bv_segexport_bin.vhdr",
    "formats/mne-brainvision/test.vhdr",
    "formats/mne-brainvision/test_old_layout_latin1_software_filter.vhdr",
    "formats/mne-brainvision/test_units.vhdr",
    "formats/mne-brainvision/testv2.vhdr",
    "formats/mne-edf/duplicate_channel_labels.edf",
    "formats/mne-edf/test.bdf",
    "formats/mne-edf/test_bdf_stim_channel.bdf",
    "formats/mne-edf/test_edf_stim_channel.edf",
    "formats/mne-edf/test_uneven_samp.edf",
    "rat/Rat12_sham_deviant_average.set",
    "steady-state/record-[2012.07.11-15.33.08].gdf",
]
EPOCHED = "formats/eeguana/bv_export_bv_txt_bin_multi_epoched.set"

pytestmark = pytest.mark.xdist_group("formats")  # so that each file is imported once


@pytest.mark.parametrize("name", CONTINUOUS)
def test_same_as_mne(data, published, quiet_mne, name):
    session = published(name)
    trigger = {"stim_channel": "DIG DTRIG"} if name.endswith("stim_channel.edf") else {}
    raw = mne.io.read_raw(data / name, preload=True, **trigger)
    markers = [
        (round(note["onset"] * raw.info["sfreq"]), note["description"])
        for note in raw.annotations
        if not note["description"].startswith(("New Segment", "Time 0", "SyncStatus"))
    ]
    if "stim" in raw:
        lines = [raw.ch_names[row] for row in mne.pick_types(raw.info, stim=True)]
        events = mne.find_events(raw, lines, shortest_event=1, mask=0xFFFF)
        markers += [(sample, str(code)) for sample, _, code in events]
        raw.drop_channels(lines)
    assert session.montage.rate_hz == raw.info["sfreq"]
    assert sorted(session.markers) == sorted(markers)
    assert dated(raw.info["meas_date"]) in (None, session.header.started_at)
    if "duplicate" in name:
        assert session.montage.names == ["EEG F1-Ref", "EEG F2-Ref", "EEG F1-Ref-2"]
    else:
        assert session.montage.names == raw.ch_names
    scales = [[1e6 if c.unit in ("µV", "µS", "uS") else 1] for c in session.montage.channels]
    np.testing.assert_allclose(session.signal, raw.get_data() * scales, rtol=1e-6, atol=1e-9)


def test_eeglab_epochs_same_as_mne(data, published, quiet_mne):
    session, epochs = published(EPOCHED), mne.read_epochs_eeglab(data / EPOCHED)
    names = {code: name for name, code in epochs.event_id.items()}
    assert session.markers == [(sample, names[code]) for sample, _, code in epochs.events]
    assert session.segments == [(102 * n, 102 * n + 102) for n in range(12)]
    np.testing.assert_allclose(session.signal, np.hstack(epochs.get_data()) * 1e6, rtol=1e-6)
    expected = epochs["s11"].average().apply_baseline((None, 0)).get_data("Cz")[0] * 1e6
    np.testing.assert_allclose(session.average("s11").channels_uv["Cz"], expected, atol=1e-3)


def test_segmented_brainvision_export_is_cut_data(data, imported):
    session = imported(data / "formats/eeguana/bv_segexport_bin.dat")
    assert session.segments == [(256 * n, 256 * n + 256) for n in range(12)]
    assert (session.recipe.epoch_ms, session.recipe.baseline_ms) == ((0, 498.046875), None)
    assert session.average("Stimulus/s12").accepted == 4
    kinds = {channel.name: channel.kind for channel in session.montage.channels}
    assert (kinds["M1"], kinds["VEOG"]) == ("eeg", "eog")


def test_channels_that_are_no_voltage_keep_their_unit(published):
    channels = published("formats/mne-brainvision/test.vhdr").montage.channels[-6:]
    assert [channel.unit for channel in channels] == ["BS", "µS", "ARU", "uS", "S", "C"]
    assert {channel.kind for channel in channels} == {"other"}


@pytest.mark.parametrize("name", [CONTINUOUS[0], CONTINUOUS[2], CONTINUOUS[14]])
def test_blocks_join_without_a_seam(data, imported, published, monkeypatch, name):
    whole = published(name)
    monkeypatch.setattr("nocistation.importers.recording.BLOCK_VALUES", 9000)
    parts = imported(data / name)
    assert (parts.markers, parts.segments) == (whole.markers, whole.segments)
    np.testing.assert_array_equal(parts.signal, whole.signal)


def test_a_resampled_channel_has_no_edges_between_blocks(data, imported, published, monkeypatch):
    whole = published(CONTINUOUS[13])
    monkeypatch.setattr("nocistation.importers.recording.BLOCK_VALUES", 5000)
    parts = imported(data / CONTINUOUS[13])
    error = np.abs(parts.signal[1] - whole.signal[1])[100:-100]
    assert error.max() < 0.01 * np.ptp(whole.signal[1])


def cut_short(source, damaged, kept_bytes, folder):
    for file in source.parent.iterdir():
        if file.stem == source.stem:
            shutil.copyfile(file, folder / file.name)
    file = (folder / source.name).with_suffix(damaged)
    file.write_bytes(file.read_bytes()[:kept_bytes])
    return file


@pytest.mark.parametrize(
    ("name", "damaged", "kept_bytes"),
    [
        ("formats/eeguana/bv_export_bv_txt_bin_vector.vhdr", ".dat", -136),
        ("formats/eeguana/bv_export_edf+.edf", ".edf", 300),
        ("formats/mne-edf/test_bdf_stim_channel.bdf", ".bdf", 100),
        (EPOCHED, ".set", -20),
        (EPOCHED, ".fdt", 300),
        ("laser/avg epoched_TES_L_S06.lw6", ".lw6", -20),
        ("laser/avg epoched_TES_L_S06.lw6", ".mat", -136),
        (CONTINUOUS[-1], ".gdf", 300),
    ],
)
def test_a_file_with_nothing_whole_is_refused(data, refused, tmp_path, name, damaged, kept_bytes):
    file = cut_short(data / name, damaged, kept_bytes, tmp_path)
    message = refused(file)
    assert str(file) in message
    assert "cut short" in message


@pytest.mark.parametrize(
    ("name", "damaged"),
    [
        ("formats/mne-brainvision/test.vhdr", ".eeg"),
        ("formats/mne-edf/test_bdf_stim_channel.bdf", ".bdf"),
        (EPOCHED, ".fdt"),
        (CONTINUOUS[-1], ".gdf"),
    ],
)
def test_what_is_whole_is_recovered(data, imported, published, tmp_path, name, damaged):
    whole = published(name)
    session = imported(cut_short(data / name, damaged, -20_001, tmp_path))
    assert "cut short" in session.warnings
    held = session.signal.shape[1]
    assert 0 < whole.signal.size - session.signal.size < 20_001
    np.testing.assert_array_equal(session.signal, whole.signal[:, :held])
    lost = damaged == ".gdf"  # its markers are at the end of the file
    assert session.markers == [m for m in whole.markers if m[0] < held and not lost]


@pytest.mark.parametrize(
    "name", [CONTINUOUS[5], CONTINUOUS[11], EPOCHED, "laser/avg epoched_TES_L_S06.lw6"]
)
def test_extensions_in_capitals(data, imported, published, tmp_path, name):
    source = data / name
    for file in source.parent.iterdir():
        if file.stem == source.stem:
            shutil.copyfile(file, tmp_path / (file.stem + file.suffix.upper()))
    capitals, original = (
        imported(tmp_path / (source.stem + source.suffix.upper())),
        published(name),
    )
    assert capitals.markers == original.markers
    np.testing.assert_array_equal(capitals.signal, original.signal)


def test_every_file_is_among_those_compared(data):
    headers = (".vhdr", ".edf", ".bdf", ".set")
    found = {str(f.relative_to(data)) for f in data.glob("formats/*/*") if f.suffix in headers}
    assert found <= {*CONTINUOUS, EPOCHED}
