import shutil

import numpy as np
import pytest

from nocistation import import_recording
from nocistation.engine.review.edits import decide
from nocistation.model.decisions import ChannelMarked, PeakMarked, SegmentMarked, TrialKept
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Map
from nocistation.model.recipe import Recipe, RecipeOptions
from tests.support.caps import BECKER, POINTS, around
from tests.support.sessions import analyse, session_of_epochs

TIMES = np.arange(-100, 800, 5)


def bump(at_ms, width_ms=25):
    return np.exp(-0.5 * ((TIMES - at_ms) / width_ms) ** 2)


def wave(name, first, minus, window, **others):
    span = [f"{time} ms" for time in window]
    component = name.split()[0]
    return dict(name=name, first=first, minus=minus, component=component, window=span, **others)


PAIN, P300 = 9 * around("Cz") * bump(305), 10 * around("Pz") * bump(495)
WAVES = [
    wave("Pain 4", "painful", "strong", (195, 395)),
    wave("Pain 5", "painful target", "strong target", (195, 395)),
    wave("Pain 6", "painful target", "strong", (195, 695), omit_from=["maps", "latencies"]),
    wave("P300 7", "painful target", "painful", (315, 695), caution="It spans two periods."),
    wave("P300 8", "strong target", "strong", (315, 695)),
]


def session(path, averages, **others):
    epochs = {name: [average] * 2 for name, average in averages.items()}
    return session_of_epochs(path, epochs, first_ms=-100, rate_hz=200, **others)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    shared = 20 * around("C4") * bump(250)
    averages = {"strong": shared, "painful": shared + PAIN}
    averages |= {f"{name} target": average + P300 for name, average in averages.items()}
    return session(tmp_path_factory.mktemp("waves") / "s.sqlite", averages, channels=BECKER)


def test_peaks_maps_and_similarity_are_those_put_in(path):
    shared = [{"components": ["Pain", "P300"], "window": ["135 ms", "695 ms"]}]
    found = analyse(
        path, "difference", waves=WAVES, shared=shared, also_at=["pz"], map_reference="mastoids"
    )
    peak = found.values["waves"]["Pain 4"]["peak"]
    assert list(peak.values()) == ["Pain", "found", "Cz", 305, pytest.approx(9, abs=1e-3)]
    at_pz = 9 * np.exp(3 * (np.cos(np.pi / 4) - 1))
    assert found.measures["Pain 5"]["amplitude_uv at Pz"] == pytest.approx(at_pz, abs=0.01)
    assert found.measures["Pain 6"]["latency_ms"] == 495
    assert found.measures["Pain"]["mean_latency_ms in 135–695 ms"] == 305
    assert found.measures["P300"]["mean_latency_ms"] == 495
    field = P300.max(axis=1)
    mapped = list(found.values["maps"]["P300 8"].values())
    assert mapped == pytest.approx(field - field[-2:].mean(), abs=1e-3)
    alike = found.measures["Pain and P300"]
    between = np.corrcoef(PAIN.max(axis=1), field)[0, 1]
    assert (alike["within_desmedt_z"], alike["between_desmedt_z"]) == pytest.approx(
        (1, between), 1e-4
    )


def test_a_flag_goes_wherever_its_wave_does(path):
    found = analyse(path, "difference", waves=WAVES, also_at=["Cz"])
    labels = [figure.title for figure in found.figures]
    labels += [row[0] for table in found.tables for row in table.rows]
    own = [label for label in labels if "P300 7" in label or "and P300" in label]
    assert len(own) == 6
    assert [label for label in labels if "(!)" in label] == own
    assert "P300 7 (!): It spans two periods." in found.cautions


def test_the_operators_decisions_stand(path, tmp_path):
    path = shutil.copy(path, tmp_path / "s.sqlite")
    decide(path, PeakMarked("Pain 4", "Pain", 330, moved=True), "OP", store=False)
    decide(path, PeakMarked("Pain 5", "Pain", 305, channel="Fz"), "OP", store=False)
    decide(path, PeakMarked("Pain 6", "Pain", 305, channel="Pz"), "OP", store=False)
    decide(path, ChannelMarked("Pz", True), "OP", store=False)
    found = analyse(path, "difference", waves=WAVES, clear="8 µV")
    peaks = {name: list(each["peak"].values())[1:] for name, each in found.values["waves"].items()}
    assert peaks["Pain 4"] == ["moved", "Cz", 330, pytest.approx(9 * np.exp(-0.5), abs=1e-3)]
    assert peaks["Pain 5"][:3] == ["confirmed", "Fz", 305]
    assert peaks["Pain 6"][:2] == ["confirmed", "Cz"]
    assert peaks["P300 8"][0] == "no clear peak"
    assert found.measures["Pain"]["mean_latency_ms"] == 317.5
    assert found.measures["P300"]["mean_latency_ms"] is None
    assert list(found.values["maps"]) == ["Pain 4", "Pain 5", "Pain 6"]
    assert "Pz" not in found.values["maps"]["Pain 4"]


