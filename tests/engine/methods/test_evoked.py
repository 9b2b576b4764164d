"""Sessions whose answers are known by construction, and real recordings."""

import shutil

import numpy as np
import pytest

from nocistation import NocistationError, import_recording, open_session
from nocistation.engine.evoked.running_average import average
from nocistation.engine.review.edits import decide
from nocistation.engine.store.reader import read
from nocistation.model.decisions import PeakMarked
from nocistation.model.recipe import Recipe
from nocistation.tui.render.findings import findings_text, gallery
from tests.support.sessions import analyse, session_of_epochs, write_session

TIMES = np.arange(-500, 1000, 4.0)
METHODS = ("snr", "band-power", "pre-stimulus", "low-pass", "convergence", "woody", "sides")
METHODS += ("time-course", "single-trials")


def response(size=30, late=0):
    n2, p2 = (np.exp(-(((TIMES - at - late) / 40) ** 2)) for at in (220, 380))
    return size / 2 * (p2 - n2)


def noisy(waves, sd=1.0, seed=0):
    waves = np.array(waves)
    return waves + np.random.default_rng(seed).normal(0, sd, waves.shape)


@pytest.fixture(scope="module")
def hands(tmp_path_factory):
    """The right's response is two thirds of the left's, and 20 ms later."""
    epochs = {
        "Left hand": noisy([response()] * 12),
        "Right hand": noisy([response(20, 20)] * 12, seed=1),
        "foot": noisy([response()]),
    }
    return session_of_epochs(tmp_path_factory.mktemp("hands") / "s.sqlite", epochs)


@pytest.mark.parametrize("method", METHODS)
def test_each_draws_and_survives_flat_signal(method, hands, tmp_path):
    flat = session_of_epochs(tmp_path / "s", dict.fromkeys(("left", "right"), np.zeros((6, 375))))
    findings = analyse(hands, method)
    assert "hand" in findings_text(findings).plain
    assert "to draw" not in gallery(findings.figures[:2], 60, 14, 0).plain
    assert analyse(flat, method).values


def test_a_condition_with_too_few_trials_is_named_and_the_rest_go_on(hands):
    findings = analyse(hands, "convergence")
    assert list(findings.values) == ["Left hand", "Right hand"]
    assert "foot has 1 clean trial" in findings.cautions[0]
    with pytest.raises(NocistationError, match="foot has 1 clean trial, and this method needs 4"):
        analyse(hands, "convergence", conditions=["FOOT"])


def test_sides(hands):
    findings = analyse(hands, "sides")
    (pair,) = findings.values["pairs"]
    assert pair["difference_percent"] == pytest.approx(40, abs=3)
    assert pair["contrasts"]["N2"]["difference"] == pytest.approx(20, abs=8)
    assert pair["contrasts"]["N2–P2"]["p_holm"] < 0.01
    assert "Right hand came after Left hand" in findings.cautions[0]


def test_snr_counts_the_responses_variance(hands):
    power = response()[(TIMES >= 150) & (TIMES <= 550)].var()
    found = analyse(hands, "snr").measures["Left hand"]
    assert found["pooled_variance_ratio"] == pytest.approx(1 + power, rel=0.1)
    assert found["bershad_rockmore"] == pytest.approx(power, rel=0.1)


@pytest.mark.parametrize("rate_hz", [64, 250, 1000])
def test_band_powers_do_not_depend_on_the_recordings_rate(tmp_path, rate_hz):
    """A 6 Hz sine of 10 µV holds 50 µV²; in opposite phases, its average holds none."""
    wave = 10 * np.sin(2 * np.pi * 6 * np.arange(-0.5, 1.1, 1 / rate_hz))
    epochs = {"locked": [wave, wave], "unlocked": [wave, -wave]}
    recipe = Recipe(window_ms=(200, 700))
    path = session_of_epochs(tmp_path / "s", epochs, rate_hz=rate_hz, recipe=recipe)
    values = analyse(path, "band-power").values
    for kind, bands in values["locked"]["power_uv2"].items():
        assert bands["0.5–10 Hz"] == pytest.approx(50, rel=0.08)
        assert bands["0.5–2.5 Hz"] < 2.5
        unlocked = values["unlocked"]["power_uv2"][kind]["0.5–10 Hz"]
        assert unlocked == pytest.approx(0 if "average" in kind else 50, abs=4)


