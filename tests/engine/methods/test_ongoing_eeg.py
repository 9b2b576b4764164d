import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as scipy_signal

from nocistation.engine.review.edits import decide
from nocistation.model.decisions import ChannelMarked, SegmentMarked
from nocistation.model.errors import NocistationError
from nocistation.model.log import Rest
from nocistation.model.recipe import PeakRule, Recipe
from nocistation.model.signal import Channel
from tests.support.sessions import analyse, session_of_epochs, write_session

PLACES = [(x, y) for y in (3, 0, -3) for x in (-4.5, -1.5, 1.5, 4.5)]
SKULL = [Channel(str(n), x_mm=x, y_mm=y) for n, (x, y) in enumerate(PLACES, 1)]
RAW = {"filter": ["0 Hz", "0 Hz"]}
PLAIN = {"references": ["recorded"], **RAW}


@pytest.fixture(scope="module")
def signal():
    """The reference carries 72 % of each channel's variance. From 20 s, a spindle on 5 and 9."""
    random = np.random.default_rng(0)
    data = 10 * (random.normal(0, 0.28**0.5, (12, 8000)) + random.normal(0, 0.72**0.5, 8000))
    data[[4, 8], 4000:] += 30 * np.sin(np.arange(4000) * np.pi / 10)
    return data.astype(np.float32)


def rat(path, signal, entries=None, **recipe):
    rests = [Rest("awake", 0, 20), Rest("asleep", 20, 40)] if entries is None else entries
    recipe = Recipe(channel="5", **recipe)
    return write_session(path, signal, channels=SKULL, rate_hz=200, recipe=recipe, entries=rests)


@pytest.fixture(scope="module")
def path(tmp_path_factory, signal):
    return rat(tmp_path_factory.mktemp("rat") / "s.sqlite", signal)


def test_a_common_reference_makes_a_correlation_that_the_others_remove(path):
    found = analyse(path, "ongoing", segments=["Awake"], **RAW).measures["awake"]
    assert found["correlation_recorded"] == pytest.approx(0.72, abs=0.02)
    assert found["correlation_wilson"] == pytest.approx(-1 / 11, abs=0.01)
    assert abs(found["correlation_local"]) < 0.15
    assert abs(found["correlation_weighted"]) < 0.15


def test_spectrum_coherence_and_map_of_a_spindle(path, signal):
    options = {"references": ["wilson"], "partner": "9", "maps": ["spindle power"]}
    findings = analyse(path, "ongoing", **options, **RAW)
    part = signal[:, 4000:].astype(float)
    part -= (part.sum(axis=0) - part) / 11
    _, coherence = scipy_signal.coherence(part[4], part[8], 200, nperseg=200, noverlap=0)
    figures = {figure.title: figure for figure in findings.figures}
    assert figures["asleep: coherence of 5 with 9"].curves[0].y == pytest.approx(coherence[1:71])
    power = findings.measures["asleep"]["spindle_power_uv2"]
    assert power == pytest.approx((30 * 10 / 11) ** 2 / 2, rel=0.03)
    asleep, awake = figures["asleep: spindle power"], figures["awake: spindle power"]
    assert (asleep.surface, asleep.diverging, asleep.limits) == ("skull", False, awake.limits)
    row, column = np.unravel_index(asleep.values.argmax(), asleep.values.shape)
    assert row >= len(asleep.values) // 2
    assert column < asleep.values.shape[1] / 4


def test_the_filter_leaves_no_seam_between_readings(path, signal):
    options = {"spans": [["8 s", "32 s"]], "references": ["recorded"], "filter": ["2 Hz", "30 Hz"]}
    found = analyse(path, "ongoing", **options).measures["8–32 s"]
    design = scipy_signal.butter(2, (2, 30), "band", fs=200, output="sos")
    expected = scipy_signal.sosfiltfilt(design, signal[4].astype(float))[1600:6400]
    assert found["variance_uv2"] == pytest.approx(expected.var(), rel=1e-5)
    assert "gamma_power_uv2" not in found


def test_marked_segments_are_used_and_nothing_bad_gets_in(tmp_path, signal):
    spoilt = signal.copy()
    spoilt[:, 1000:1200], spoilt[0] = 1e5, 1e4 * signal[0]
    path = rat(tmp_path / "s.sqlite", spoilt, [])
    for entry in (
        SegmentMarked(0, 8, "still", "analyse"),
        SegmentMarked(6, 12, "still", "analyse"),
        SegmentMarked(5, 6),
        ChannelMarked("1", True),
    ):
        decide(path, entry, "operator", store=False)
    findings = analyse(path, "ongoing", references=["recorded"])
    assert findings.facts == {"still": "9 pieces of 1 s"}  # one is bad, and two touch it
    assert findings.measures["still"]["variance_uv2"] == pytest.approx(70, rel=0.15)
    assert "1" not in findings.values["channels"]
    decide(path, ChannelMarked("5", True), "operator", store=False)
    with pytest.raises(NocistationError, match="5 is marked bad"):
        analyse(path, "ongoing")


def test_no_piece_crosses_a_cut_of_a_real_recording(data, tmp_path, cli):
    out = tmp_path / "s.sqlite"
    assert cli("import", data / "laser" / "merged_LEPs_PRE.lw6", "--out", out)[0] == 0
    options = {"spans": [["0 s", "6 s"]], "piece": "4 s", **PLAIN}
    with pytest.raises(NocistationError, match="1 of 1 pieces fall on a gap"):
        analyse(out, "ongoing", **options)