@pytest.mark.parametrize(
    ("eyes", "vertex", "expected"),
    [
        (30 * bump(250), 5 * bump(200), ["found", "Cz", 200]),
        (30 * bump(350), 5 * bump(200), ["found", "FP1", 350]),
        (0 * TIMES, 5 * bump(200) + 40 * bump(560), ["found", "Cz", 200]),
        (0 * TIMES, 2.9 * bump(200), ["no clear peak", "Cz", 200]),
        (0 * TIMES, TIMES / 10, ["no clear peak", None, None]),
    ],
)
def test_what_counts_as_a_peak(tmp_path, eyes, vertex, expected):
    averages = {"a": np.array([vertex, eyes]), "b": np.zeros((2, len(TIMES)))}
    path = session(tmp_path / "s.sqlite", averages, channels=["Cz", "FP1"])
    found = analyse(path, "difference", first="a")
    assert list(found.values["waves"]["a − b"]["peak"].values())[1:4] == expected
    assert (found.measures["a − b"]["latency_ms"] is None) == (expected[0] != "found")
    assert found.cautions[0].startswith("No maps: this needs 4 EEG channels")


def test_a_filter_halves_its_cut_off_and_keeps_the_same_trials(tmp_path):
    times = np.arange(-2000, 2000, 5)
    sine = 20 * np.cos(2 * np.pi * 7 * (times - 300) / 1000)
    spiked = sine + 300 * (times == 100)  # under the limit, once it is filtered
    recipe = Recipe(epoch_ms=(0, 700), baseline_ms=None, reject_uv=100)
    epochs = {"a": [sine, spiked], "b": [0 * sine] * 3}
    path = session_of_epochs(tmp_path / "s", epochs, first_ms=-2000, rate_hz=200, recipe=recipe)
    found = analyse(path, "difference", filters=[["0 Hz", "7 Hz"], ["0 Hz", "0 Hz"]])
    assert found.values["waves"]["a − b"]["trials"] == [1, 3]
    assert found.measures["a − b"]["amplitude_uv"] == pytest.approx(10, abs=0.01)
    assert found.measures["a − b"]["amplitude_uv, unfiltered"] == pytest.approx(20, abs=0.01)
    assert found.recipe.band_hz == (0, 7)
    decide(path, SegmentMarked(6, 7), "OP", store=False)
    decide(path, TrialKept(2), "OP", store=False)
    found = analyse(path, "difference", filters=[["0 Hz", "7 Hz"]])
    assert found.values["waves"]["a − b"]["trials"] == [2, 3]
    assert found.measures["a − b"]["amplitude_uv"] != pytest.approx(10, abs=0.01)


def test_a_wave_that_the_session_lacks_does_not_cost_the_others(path):
    found = analyse(path, "difference", waves=[WAVES[0], {"first": "mild", "minus": "strong"}])
    assert list(found.values["waves"]) == ["Pain 4"]
    assert found.cautions[0].startswith("mild − strong cannot be made: there is no condition")


def test_normalised_maps_have_no_mean_and_unit_power(path):
    found = analyse(path, "difference", first="painful", minus="strong", normalise=True)
    values = list(found.values["maps"]["painful − strong"].values())
    assert (np.mean(values), np.std(values)) == pytest.approx((0, 1))
    (figure,) = [each for each in found.figures if isinstance(each, Map)]
    assert len(figure.electrodes) == sum(POINTS[:, 2] > -0.01) == 28  # as in Becker's Figure 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs two conditions"),
        ({"first": "strong", "minus": "STRONG"}, "minus itself"),
        ({"waves": [WAVES[0]] * 2}, "same name"),
        ({"waves": [wave("A 1", "painful", "strong", (0, 900))]}, "A 1, window: .* outside"),
        ({"waves": WAVES, "filters": [["0 Hz", "150 Hz"]]}, "too high"),
        ({"waves": WAVES, "filters": [["15 Hz", "7 Hz"]]}, "must be below"),
        ({"waves": WAVES, "channels": ["Cz"], "without": ["cz"]}, "no good channel"),
        ({"shared": [{"components": ["A", "B"], "window": ["0 s", "1 s"]}]}, "component 'A'"),
    ],
)
def test_mistakes_are_named(path, options, message):
    with pytest.raises(NocistationError, match=message):
        analyse(path, "difference", **options)


def test_the_real_oddball(data, tmp_path):
    recipe = RecipeOptions(band=(1, 30), epoch=(-100, 800), reject=100)
    file = data / "oddball" / "data_2017-02-04-15_45_13.csv"
    import_recording(file, tmp_path / "s", **vars(recipe))
    options = {"channels": ["TP10"], "polarity": "negative", "window": ["250 ms", "500 ms"]}
    found = analyse(tmp_path / "s", "difference", **options).values["waves"]["2 − 1"]
    assert found["trials"] == [32, 162]
    peak = found["peak"]
    assert (round(peak["latency_ms"], 1), round(peak["amplitude_uv"], 2)) == (347.7, -5.66)