def test_band_power_changes_from_the_weakest_condition_at_the_same_site(tmp_path):
    sizes = {"hand 2": 20, "foot 3": 15, "hand 1": 10, "foot 1": 5}
    details = {name: [{"site": name[:4], "rating": int(name[-1])}] for name in sizes}
    epochs = {name: [response(size)] for name, size in sizes.items()}
    values = analyse(
        session_of_epochs(tmp_path / "s", epochs, details=details), "band-power"
    ).values
    assert list(values) == ["hand 1", "hand 2", "foot 1", "foot 3"]
    changes = [
        each["change_percent"] and each["change_percent"]["size"] for each in values.values()
    ]
    assert changes == [None, pytest.approx(100, abs=1), None, pytest.approx(200, abs=1)]


def test_low_pass_losses_follow_the_butterworth_curve(tmp_path):
    wave = 10 * np.sin(2 * np.pi * 5 * TIMES / 1000)
    path = session_of_epochs(tmp_path / "s", {"a": [wave]})
    losses = analyse(path, "low-pass", cutoffs=["4 Hz", "8 Hz"]).values["a"]["loss_percent"]
    gain = 1 / np.sqrt(1 + (5 / np.array([4, 8])) ** 4)
    assert losses["one_pass"] == pytest.approx(100 * (1 - gain), abs=0.5)
    assert losses["zero_phase"] == pytest.approx(100 * (1 - gain**2), abs=0.5)


def test_pre_stimulus_power_gives_its_slope(tmp_path):
    wave = np.where(TIMES > 50, 2 * np.sin((TIMES - 150) / 30), np.sin((TIMES + 400) / 30))
    path = session_of_epochs(tmp_path / "s", {"a": [n * wave for n in range(1, 10)]})
    fit = analyse(path, "pre-stimulus", before=["0.5 Hz", "7.5 Hz"]).values["a"]["fit"]
    assert (fit["r"], fit["slope"]) == pytest.approx((1, 4), rel=0.02)


def test_single_trials_of_a_graded_series_are_pooled_by_site(tmp_path):
    late = np.tile([-24, 0, 24, 0], 2)
    epochs = {f"hand {n}": noisy([response(10 * n, ms) for ms in late], 0.2, n) for n in (1, 2, 3)}
    details = {f"hand {n}": [{"rating": n, "intensity": n / 2}] * 8 for n in (1, 2, 3)}
    found = analyse(session_of_epochs(tmp_path / "s", epochs, details=details), "single-trials")
    group = found.values["hand, pooled"]
    latencies = [trial["P2_latency_ms"] for trial in group["trials"]]
    assert latencies == pytest.approx(np.tile(380 + late, 3), abs=4)
    tests = {(test["measure"], test["against"]): test for test in group["tests"]}
    assert tests["N2–P2_amplitude_uv", "rating"]["p_holm"] < 0.05
    assert tests["P2_latency_ms", "intensity"]["p"] > 0.3
    slopes = [tests["N2–P2_amplitude_uv", key]["slope"] for key in ("rating", "intensity")]
    assert slopes[1] == pytest.approx(2 * slopes[0])


