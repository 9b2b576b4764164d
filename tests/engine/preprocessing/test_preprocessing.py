import json
from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

from nocistation import NocistationError, open_session
from nocistation.api.session import RecipeArguments
from nocistation.cli.recipe_options import OPTIONS
from nocistation.engine import methods
from nocistation.engine.evoked.live import Follower
from nocistation.engine.evoked.running_average import average, cutter_for
from nocistation.engine.preprocessing import (
    artefacts,
    butterworth,
    fir,
    ocular_components,
    references,
)
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.review.edits import decide
from nocistation.engine.session_data import SessionData
from nocistation.engine.store.reader import Segment, read
from nocistation.model import log
from nocistation.model.decisions import ChannelMarked, PeakMarked, RecipeChanged, TrialKept
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.recipe import Recipe, RecipeOptions
from nocistation.model.signal import Channel, Montage
from nocistation.protocols.analysis_schema import Analysis
from nocistation.protocols.verdict_schema import VerdictTable
from tests.support.synthetic_session import drafted

BANDS = [(0.5, 15), (0, 7), (1, 0), (6, 8)]
NAMES = ["Fz", "Cz", "Pz", "C3", "C4", "EOG"]
SPREAD = np.array([0.4, 0.2, 0.05, 0.15, 0.12, 1])


def tone(hz, seconds, rate_hz):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * rate_hz)) / rate_hz)


def causes(path, **options):
    found = open_session(path).average(**options)["rejected"]
    return {row["trial"]: row["reason"].partition(":")[0] for row in found}


@pytest.mark.parametrize("design", [butterworth, fir])
@pytest.mark.parametrize("band", BANDS)
def test_each_filter_halves_the_amplitude_at_its_cut_offs_and_shifts_nothing(design, band):
    for cutoff in filter(None, band):
        wave, keep = tone(cutoff, 60, 200)[None], slice(5000, 7000)
        found = design.band_pass(wave, band, 200, keep)
        np.testing.assert_allclose(found, wave[:, keep] / 2, atol=0.005)


def test_the_fir_filter_is_scipys_and_mnes():
    taps = fir.kernel((0, 15), 200)
    np.testing.assert_allclose(taps, signal.firwin(len(taps), 15, fs=200), atol=1e-12)
    walk = np.random.default_rng(1).standard_normal((2, 8000)).cumsum(axis=1) + 30_000
    # MNE names the edges of the passband, half a transition band inside the half-amplitude points.
    widths = {"l_trans_bandwidth": 1, "h_trans_bandwidth": 5, "verbose": "error"}
    expected = mne.filter.filter_data(walk, 200, 1.5, 17.5, **widths)
    found = fir.band_pass(walk, (1, 20), 200, slice(0, 8000))
    assert np.abs(found - expected).max() < 0.005 * np.ptp(expected)


def test_the_scores_are_those_of_scipy_and_of_pure_tones():
    noise = np.random.default_rng(1).standard_normal((3, 375)).cumsum(axis=1)
    hz, power = signal.periodogram(noise, 250)
    expected = power[:, (hz >= 15) & (hz <= 30)].sum() / power[:, hz <= 2].sum()
    assert artefacts.muscle_ratio(noise, 250) == pytest.approx(expected)
    line = noise - signal.detrend(noise)
    np.testing.assert_allclose(artefacts.drift_uv(noise, 250), np.ptp(line, axis=1))
    tones = 500 + sum(size * tone(hz, 2, 250) for hz, size in {1: 2, 10: 4, 20: 6, 50: 9}.items())
    assert artefacts.muscle_ratio(tones[None], 250) == pytest.approx(36 / 4)
    assert artefacts.spindle_share(tones[None], 250) == pytest.approx(16 / 56)
    chewing = tones + 30 * tone(90, 2, 250) + np.linspace(0, 900, 500)
    assert artefacts.chewing_uv(chewing[None], 250) == pytest.approx(30 / np.sqrt(2), rel=0.01)


@pytest.fixture(scope="module")
def rat(tmp_path_factory):
    """A clean trial, one for each artefact, a tagged one, and another clean one."""
    data = np.random.default_rng(1).normal(size=(2, 9000)) + 10 * tone(4 / 3, 36, 250)
    spoilt = [
        500 * np.hanning(375),
        np.linspace(0, 120, 375),
        60 * tone(90, 1.5, 250),
        40 * tone(10, 1.5, 250),
        30 * tone(22, 1.5, 250),
    ]
    for trial, wave in enumerate(spoilt, 2):
        data[1, trial * 1000 - 125 : trial * 1000 + 250] += wave
    table = {
        "band": ["0 Hz", "12 Hz"],
        "filter": "fir",
        "reject": "0.3 mV",
        "reject_drift": "80 uV",
        "reject_chewing": "20 uV",
        "reject_spindles": 0.5,
        "reject_muscle": 1,
        "reject_tags": ["Moving"],
    }
    recipe = Analysis.model_validate(table).recipe()
    tags = [log.Tagged("asleep", 4, 1), log.Tagged("withdrew", 28, 7), log.Tagged("moving", 28, 7)]
    path = tmp_path_factory.mktemp("rat") / "s.sqlite"
    return drafted(path, ["Cz", "C3"], data, range(4, 36, 4), recipe, rate_hz=250, extra=tags)


