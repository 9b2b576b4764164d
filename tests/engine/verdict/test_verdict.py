from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console
from scipy import stats

from nocistation import NocistationError, import_recording, open_session
from nocistation.engine.evoked import peaks
from nocistation.engine.evoked.live import Follower
from nocistation.engine.evoked.running_average import RunningAverage, average, cutter_for
from nocistation.engine.store.reader import read
from nocistation.engine.verdict import advice, sequential
from nocistation.engine.verdict.decide import judge
from nocistation.engine.verdict.steady_state import FreeRunning, Locked
from nocistation.engine.verdict.transient import Transient
from nocistation.model.reasons.advice import Advice
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.recipe import PeakRule, Recipe
from nocistation.model.verdict import VerdictRule
from nocistation.protocols.verdict_schema import VerdictTable
from nocistation.tui.live.panes import quality_pane
from nocistation.tui.review import overview
from tests.support.synthetic_session import drafted

TIMES_S = np.arange(-50, 250) / 100
N2_P2 = 10 * (np.exp(-(((TIMES_S - 0.34) / 0.05) ** 2)) - np.exp(-(((TIMES_S - 0.22) / 0.03) ** 2)))


def session(path, count, wave=0, noise_uv=3, blinks=(), **recipe):
    epochs = np.random.default_rng(1).normal(0, noise_uv, (2, count, len(TIMES_S)))
    epochs[0] += wave
    epochs[1, list(blinks), 80] = 500
    onsets_s, recipe = 0.5 + 3 * np.arange(count), Recipe(reject_uv=150, **recipe)
    return drafted(path / "s", ["Cz", "EOG"], epochs.reshape(2, -1), onsets_s, recipe)


def seen(path, *changes):
    """The last of one running average's results, as its trials are changed in turn."""
    with read(path) as reader:
        running = RunningAverage("hand", cutter_for(reader, reader.header.recipe))
        for change in changes:
            result = running.update(reader, change(reader.trials()), reader.segments(), False)
    return result


def test_the_test_spends_its_error_rate_and_no_more():
    random, sums = np.random.default_rng(2), lambda sums, _: sums[:, 0]
    found = [sequential.sign_flip_p(random.standard_t(3, (16, 1)), sums, 0.2) for _ in range(300)]
    shown = stats.binomtest(sum(p <= 0.2 for p in found), 300, 0.2 * sequential.spent(16))
    assert shown.pvalue > 0.01


def test_tied_draws_are_ranked_alike_on_every_processor():
    rankings = sequential.Looks().rankings(np.ones((8, 1)), lambda sums, _: sums[:, 0])
    # Eight equal trials give nine scores. Within each, the draws must stay in their order.
    assert np.count_nonzero(np.diff(rankings[8]) < 0) == 8


def test_the_first_p_is_scipys_exact_one_over_the_part_spent():
    values = np.array([1.0, 1.1, 1.2, 0.9, 1.3, 0.8, 1.05, -1.02])
    exact = stats.permutation_test(
        [values], np.sum, permutation_type="samples", alternative="greater"
    ).pvalue
    found = sequential.sign_flip_p(values[:, None], lambda sums, _: sums[:, 0], 0.05)
    assert found == pytest.approx(exact / sequential.spent(8), rel=0.25)


def test_a_true_size_is_seldom_ruled_out_in_200_looks_and_none_always_is():
    counts = np.arange(1, 201)
    means = np.random.default_rng(3).normal(0, 10, (300, 200)).cumsum(axis=1) / counts

    def ever(walk):
        pairs = zip(walk[::5], 100 / counts[::5], strict=True)
        return any(sequential.rules_out(10, *pair, 0.05) for pair in pairs)

    assert np.mean([ever(walk + 10) for walk in means]) <= 0.05
    assert all(ever(walk) for walk in means)


def test_a_faint_response_is_found_in_1500_trials_and_stays_found():
    trials = np.random.default_rng(4).normal(0, 10, (1500, 41)) + N2_P2[65:106] / 12
    said = [judge(Transient(trials[:count]), 1, 0.05).response for count in (7, 30, 1200, 1500)]
    assert said == ["inconclusive", "inconclusive", "present", "present"]