def test_one_unmarked_channel_gives_what_it_can(tmp_path, signal):
    spoilt = signal[:1].copy()
    spoilt[0, 100] = 900
    recipe = Recipe(channel="A", reject_uv=200)
    path = write_session(
        tmp_path / "s.sqlite", spoilt, [(20, "hand")], channels=["A"], recipe=recipe
    )
    findings = analyse(path, "ongoing")
    assert findings.facts == {"between stimuli": "29 pieces of 1 s"}
    said = " ".join(findings.cautions)
    assert all(words in said for words in ("No wilson", "1 of 30 pieces swing", "No maps"))
    with pytest.raises(NocistationError, match="known position"):
        analyse(path, "ongoing", maps=["kurtosis"])


def test_memory_does_not_grow_with_the_length(tmp_path):
    noise = np.random.default_rng(0).normal(size=(1, 50 * 400))
    path, peaks = write_session(tmp_path / "s.sqlite", noise, rate_hz=50), []
    for end in ("5 s", "60 s", "400 s"):
        tracemalloc.start()
        analyse(path, "ongoing", spans=[["0 s", end]], piece="5 s", maps=[], **PLAIN)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < noise.nbytes / 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"segments": ["asleeep"]}, "did you mean 'asleep'"),
        ({"spans": [["50 s", "60 s"]]}, "no ongoing EEG"),
        ({"spans": [["1 s", "1.5 s"]]}, "no whole piece"),
        ({"piece": "1 ms"}, "too short"),
        ({"partner": "5"}, "no partner channel"),
        ({"filter": ["1 Hz", "150 Hz"]}, "too high"),
    ],
)
def test_refusals(path, options, message):
    with pytest.raises(NocistationError, match=message):
        analyse(path, "ongoing", **options)


def test_an_averages_peak_is_mapped_on_the_skull(tmp_path):
    epochs = np.zeros((2, 12, 151))
    epochs[:, :, 45] = -np.arange(12)  # 80 ms
    recipe = Recipe((0, 0), (-100, 500), (-100, 0), channel="5", window_ms=(20, 150))
    recipe = replace(recipe, peaks=(PeakRule("N", "negative", (20, 150)),))
    path = session_of_epochs(
        tmp_path / "s.sqlite", {"awake": epochs}, first_ms=-100, channels=SKULL, recipe=recipe
    )
    (figure,) = analyse(path, "map").figures
    assert (figure.surface, figure.extent) == ("skull", (-6, 6, -4.5, 4.5))
    weights = 1 / np.hypot(*(np.array(PLACES) - (-6, 4.5)).T)
    assert figure.values[0][0] == pytest.approx(np.average(-np.arange(12), weights=weights))


@pytest.mark.parametrize(
    ("name", "ms", "uv"), [("deviant", 82.7, -65.37), ("standard", 99.7, -16.57)]
)
def test_the_real_rat_values_come_out_of_the_commands(data, tmp_path, cli, name, ms, uv):
    out = tmp_path / "s.sqlite"
    assert cli("import", data / "rat" / f"Rat12_sham_{name}_average.set", "--out", out)[0] == 0
    shown = cli("average", out, "--channel", "p4", "--window", 20, 150, "--json")[1]
    lowest = json.loads(shown)["quality"]["minimum"]
    assert (round(lowest["latency_ms"], 1), round(lowest["amplitude_uv"], 2)) == (ms, uv)
    ((moment,),) = (
        m.values() for m in analyse(out, "map", at=[f"{ms} ms"]).values["maps"].values()
    )
    assert round(moment["electrodes"]["p4"], 2) == uv


def test_the_recipes_kind_of_filter_is_used(tmp_path):
    """At 8 Hz, a 10 Hz Butterworth run twice passes half the power, and the FIR nearly all."""
    sine = np.tile(10 * np.sin(2 * np.pi * 8 * np.arange(8000) / 200), (12, 1))
    options = {"references": ["recorded"], "filter": ["0 Hz", "10 Hz"], "spans": [["5 s", "9 s"]]}
    powers = [
        analyse(rat(tmp_path / kind, sine, filter=kind), "ongoing", **options).measures["5–9 s"]
        for kind in ("fir", "butterworth")
    ]
    assert [each["variance_uv2"] for each in powers] == pytest.approx([50, 25.3], abs=0.5)


def test_an_implant_named_like_a_scalp_is_mapped_on_the_skull_once_it_is_placed(tmp_path, cli):
    names, places = ["f3", "f4", "p3", "p4"], ["-1mm,3mm", "1mm,3mm", "-1mm,1mm", "1mm,1mm"]
    data = np.outer([1, 1, 1, 9], np.sin(np.arange(1000) / 5))
    path = write_session(
        tmp_path / "s", data, [(1, "a")], channels=names, recipe=Recipe(channel="p4")
    )
    typed = "; ".join(map(": ".join, zip(names, places, strict=True)))
    for method in ("map", "ongoing"):
        assert "from bregma" not in cli("analyze", method, path)[1]
        assert "from bregma" in cli("analyze", method, path, "--set", f"positions={typed}")[1]
    given = {name: place.split(",") for name, place in zip(names, places, strict=True)}
    figure = analyse(path, "map", positions=given, at=["100 ms"]).figures[0]
    assert (figure.electrodes[3].x, figure.electrodes[3].y, figure.extent) == (1, 1, (-2, 2, 0, 4))
    with pytest.raises(NocistationError, match="in one place"):
        analyse(path, "map", positions=given | {"f3": given["f4"]})