def test_each_rule_takes_its_own_artefact_although_the_filter_hides_it(rat):
    named = ["amplitude", "drift", "chewing", "spindle", "muscle", "behaviour"]
    assert causes(rat) == causes(rat, reference="Cz") == dict(enumerate(named, 2))


def test_reject_0_turns_off_every_rule_that_is_not_given_beside_it(rat, cli):
    assert causes(rat, reject=0) == {}
    _, out, _ = cli("average", rat, "--reject", 0, "--reject-tags", "asleep, x", "--json")
    assert json.loads(out)["rejected"] == [{"trial": 1, "reason": "behaviour: asleep"}]


def test_continuous_signal_is_never_rejected(rat):
    with read(rat) as reader:
        assert [stretch.data.shape for stretch in SessionData(reader).stretches(19.5, 21)] == [
            (2, 375)
        ]


def test_only_the_first_accepted_trials_are_averaged_and_one_can_be_kept_by_hand(rat, tmp_path):
    path = tmp_path / "s.sqlite"
    path.write_bytes(rat.read_bytes())
    decide(path, TrialKept(5), "reviewer")
    with read(path) as reader:
        recipe = replace(reader.header.recipe, most_trials=(("hand", 2),))
    decide(path, RecipeChanged(recipe), "reviewer")
    with read(path) as reader:
        stored, epochs = reader.stored_average("hand"), SessionData(reader).epochs("hand")
    assert [trial.trial for trial in epochs.trials] == [1, 5]
    assert stored.rejected[8].is_a(Rejected.SURPLUS) and len(stored.decisions) == 2
    np.testing.assert_allclose(stored.channels_uv["C3"], epochs.at("C3").mean(axis=0), atol=1e-4)


def test_a_marked_peak_stands_and_is_measured_where_it_was_put(tmp_path):
    data = np.array([np.arange(400.0), -2 * np.arange(400.0)])
    path = drafted(tmp_path / "s.sqlite", ["Cz", "C3"], data, [1], Recipe(baseline_ms=(0, 0)))
    decide(path, PeakMarked("hand", "N2", 100, moved=True), "reviewer")
    decide(path, PeakMarked("hand", "P2", 550), "reviewer")
    found = open_session(path).average()
    peaks = [(p["latency_ms"], p["amplitude_uv"], p["marked"]) for p in found["peaks"].values()]
    assert peaks == [(100, 10, "moved"), (550, 55, "confirmed")]
    assert found["quality"]["peak_to_peak_uv"] == 45 and not found["peaks"]["N2"]["at_edge"]
    decide(path, PeakMarked("hand", "N2", 100, moved=True, channel="c3"), "reviewer")
    peaks = open_session(path).average(epoch=(-100, 400))["peaks"]
    assert (peaks["N2"]["amplitude_uv"], peaks["P2"]["marked"]) == (-20, None)


def test_no_moved_peak_can_change_a_verdict(simulated, tmp_path):
    path = tmp_path / "s.sqlite"
    path.write_bytes(simulated.read_bytes())
    before = open_session(path).average("left hand")["quality"]
    decide(path, PeakMarked("left hand", "P2", -200, moved=True), "reviewer", store=False)
    after = open_session(path).average("left hand")["quality"]
    assert (after["response"], after["p"]) == (before["response"], before["p"])
    assert after["peak_to_peak_uv"] < before["peak_to_peak_uv"]


def test_the_eog_has_its_own_limit_and_a_missing_response_costs_the_trial(tmp_path):
    data = np.zeros((2, 1400))
    data[1, 210], data[0, 510], data[0, 810] = 100, 100, 180
    recipe, pressed = Recipe(reject_uv=170, reject_eog_uv=90), [1, 2, 3]
    presses = [log.Reaction(trial, 400, "button") for trial in pressed]
    path = tmp_path / "s.sqlite"
    drafted(path, ["Cz", "EOG"], data, [2, 5, 8, 11], recipe, extra=presses, role="target")
    assert causes(path) == {1: "blink", 3: "amplitude", 4: "wrong response"}
    assert causes(path, reject_eog=0, reject_wrong=False) == {3: "amplitude"}
    assert causes(path, reject=0) == {}