@pytest.mark.parametrize(
    ("wave", "noise_uv", "response", "words"),
    [
        (N2_P2, 3, "present", ""),
        (0, 3, "absent", ""),
        (0, 22, "inconclusive", "Cz is noisy"),
        (0, 0, "inconclusive", "Cz is flat"),
    ],
)
def test_absent_needs_a_quiet_and_living_channel(tmp_path, wave, noise_uv, response, words):
    opened = open_session(session(tmp_path, 20, wave, noise_uv))
    quality = opened.average()["quality"]
    assert quality["response"] == opened.summary()["conditions"]["hand"]["response"] == response
    assert (quality["p"] <= 0.05) == (response == "present")
    assert [text[: len(words)] for text in quality["advice"]] == [words] * bool(words)


def test_no_summary_gives_the_latencies_of_an_absent_response(tmp_path, cli):
    path = session(tmp_path, 12, peaks=(PeakRule("N2", "negative", (150, 350)),))
    result, console = seen(path, list), Console()
    with console.capture() as shown:
        console.print(overview._peaks([result]))
    row = next(line for line in cli("summary", path)[1].splitlines() if "absent" in line)
    assert f"{result.peaks['N2'].latency_ms:.0f}" not in row + shown.get()


def test_a_smaller_stated_size_needs_more_trials(tmp_path):
    opened = open_session(session(tmp_path, 20))
    near, far = (opened.average(size=size)["quality"] for size in (4, 3))
    assert near["response"] == far["response"] == "inconclusive"
    assert 0 < near["more_trials"] < far["more_trials"]
    with pytest.raises(NocistationError, match="size: 0 µV must be above zero"):
        opened.average(size=0)


def test_the_pane_names_the_cause_in_its_28_by_6_cells(tmp_path):
    result = seen(session(tmp_path, 20, N2_P2, blinks=range(11, 20)), list)
    console = Console(width=28, color_system=None)
    with console.capture() as shown:
        console.print(quality_pane(None, result, None, 28, 6))
    assert len(shown.get().splitlines()) <= 6
    assert "Response PRESENT" in (words := " ".join(shown.get().split()))
    assert "9 of the last 12 lost to blinks: ask for still eyes" in words


@pytest.mark.parametrize(
    ("reasons", "words"),
    [
        ([Rejected.BLINK(score=200, channel="EOG")] * 3, None),
        (
            [Rejected.AMPLITUDE(score=200, channel="C4")] * 4,
            "4 of the last 12 lost to big swings: check C4",
        ),
        (
            [Rejected.DRIFT(score=90, channel=name) for name in ("C3", "C4", "C4")]
            + [Rejected.MUSCLE(score=2), Rejected.BY_OPERATOR(why="talked")],
            "5 of the last 12 lost, 3 to drift: check electrodes",
        ),
    ],
)
def test_advice_names_the_chief_cause_once_a_third_are_lost(reasons, words):
    recent = advice.losses(range(1, 20), dict(enumerate(reasons, 20)))
    assert [str(each) for each in advice.on_losses(recent)] == ([words] if words else [])


def test_noise_figures_match_their_closed_forms():
    trials = np.random.default_rng(5).normal(0, 6, (37, 4000)) + 50 * np.sin(np.arange(4000))
    assert peaks.residual_noise(trials) == pytest.approx(6 / 37**0.5, rel=0.01)
    assert peaks.rms(peaks.plus_minus(trials)) == pytest.approx(1, rel=0.04)
    assert peaks.mean_error(trials) == pytest.approx(stats.sem(trials.mean(axis=1)))


def test_a_peaks_errors_agree_with_scipys_bootstrap():
    trials = np.random.default_rng(6).normal(0, 6, (25, 20)) + N2_P2[62:82]
    found = peaks.peak_errors(trials, np.arange(20.0), "negative")
    for error, score in zip(found, (np.min, np.argmin), strict=True):
        expected = stats.bootstrap(
            [np.arange(25)],
            lambda rows, score=score: float(score(trials[rows].mean(axis=0))),
            n_resamples=3000,
            method="basic",
            rng=1,
        )
        assert error == pytest.approx(expected.standard_error, rel=0.1)


def test_a_response_that_falls_from_150_to_50_percent_has_lost_its_mean_size(tmp_path):
    quality = seen(session(tmp_path, 20, np.linspace(3, 1, 20)[:, None] * N2_P2, 1), list).quality
    assert quality.habituation == pytest.approx(1, abs=0.08)
    assert quality.advice[0] == Advice.HABITUATING()
    assert peaks.habituation(np.outer([9, -5, -5, 9, 9, -5, -5, 9], N2_P2)) is None


