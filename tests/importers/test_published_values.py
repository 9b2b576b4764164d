"""Import, then average, against values computed with MNE and NumPy from the same public files."""

import mne
import numpy as np
import pytest

from nocistation.model.signal import Channel

ODDBALL = {"band": (1, 30), "epoch": (-100, 800), "reject": 100, "channel": "TP10"}
FIRST_ODDBALL = "oddball/data_2017-02-04-15_45_13.csv"
SCALP = ["TP9", "AF7", "AF8", "TP10"]

pytestmark = pytest.mark.xdist_group("published")  # so that each file is imported once


def minimum(times_ms, wave, window_ms):
    inside = np.flatnonzero(
        (np.array(times_ms) >= window_ms[0]) & (np.array(times_ms) <= window_ms[1])
    )
    at = inside[np.argmin(np.array(wave)[inside])]
    return round(times_ms[at], 1), round(wave[at], 2)


@pytest.mark.parametrize(
    ("name", "epochs", "n2", "p2", "error_uv"),
    [
        ("epoched_LEPs_S02", 23, (236, -15.70), (330, 15.80), 3.9),
        ("ep-select epoched_LEPs_S01", 19, (230, -4.60), (365, 8.48), 2.4),
        ("merged_LEPs_PRE", 10, (214, -15.40), (322, 19.71), None),
        ("merged_LEPs_POST", 10, (214, -11.86), (317, 15.91), None),
    ],
)
def test_laser_peaks(data, imported, name, epochs, n2, p2, error_uv):
    session = imported(data / "laser" / f"{name}.lw6")
    result = session.average()
    assert (result.trials, result.accepted, len(session.segments)) == (epochs, epochs, epochs)
    peaks = {name: (p.latency_ms, round(p.amplitude_uv, 2)) for name, p in result.peaks.items()}
    assert peaks == {"N2": n2, "P2": p2}
    assert session.montage.channels[-2:] == (Channel("Fcz"), Channel("EOG", "eog"))
    if error_uv:
        assert result.quality.sme_uv == pytest.approx(error_uv, rel=0.1)


def test_somatosensory_n20(data, imported):
    session = imported(data / "laser" / "avg epoched_TES_L_S06.mat")
    lowest = session.average(reference="Fz", channel="P4", window=(15, 25)).quality.minimum
    assert (lowest.latency_ms, round(lowest.amplitude_uv, 2)) == (20.0, -1.05)


@pytest.mark.parametrize(
    ("name", "expected"), [("deviant", (82.7, -65.37)), ("standard", (99.7, -16.57))]
)
def test_rat_averages(data, imported, name, expected):
    session = imported(data / "rat" / f"Rat12_sham_{name}_average.set")
    assert session.recipe.epoch_ms == pytest.approx((-100, 699.667), abs=0.001)
    assert session.recipe.channel == "cz"
    lowest = session.average(channel="P4", window=(20, 150)).quality.minimum
    assert (round(lowest.latency_ms, 1), round(lowest.amplitude_uv, 2)) == expected


def test_oddball_difference(published):
    standard, target = (published(FIRST_ODDBALL).average(code, **ODDBALL) for code in "12")
    assert [(each.accepted, each.trials) for each in (standard, target)] == [(162, 165), (32, 32)]
    difference = np.subtract(target.channels_uv["TP10"], standard.channels_uv["TP10"])
    assert minimum(target.times_ms, difference, (250, 500)) == (347.7, -5.66)


def test_oddball_aux_channel_can_be_selected(published):
    session = published(FIRST_ODDBALL)
    assert session.montage.channels[4] == Channel("Right AUX", "other", "µV")
    assert session.montage.rate_hz == 256
    assert "imply 256.03 Hz" in session.notices
    assert session.average("2", channel="right aux").quality.channel == "Right AUX"


@pytest.mark.parametrize(
    ("band", "reference"),
    [
        ((1, 30), "recorded"),
        ((0.1, 40), "average"),
        ((0.5, 0), "TP9,TP10"),
        ((0, 20), "AF7"),
        ((8, 12), "average"),
        ((0, 0), "recorded"),
    ],
)
def test_oddball_waveforms_agree_with_mne(data, published, quiet_mne, band, reference):
    file, session = data / FIRST_ODDBALL, published(FIRST_ODDBALL)
    table = np.loadtxt(file, delimiter=",", skiprows=1)
    raw = mne.io.RawArray(table[:, 1:5].T * 1e-6, mne.create_info(SCALP, 256, "eeg"))
    if any(band):
        design = {"order": 2, "ftype": "butter", "output": "sos"}
        raw.filter(band[0] or None, band[1] or None, method="iir", iir_params=design)
    if reference != "recorded":
        raw.set_eeg_reference(reference if reference == "average" else reference.split(","))
    onsets = np.flatnonzero(table[:, 6])
    events = np.column_stack([onsets, 0 * onsets, table[onsets, 6].astype(int)])
    for code in (1, 2) if band == (1, 30) else (2,):  # the standards are five times as many
        expected = mne.Epochs(raw, events, code, -0.1, 0.8, baseline=(None, 0)).average()
        result = session.average(str(code), band=band, epoch=(-100, 800), reference=reference)
        assert result.accepted == expected.nave
        assert result.times_ms == pytest.approx(expected.times * 1000)
        for name, wave in zip(SCALP, expected.data * 1e6, strict=True):
            assert np.abs(result.channels_uv[name] - wave).max() <= 0.01 * np.ptp(wave)


def test_bluetooth_jitter_is_no_cut(data, imported):
    file = data / "steady-state/data_2017-09-14-21.20.04.csv"
    table, session = np.loadtxt(file, delimiter=",", skiprows=1), imported(file)
    assert (session.montage.rate_hz, session.segments) == (256, [(0, len(table))])
    assert session.markers == [(at, f"{table[at, 6]:.0f}") for at in np.flatnonzero(table[:, 6])]
    np.testing.assert_array_equal(session.signal, table[:, 1:6].T.astype(np.float32))
