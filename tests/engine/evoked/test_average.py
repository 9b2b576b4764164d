import mne
import numpy as np
import pytest
from scipy import signal, stats

from nocistation import NocistationError, open_session
from nocistation.engine.evoked import peaks
from nocistation.engine.evoked.live import Follower
from nocistation.engine.evoked.running_average import average
from nocistation.engine.preprocessing.butterworth import band_pass, margin_samples
from nocistation.engine.store.reader import Segment, read
from nocistation.engine.store.writer import Chunk, draft
from nocistation.model import log
from nocistation.model.header import Header, Participant, now_iso
from nocistation.model.recipe import Recipe
from nocistation.model.signal import Channel, Montage


@pytest.mark.parametrize("band", [(1, 30), (0.2, 100), (6, 8), (0, 10), (2, 0), (1, 230)])
def test_the_filter_is_scipys_butterworth_run_both_ways(band):
    walk = np.random.default_rng(1).standard_normal((2, 60_000)).cumsum(axis=1) + 30_000
    kind = "bandpass" if all(band) else "highpass" if band[0] else "lowpass"
    sos = signal.butter(2, band if all(band) else max(band), kind, fs=500, output="sos")
    expected = signal.sosfiltfilt(sos, walk)[:, 30_000:31_000]
    margin = margin_samples(band, 500)
    found = band_pass(
        walk[:, 30_000 - margin : 31_000 + margin], band, 500, slice(margin, margin + 1000)
    )
    assert np.abs(found - expected).max() < 1e-3 * np.ptp(expected)


def test_a_simulated_session_agrees_with_mne(simulated):
    with read(simulated) as reader:
        (segment,), montage = reader.segments(), reader.montage
        raw = mne.io.RawArray(
            reader.samples(segment.start, segment.stop) * 1e-6,
            mne.create_info(montage.names, 500, [channel.kind for channel in montage.channels]),
            verbose="error",
        )
        onsets = [round(t.onset_s * 500) for t in reader.trials() if t.condition == "right foot"]
    design = {"order": 2, "ftype": "butter", "output": "sos"}
    raw.filter(0.5, 30, picks="all", method="iir", iir_params=design, verbose="error")
    events, limits = [[onset, 0, 1] for onset in onsets], {"eeg": 150e-6, "eog": 150e-6}
    epochs = mne.Epochs(
        raw, events, tmin=-0.5, tmax=1, reject=limits, preload=True, verbose="error"
    )
    found = open_session(simulated).average("right foot")
    assert found["accepted"] == len(epochs) < found["trials"]
    expected = epochs.average(picks="all").data * 1e6
    np.testing.assert_allclose(list(found["channels_uv"].values()), expected, atol=0.01)
    np.testing.assert_allclose(found["odd_uv"], epochs[::2].average().data[1] * 1e6, atol=0.01)
    n1 = (expected[6] - expected[0]), (expected[5] - expected[0])
    assert found["peaks"]["N1"]["amplitude_uv"] == pytest.approx(n1[1][310:381].min(), abs=0.01)


def test_the_measurement_error_agrees_with_scipys_bootstrap():
    trials = np.random.default_rng(1).normal(size=(25, 40)) + np.sin(np.arange(40) / 6)

    def score(rows):
        mean = trials[rows].mean(axis=0)
        return mean[:20].max() - mean[20:].min()

    expected = stats.bootstrap([np.arange(25)], score, n_resamples=4000, method="basic", rng=1)
    found = peaks.peak_to_peak_error(trials, slice(20, 40), slice(0, 20))
    assert found == pytest.approx(expected.standard_error, rel=0.06)


def test_snr_is_one_for_noise_and_grows_as_theory_says():
    noise = np.random.default_rng(1).normal(size=(36, 5000))
    assert peaks.signal_to_noise(noise) == pytest.approx(1, abs=0.03)
    assert peaks.signal_to_noise(noise + 0.5) == pytest.approx(np.sqrt(1 + 36 * 0.25), rel=0.02)
    assert peaks.signal_to_noise(np.ones((3, 5))) is None


def test_the_live_average_is_provisional_until_its_margin_and_then_equals_the_final_one(simulated):
    with read(simulated) as reader:
        trials = [trial for trial in reader.trials() if trial.condition == "left hand"]
        follower, seen = Follower(reader, reader.header.recipe), []
        for count, trial in enumerate(trials, 1):
            for after_s in (0.5, 1.5, 7):
                so_far = [Segment(0, 0, round((trial.onset_s + after_s) * 500))]
                seen += follower.averages(trials[:count], so_far)
        assert [(a.accepted + len(a.rejected), a.provisional) for a in seen[:3]] == [
            (0, 1),
            (1, 1),
            (1, 0),
        ]
        assert seen[-1] == average(reader, "left hand")


def stored(path, chunks, onsets_s):
    recipe = Recipe(band_hz=(1, 30), epoch_ms=(-100, 600), baseline_ms=(-100, 0))
    with draft(path, Header(Participant("P"), "op", recipe)) as writer:
        writer.set_montage(Montage((Channel("Cz"),), 100))
        entries = []
        for trial, onset_s in enumerate(onsets_s, 1):
            entries += [log.Intent(trial, "", None, "a"), log.Outcome(trial, "delivered")]
            entries += [log.Onset(trial, onset_s, "marker")]
        writer.append([log.Record(entry, "op", now_iso(), 0) for entry in entries], chunks)
    return open_session(path)


def test_nothing_is_filtered_or_averaged_across_a_cut(tmp_path):
    chunks = [Chunk(0, 0, np.zeros((1, 500))), Chunk(500, 1, np.full((1, 500), 1e4))]
    found = stored(tmp_path / "s", chunks, [4.3, 4.8, 5.1]).average()
    assert [trial["trial"] for trial in found["rejected"]] == [2]
    assert np.abs(found["channels_uv"]["Cz"]).max() < 1e-6
    assert (found["quality"]["snr"], found["quality"]["odd_even_r"]) == (None, None)


def test_samples_that_are_no_numbers_lose_their_trial_and_no_other(tmp_path):
    data = np.random.default_rng(1).normal(size=(1, 3000))
    data[0, 510] = np.inf
    found = stored(tmp_path / "s", [Chunk(0, 0, data)], [5, 20]).average()
    assert found["rejected"][0]["reason"].startswith("invalid samples")
    assert np.isfinite(found["channels_uv"]["Cz"]).all()


def test_a_baseline_that_was_not_given_shrinks_with_the_epoch(simulated):
    found = open_session(simulated).average("left hand", epoch=(-100, 300))
    assert (found["recipe"]["baseline_ms"], found["recipe"]["window_ms"]) == ([-100, 0], [150, 300])
    assert (found["times_ms"][0], found["times_ms"][-1]) == (-100, 300)
    assert found["peaks"]["P2"]["at_edge"]


def test_a_misspelt_recipe_keyword_is_refused(simulated):
    with pytest.raises(NocistationError, match="did you mean 'band'"):
        open_session(simulated).average("left hand", bands=(1, 30))