@pytest.mark.parametrize(
    ("wave", "recipe", "response", "words"),
    [
        (np.sin(14 * np.pi * TIMES_S), {}, "present", ""),
        (3 * N2_P2 + np.sin(22 * np.pi * TIMES_S), {}, "absent", ""),
        (0, {"band_hz": (0, 5)}, "inconclusive", "the filter removes 7 Hz"),
        (0, {"epoch_ms": (-500, 800)}, "inconclusive", "too short for 7 Hz"),
    ],
)
def test_a_train_is_judged_at_its_own_rate(tmp_path, wave, recipe, response, words):
    path = session(tmp_path, 16, wave, **{"epoch_ms": (-500, 2400), **recipe})
    quality = seen(
        path, lambda trials: [replace(t, rate_hz=7, length_s=2.2) for t in trials]
    ).quality
    assert (quality.response, quality.rate_hz) == (response, 7)
    assert words in "".join(map(str, quality.advice))
    if response == "present":
        assert quality.peak_to_peak_uv == pytest.approx(2, abs=3 * quality.sme_uv)


@pytest.mark.parametrize("kind", [Locked, FreeRunning])
def test_a_sine_gives_its_peak_to_peak_size(kind):
    trials = np.tile(3 * np.sin(2 * np.pi * 0.071 * np.arange(200) + 1), (2, 1))
    assert kind(trials + np.arange(200), 0.071).size_uv()[0] == pytest.approx(6, rel=0.01)


def test_a_trial_that_changes_its_bin_leaves_the_average(tmp_path):
    with read(session(tmp_path, 3, N2_P2)) as reader:
        follower, trials = Follower(reader, reader.header.recipe), reader.trials()
        counts = []
        for moved in ((), (2,), ()):
            now = [replace(t, condition="b") if t.trial in moved else t for t in trials]
            results = list(follower.averages(now, reader.segments(), False))
            counts.append({result.condition: result.accepted for result in results})
        assert counts == [{"hand": 3}, {"hand": 2, "b": 1}, {"hand": 3, "b": 0}]


def test_a_trial_that_joins_late_takes_its_place_among_the_first(tmp_path):
    path = session(tmp_path, 5, most_trials=(("hand", 3),))
    with read(path) as reader:
        assert seen(path, lambda trials: trials[1:], list) == average(reader)
    wrong = seen(path, list, lambda trials: [replace(trials[0], correct=0), *trials[1:]])
    assert list(wrong.rejected.values()) == [Rejected.FALSE_ALARM(), Rejected.SURPLUS(most=3)]


def test_a_protocol_states_rates_by_condition():
    rule = VerdictTable(size="12 uV", rate="7 Hz", rates={"1": "30 Hz"}).rule()
    assert rule == VerdictRule(size_uv=12, rate_hz=7, rates_hz=(("1", 30),))
    assert (rule.rate_of("1"), rule.rate_of("2")) == (30, 7)


@pytest.mark.parametrize(
    ("name", "by"), [("epoched_LEPs_S02", 10), ("ep-select epoched_LEPs_S01", 14)]
)
def test_real_laser_responses_are_found_no_later_than_by_five_fixed_looks(data, tmp_path, name, by):
    path = import_recording(data / "laser" / f"{name}.lw6", tmp_path / "s").path
    assert seen(path, lambda trials: trials[:by]).quality.response == "present"


def test_real_flicker_is_found_at_its_own_rate_alone(data, tmp_path):
    file, rates = data / "steady-state" / "data_2017-09-14-21.20.04.csv", {"1": 30, "2": 20}
    opened = import_recording(file, tmp_path / "s")
    recipe = {"channel": "Right AUX", "epoch": (-100, 2500), "window": (500, 2500)}
    for condition, own in rates.items():
        for rate in rates.values():
            quality = opened.average(condition, train_rate=rate, **recipe)["quality"]
            assert (quality["response"] == "present") == (rate == own), (condition, rate)


def test_remembered_looks_give_what_a_fresh_start_gives_whatever_changes():
    trials, earlier = np.random.default_rng(3).normal(0.2, 1, (24, 2)), sequential.Looks()
    settled = np.vstack([trials[:18], trials[18:] + 0.5])

    def power(sums, _):
        return (sums**2).sum(axis=1)

    for features in (trials[:9], trials[:10], trials[:20], settled, settled[1:], trials[:12]):
        remembered, fresh = (
            {count: order.tolist() for count, order in looks.rankings(features, power).items()}
            for looks in (earlier, sequential.Looks())
        )
        assert remembered == fresh
        assert max(fresh) == len(features)
