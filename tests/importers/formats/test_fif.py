import mne
import numpy as np
import pytest

from nocistation.model.signal import Channel

TYPES = {"Fz": "eeg", "Cz": "eeg", "left": "eog", "heart": "ecg", "skin": "temperature"}


@pytest.fixture
def raw(quiet_mne):
    info = mne.create_info([*TYPES, "STI 014"], 1000, [*TYPES.values(), "stim"])
    signal = np.random.default_rng(1).normal(0, 1e-5, (6, 8000))
    signal[4], signal[5] = 32, 0
    signal[5, 1000:1005], signal[5, 3000:3005], signal[5, 6000:6005] = 1, 2, 1
    return mne.io.RawArray(signal, info, first_samp=5000)


@pytest.fixture
def epochs(raw):
    return mne.Epochs(raw, mne.find_events(raw), {"hand": 1, "foot": 2}, -0.2, 0.6, preload=True)


@pytest.mark.parametrize("name", ["rec_raw.fif", "REC.FIF", "rec_raw.fif.gz"])
@pytest.mark.parametrize("dated", [False, True])
def test_continuous(raw, imported, tmp_path, small_blocks, name, dated):
    raw.set_meas_date(1e9 if dated else None)
    raw.set_annotations(mne.Annotations([1.0, 2.0], [0, 0.5], ["laser", "BAD_blink"]))
    saved = tmp_path / ("saved_raw.fif.gz" if name.endswith("gz") else "saved_raw.fif")
    raw.save(saved)
    session = imported(saved.rename(tmp_path / name))
    assert session.markers == [(1000, "laser"), (1000, "1"), (3000, "2"), (6000, "1")]
    assert session.montage.channels == (
        *(Channel("Fz"), Channel("Cz"), Channel("left", "eog")),
        *(Channel("heart", "other"), Channel("skin", "other", "°C")),
    )
    np.testing.assert_allclose(session.signal[:4], raw.get_data()[:4] * 1e6, rtol=1e-6)
    assert set(session.signal[4]) == {32}


def test_skips_joins_and_invalid_samples_part_the_signal(raw, imported, tmp_path, small_blocks):
    raw[1, 7000:7300] = np.nan
    raw.set_annotations(
        mne.Annotations([4, 2, 2], [1, 0, 0], ["BAD_ACQ_SKIP", "EDGE boundary", "BAD boundary"])
    )
    raw.save(tmp_path / "rec_raw.fif", buffer_size_sec=1)
    session = imported(tmp_path / "rec_raw.fif")
    assert session.segments == [(0, 2000), (2000, 4000), (5000, 7000), (7300, 8000)]
    assert [(gap.from_s, gap.to_s) for gap in session.gaps] == [(4, 5), (7, 7.3)]
    assert session.gaps[1].reason.endswith("for Cz")
    assert session.markers == [(1000, "1"), (3000, "2"), (6000, "1")]


def test_a_channel_marked_bad_is_not_eeg(raw, imported, tmp_path):
    raw.info["bads"] = ["Fz"]
    raw.save(tmp_path / "rec_raw.fif")
    session = imported(tmp_path / "rec_raw.fif")
    assert session.montage.channels[0] == Channel("Fz", "other")
    assert "marked bad" in session.warnings


def test_epochs(epochs, imported, tmp_path, small_blocks):
    epochs.save(tmp_path / "rec-epo.fif")
    session = imported(tmp_path / "rec-epo.fif")
    assert session.markers == [(200, "hand"), (1001, "foot"), (1802, "hand")]
    assert (session.recipe.epoch_ms, len(session.segments)) == ((-200, 600), 3)
    expected = epochs["hand"].average().get_data("Cz")[0] * 1e6
    np.testing.assert_allclose(session.average("hand").channels_uv["Cz"], expected, atol=1e-4)


def test_averages(epochs, imported, tmp_path):
    averages = epochs.average(by_event_type=True)
    mne.write_evokeds(tmp_path / "rec-ave.fif", [*averages, epochs["hand"].standard_error()])
    session = imported(tmp_path / "rec-ave.fif")
    assert [name for _, name in session.markers] == ["hand", "foot"]
    wave = session.average("foot").channels_uv["Cz"]
    np.testing.assert_allclose(wave, averages[1].get_data("Cz")[0] * 1e6, atol=1e-4)


def test_epochs_without_time_0(epochs, refused, tmp_path):
    epochs.crop(0.1).save(tmp_path / "rec-epo.fif")
    assert "100 to 600 ms; they must include time 0" in refused(tmp_path / "rec-epo.fif")


@pytest.mark.parametrize(("kind", "kept"), [("raw", 0.001), ("epochs", 0.5), ("epochs", 0.99)])
def test_a_file_cut_short(request, refused, tmp_path, kind, kept):
    file = tmp_path / "rec.fif"
    request.getfixturevalue(kind).save(file)
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * kept)])
    assert "cut short" in refused(file)


def test_the_start_of_a_continuous_file_is_recovered(raw, imported, tmp_path):
    file = tmp_path / "rec.fif"
    raw.save(file, buffer_size_sec=0.1)
    whole = imported(file).signal
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * 0.7)])
    session = imported(file)
    assert "cut short" in session.warnings
    assert 0.5 < session.signal.size / whole.size < 0.7
    np.testing.assert_array_equal(session.signal, whole[:, : session.signal.shape[1]])