GRID = tuple(Channel(f"{n}", x_mm=3.0 * (n % 4), y_mm=3.0 * (n // 4)) for n in range(12))


def test_the_reference_free_weights_on_a_skull_grid():
    montage, everyone = Montage(GRID, 250), list(range(12))
    wilson, local, weighted = (
        references.reference_weights(name, montage, everyone)
        for name in ("Wilson", "local", "weighted")
    )
    np.testing.assert_allclose(wilson, (1 - np.eye(12)) / 11)
    corner = 1 / np.sqrt(2)
    around = np.array([corner, 1, corner, 0, 1, 0, 1, 0, corner, 1, corner, 0])
    np.testing.assert_allclose(local[5], around / around.sum())
    inverse = np.array([0, *(1 / np.hypot(c.x_mm, c.y_mm) for c in GRID[1:])])
    np.testing.assert_allclose(weighted[0], inverse / inverse.sum())
    for name in references.SCHEMES[1:]:
        weights = references.reference_weights(name, montage, [n for n in everyone if n != 6])
        assert not weights[:, 6].any() and np.allclose(weights.sum(axis=1), 1)


def test_on_a_scalp_distances_run_along_the_sphere():
    montage = Montage(tuple(map(Channel, ["Cz", "C3", "T3"])), 250)
    weights = references.reference_weights("weighted", montage, [0, 1, 2])
    np.testing.assert_allclose(weights[0], [0, 2 / 3, 1 / 3], atol=0.001)  # 45° and 90° away


def test_a_bad_channel_is_left_out_of_the_reference_as_in_mne_and_is_reported(tmp_path):
    data = np.random.default_rng(1).normal(size=(6, 400))
    raw = mne.io.RawArray(
        data.copy(), mne.create_info(NAMES, 100, [*5 * ["eeg"], "eog"]), verbose=0
    )
    raw.info["bads"] = ["Pz"]
    expected = raw.set_eeg_reference(verbose="error").get_data("Cz")[0, 150:301]
    data[2] = np.nan
    recipe = Recipe(baseline_ms=None, reference="average")
    path = drafted(tmp_path / "s.sqlite", NAMES, data, [2], recipe)
    assert causes(path) == {1: "invalid samples"}
    decide(path, ChannelMarked("Pz", True), "reviewer")
    session = open_session(path)
    np.testing.assert_allclose(session.average()["channels_uv"]["Cz"], expected, atol=1e-5)
    wilson = session.average(reference="wilson")["channels_uv"]["Cz"]
    np.testing.assert_allclose(wilson, expected * 4 / 3, atol=1e-5)
    assert any("bad" in warning and "Pz" in warning for warning in session.summary()["warnings"])
    with pytest.raises(NocistationError, match="both the reference and bad"):
        session.average(reference="pz")


def test_regression_factors_are_mnes_and_survive_a_loose_electrode():
    random = np.random.default_rng(1)
    eog, true = 50 * random.normal(size=(2, 2000)), np.array([[0.3, 0.1], [0.1, -0.2]])
    data = np.vstack([true @ eog + random.normal(size=(2, 2000)), eog])
    data -= data.mean(axis=1, keepdims=True)
    raw = mne.io.RawArray(data, mne.create_info(4, 100, ["eeg", "eeg", "eog", "eog"]), verbose=0)
    with mne.use_log_level("error"):
        expected = mne.preprocessing.EOGRegression().fit(raw.set_eeg_reference([])).coef_
    np.testing.assert_allclose(ocular_components.regression_factors(data[:2], data[2:]), expected)
    data[2, :200] += 900 * random.normal(size=200)
    found = ocular_components.robust_factors(
        np.split(data[:2], 10, axis=1), np.split(data[2:], 10, axis=1)
    )
    np.testing.assert_allclose(found, true, atol=0.003)


def blinking(path, method, names=NAMES, **options):
    """A blink 300 ms into every trial, and the same signal without."""
    brain = np.random.default_rng(1).laplace(scale=2, size=(6, 6000))
    onsets = np.arange(2, 58, 2.3).round(2)
    blinks = sum(300 * np.exp(-(((np.arange(6000) / 100 - t - 0.3) / 0.1) ** 2)) for t in onsets)
    recipe = Recipe(band_hz=(0, 30), reject_uv=100, eyes=method)
    clean = drafted(path / "clean.sqlite", NAMES, brain, onsets, replace(recipe, eyes="none"))
    data = brain + np.outer(SPREAD, blinks)
    return drafted(path / "s.sqlite", names, data, onsets, recipe, **options), clean


@pytest.mark.parametrize("method", ["regression", "ica"])
def test_eye_correction_takes_out_blinks_that_would_have_cost_every_trial(tmp_path, method):
    path, clean = blinking(tmp_path, method)
    with read(path) as reader:
        corrected, findings = average(reader), methods.run(SessionData(reader), "cleaning")
    assert corrected.accepted == 25
    expected = open_session(clean).average()["channels_uv"]["Cz"]
    np.testing.assert_allclose(corrected.channels_uv["Cz"], expected, atol=1.5)  # of 60 µV
    assert set(causes(path, eyes="none").values()) == {"blink"}
    assert len(causes(path, reject_eog=90)) == 25
    weights = [w for row in findings.values["eyes"]["weights"].values() for w in row.values()]
    scale = 1 if method == "regression" else SPREAD[0]
    np.testing.assert_allclose(weights, SPREAD[:5] / scale, atol=0.02)
    steps = {s["step"]: s["range_uv"] for s in findings.values["conditions"]["hand"]["steps"]}
    assert steps["filter"] == pytest.approx(60, abs=3) and steps["eye correction"] < 4


def test_a_blink_component_keeps_what_it_holds_above_20_hz(tmp_path):
    with read(blinking(tmp_path, "ica")[0]) as reader:
        correction = cutter_for(reader, reader.header.recipe).eye_correction(reader)
    for hz, left in ((2, 0), (20, 0.5), (45, 1)):
        wave = correction.mixing @ tone(hz, 4, 100)[None]
        found = correction.applied_to(wave, 100)
        np.testing.assert_allclose(
            found[:, 100:300], left * wave[:, 100:300], atol=0.01 * wave.max()
        )


def test_ica_tells_blinks_by_fp1_under_a_clinical_systems_name_for_it(tmp_path):
    names = ["EEG Fp1-REF", "Fz", "Cz", "Pz", "Oz", "F7"]
    assert open_session(blinking(tmp_path, "ica", names)[0]).average()["accepted"] == 25


def test_until_a_session_ends_ica_waits_and_says_so(tmp_path):
    found = open_session(blinking(tmp_path, "ica", ended=False)[0]).average()
    assert found["accepted"] == 0 and "once the session has ended" in found["notes"][0]


def test_live_regression_is_provisional_until_it_is_fitted_and_then_final(tmp_path, monkeypatch):
    path, _ = blinking(tmp_path, "regression", ended=False)
    with read(path) as reader:
        final, trials = average(reader), reader.trials()
        follower, seen = Follower(reader, reader.header.recipe), []
        for stop in (400, 2000, 6000):
            monkeypatch.setattr(reader, "segments", lambda stop=stop: [Segment(0, 0, stop)])
            begun = [trial for trial in trials if trial.onset_s < stop / 100 - 1.5]
            seen += follower.averages(begun, reader.segments())
    assert [(a.accepted, a.provisional) for a in seen] == [(0, 1), (8, 8), (25, 0)]
    assert seen[-1] == final


def test_the_cleaning_method_counts_losses_by_cause(rat):
    with read(rat) as reader:
        findings = methods.run(SessionData(reader), "cleaning")
    hand = findings.values["conditions"]["hand"]
    assert [(step["step"], step["kept"]) for step in hand["steps"]] == [
        ("as recorded", 8),
        ("filter", 8),
        ("rejection", 2),
    ]
    assert set(hand["lost"].values()) == {1} and len(hand["lost"]) == 6
    assert findings.values["scores"]["chewing_uv"]["largest"] == pytest.approx(
        60 / 2**0.5, rel=0.02
    )
    assert "more than half" in findings.cautions[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eyes": "regression"}, "needs a good EOG channel"),
        ({"eyes": "ICA"}, "ICA needs 4 good EEG channels"),
        ({"eyes": "pca"}, "no eye correction 'pca'"),
        ({"filter": "bessel"}, "no filter 'bessel'"),
        ({"reference": "local"}, "reference local: .* missing for X"),
        ({"reject_chewing": 20}, "needs 200 samples a second"),
        ({"reject_muscle": 1, "epoch": (-100, 300)}, "epoch of 500 ms"),
        ({"reject_drift": float("nan")}, "reject drift: nan"),
        ({"reject_spindles": 60}, "must be below 1"),
    ],
)
def test_a_step_that_the_recording_cannot_support_says_so(options, message):
    montage = Montage((Channel("Cz"), Channel("X")), 100)
    with pytest.raises(NocistationError, match=message):
        EpochCutter(RecipeOptions(**options).applied_to(Recipe()), montage)


def test_the_command_line_python_and_protocols_have_the_same_options():
    names = set(vars(RecipeOptions()))
    assert names == set(OPTIONS) == set(RecipeArguments.__annotations__)
    assert names - set(Analysis.model_fields) == {"size", "train_rate"}
    assert {"size", "rate"} < set(VerdictTable.model_fields)
