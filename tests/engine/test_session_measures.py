import numpy as np
import pytest
from scipy import stats

from nocistation.engine.session_measures import measures_of
from nocistation.engine.store.reader import read
from nocistation.engine.summary import summarise
from nocistation.model import log
from tests.support.sessions import session_of_epochs

TIMES = np.arange(-500, 1000, 4)
WAVE = -10 * np.exp(-(((TIMES - 200) / 25) ** 2)) + 15 * np.exp(-(((TIMES - 340) / 25) ** 2))


def test_a_sessions_results_have_names_sites_units_and_doubts(tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.05, (2, 16, len(TIMES)))
    ratings = [1, 2, 4, 7] * 4
    found = (
        log.Threshold("left hand pain", "left hand", "staircase", 1.75, "J", ""),
        log.Threshold("left hand tolerance", "left hand", "limits", None, "J", "ceiling reached"),
    )
    path = session_of_epochs(
        tmp_path / "s.sqlite",
        {"strong": WAVE + noise[0], "weak": 40 * noise[1]},
        details={
            "strong": [{"site": "left hand", "rating": rating} for rating in ratings],
            "weak": [{"site": "hand"}, {"site": "foot"}] * 8,
        },
        entries=[
            log.StepFinished(0, "search", found),
            log.Answer("flare", "Flare?", "measurement", 12, step=1, label="after", unit="mm"),
        ],
    )
    with read(path) as reader:
        measures = measures_of(summarise(reader))
    by_name = {(m.name, m.of): m for m in measures}
    assert len(by_name) == len(measures)

    pain, tolerance = (by_name[f"{name} threshold", "left hand"] for name in ("pain", "tolerance"))
    assert (pain.value, pain.unit, pain.doubt) == (1.75, "J", "")
    assert (tolerance.value, tolerance.doubt) == (None, "ceiling reached")
    n2 = by_name["N2 latency", "strong"]
    assert (n2.value, n2.unit, n2.site, n2.count, n2.doubt) == (200, "ms", "left hand", 16, "")
    assert by_name["N2–P2 amplitude", "strong"].value == pytest.approx(25, abs=0.1)
    rating = by_name["mean rating", "strong"]
    assert (rating.value, rating.error) == pytest.approx((3.5, stats.sem(ratings)))
    noise_only = by_name["N2 latency", "weak"]
    assert (noise_only.site, noise_only.doubt) == (None, "the response is absent")
    assert (by_name["flare", "after"].value, by_name["flare", "after"].unit) == (12, "mm")
