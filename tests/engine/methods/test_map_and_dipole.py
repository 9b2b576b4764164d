import shutil

import numpy as np
import pytest

from nocistation import import_recording
from nocistation.engine.review.edits import decide
from nocistation.model.decisions import PeakMarked
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe
from nocistation.model.signal import Channel
from tests.support.caps import BECKER, around
from tests.support.sessions import analyse, session_of_epochs

TIMES = np.arange(-500, 1000, 4)
N2, P2 = (np.exp(-0.5 * ((TIMES - at) / 15) ** 2) for at in (200, 400))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    epochs = {
        "left": [-10 * around("C4") * N2 + 20 * around("Cz") * P2] * 2,
        "right": [-10 * around("C3") * N2 + 5 * around("Cz") * P2] * 2,
    }
    return session_of_epochs(tmp_path_factory.mktemp("maps") / "s", epochs, channels=BECKER)


def test_each_peak_is_mapped_on_one_scale(path):
    found = analyse(path, "map", map_reference="average")
    n2, field = found.values["maps"]["left"]["N2"], -10 * around("C4")[:, 0]
    assert (n2["latency_ms"], n2["lowest"]) == (200, "C4")
    assert list(n2["electrodes"].values()) == pytest.approx(field - field.mean(), abs=1e-4)
    assert n2["global_field_power_uv"] == pytest.approx(field.std())
    alike = {each["at"]: each["desmedt_z"] for each in found.values["similarity"]}
    assert alike == pytest.approx({"N2": np.corrcoef(-field, around("C3")[:, 0])[0, 1], "P2": 1})
    assert len(found.figures) == 4
    assert len({figure.limits for figure in found.figures}) == 1


def test_a_time_or_a_moved_peak_is_mapped(path, tmp_path):
    path = shutil.copy(path, tmp_path / "s")
    decide(path, PeakMarked("left", "P2", 416, moved=True), "OP", store=False)
    found = analyse(path, "map", conditions=["left"], peaks=["p2"], at=["401 ms"])
    latencies = {name: each["latency_ms"] for name, each in found.values["maps"]["left"].items()}
    assert latencies == {"P2": 416, "401 ms": 400}


def test_a_skull_has_a_map_at_its_strongest_field_but_no_dipole(tmp_path):
    places = [(-3, 3), (3, 3), (-3, -3), (3, -3)]
    channels = [Channel(str(n), x_mm=x, y_mm=y) for n, (x, y) in enumerate(places)]
    epochs = {"awake": [np.array([[50], [0], [0], [0]]) * P2 + 90 * N2]}
    recipe = Recipe(epoch_ms=(-500, 996), channel="0", peaks=())
    path = session_of_epochs(tmp_path / "s", epochs, channels=channels, recipe=recipe)
    (figure,) = analyse(path, "map").figures
    assert (figure.surface, figure.title) == ("skull", "awake, strongest field, 400 ms")
    row, column = np.unravel_index(figure.values.argmax(), figure.values.shape)
    assert max(row, column) < len(figure.values) / 2
    with pytest.raises(NocistationError, match="on a skull"):
        analyse(path, "dipole")


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("map", {"at": ["2 s"]}, "outside the epoch"),
        ("map", {"peaks": ["N9"]}, "no peak 'N9'"),
        ("map", {"map_reference": "mastoids", "without": ["TP11"]}, "mastoids needs"),
        ("map", {"without": BECKER[3:]}, "needs 4 EEG channels .* has 3"),
        ("dipole", {"without": BECKER[15:]}, "needs 16 EEG channels .* has 15"),
        ("dipole", {"at": ["-400 ms"]}, "flat"),
    ],
)
def test_mistakes_are_named(path, method, options, message):
    with pytest.raises(NocistationError, match=message):
        analyse(path, method, **options)


def test_a_real_laser_response_lies_at_the_vertex_with_a_dipole_in_the_head(data, tmp_path):
    import_recording(data / "laser" / "epoched_LEPs_S02.lw6", tmp_path / "s")
    maps, dipoles = (analyse(tmp_path / "s", method) for method in ("map", "dipole"))
    for figure, sign in zip(maps.figures, (-1, 1), strict=True):
        cell = np.unravel_index(np.nanargmax(sign * figure.values), figure.values.shape)
        assert np.hypot(*np.subtract(cell, 24)) / 24 * 90 < 35  # degrees: no further than FC1
    (fits,) = dipoles.values.values()
    assert list(fits) == ["N2", "P2"]
    for fit in fits.values():
        assert fit["dropped"] is None
        assert abs(fit["position_mm"][0]) < 15
        assert fit["residual_variance"] < 0.1