def test_a_pause_or_a_new_run_starts_a_block(tmp_path):
    onsets = [start + 2 * n for start in (1, 40, 50) for n in range(5)]
    signal = np.zeros(62 * 250)
    for number, onset in enumerate(onsets):
        signal[onset * 250 - 125 :][:375] = response((30, 24.9, 12)[number // 5])
    trials = [(onset, "a", {"run": 1 + (onset >= 50)}) for onset in onsets]
    path = write_session(tmp_path / "s", noisy(signal, 0.01), trials)
    sequencer = analyse(path, "time-course", pause="20 s").values["a"]
    changes = [block["from_first_percent"] for block in sequencer["blocks"]]
    assert changes == [None, pytest.approx(-17, abs=0.1), pytest.approx(-60, abs=0.1)]
    assert sequencer["trend"]["r"] < -0.8 and sequencer["trend"]["p"] < 0.01


def test_conditions_can_be_the_blocks(hands):
    blocks = analyse(hands, "time-course", across=True).values["all"]["blocks"]
    assert [block["name"] for block in blocks] == ["Left hand", "Right hand", "foot"]
    assert blocks[1]["from_first_percent"] == pytest.approx(-33, abs=3)


def test_woody_is_shown_up_by_real_background_eeg(data, tmp_path):
    """A made-up response on real EEG; the control epochs hold the real EEG alone."""
    table = np.loadtxt(sorted((data / "oddball").glob("*.csv"))[0], delimiter=",", skiprows=1)
    signal, times = table[:, 4].copy(), np.arange(256) / 0.256
    onsets = np.arange(2, 118, 4)
    for onset in onsets:
        signal[onset * 256 :][:256] += np.interp(times, TIMES, response(20))
    recipe = Recipe(epoch_ms=(-200, 800), baseline_ms=(-200, 0), reject_uv=100)
    path = write_session(
        tmp_path / "s", signal, [(float(t), "a") for t in onsets], rate_hz=256, recipe=recipe
    )
    found = analyse(path, "woody").values["a"]
    assert found["control_from"] == "from between the stimuli"
    plain = found["control"]["plain"]
    assert found["control"]["any_r"]["r_with_average"] > 0.7 > plain["r_with_average"]
    assert found["control"]["any_r"]["range_uv"] > 2 * plain["range_uv"]


def test_with_no_stimulus_free_eeg_the_control_says_what_it_is(tmp_path):
    recipe = Recipe(epoch_ms=(-100, 996), baseline_ms=(-100, 0))
    waves = noisy([response()[100:]] * 5)
    path = session_of_epochs(tmp_path / "s", {"a": waves}, first_ms=-100, recipe=recipe)
    assert "random moments" in analyse(path, "woody").values["a"]["control_from"]


def test_a_real_laser_response_has_its_known_size_and_losses(data, tmp_path):
    path = import_recording(data / "laser/epoched_LEPs_S02.lw6", tmp_path / "s").path
    (found,) = analyse(path, "convergence").values.values()
    assert found["size_uv"][-1] == pytest.approx(15.70 + 15.80, abs=0.02)
    (found,) = analyse(path, "woody").values.values()
    assert found["control_from"] == "from before each stimulus"
    (found,) = open_session(path).analyze("low-pass", band=(0.5, 30))["measures"].values()
    losses = [found[f"loss_at_{hz}_hz_percent"] for hz in (10, 8, 6, 4)]
    assert losses == pytest.approx([3.9, 6.9, 14.8, 30.1], abs=2)  # Arendt-Nielsen's own


def test_the_size_is_tested_against_the_power_before_and_the_power_is_not(tmp_path):
    waves = [response(40 - 3 * n) + n * np.sin(TIMES / 30) * (TIMES < 0) for n in range(1, 10)]
    found = analyse(session_of_epochs(tmp_path / "s", {"a": waves}), "pre-stimulus").values["a"]
    assert found["fit"]["p"] is None
    assert found["size_fit"]["r"] == pytest.approx(-1)
    assert found["p_holm"] < 0.001


def test_a_peak_moved_in_review_holds_in_every_method(hands, tmp_path):
    path = shutil.copy(hands, tmp_path / "s")
    decide(path, PeakMarked("Left hand", "P2", 420, True, "Cz"), "Kim")
    with read(path) as reader:
        size = average(reader, "Left hand").quality.peak_to_peak_uv
    assert size == pytest.approx(15 * (1 + np.exp(-1)), abs=1)
    left = {"conditions": ["Left hand"]}
    contrasts = analyse(path, "sides").values["pairs"][0]["contrasts"]
    found = [
        analyse(path, "band-power", **left).values["Left hand"]["size_uv"],
        analyse(path, "low-pass", **left).values["Left hand"]["unfiltered_uv"],
        analyse(path, "convergence", **left).values["Left hand"]["size_uv"][-1],
        analyse(path, "time-course", trials=12).values["Left hand"]["blocks"][0]["size_uv"],
        contrasts["N2–P2"]["first"],
    ]
    assert found == pytest.approx([size] * 5)
    assert contrasts["P2"]["first"] == 420
    assert [contrasts[name]["p"] is None for name in contrasts] == [True, False, True]
    single = analyse(path, "single-trials", reach="0 ms", **left).measures["Left hand"]
    assert single["N2–P2_amplitude_uv_mean"] == pytest.approx(size)
    assert "by rule" in " ".join(analyse(path, "time-course", across=True).cautions)


def test_a_recording_that_came_in_epochs_has_an_order_and_no_minutes(data, tmp_path, hands):
    path = import_recording(data / "laser" / "epoched_LEPs_S02.lw6", tmp_path / "s").path
    (sequencer,) = analyse(path, "time-course").values.values()
    assert (sequencer["trend"]["slope"], sequencer["blocks"][0]["minute"]) == (None, None)
    assert 0 < sequencer["trend"]["p"] <= 1
    assert analyse(hands, "time-course").values["Left hand"]["blocks"][0]["minute"] > 0
