import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from nocistation.engine import methods
from nocistation.engine.evoked.running_average import average
from nocistation.engine.review.edits import decide
from nocistation.engine.session_data import SessionData
from nocistation.engine.store.reader import read
from nocistation.model.decisions import ChannelMarked, SegmentMarked
from nocistation.model.errors import NocistationError
from nocistation.model.log import Rejection
from nocistation.model.recipe import MethodCall, Recipe
from tests.support.sessions import analyse, write_session

ONSETS = np.arange(5, 80, 8)


@pytest.fixture(scope="module")
def signal():
    signal = np.random.default_rng(1).normal(0, 3, (2, 90 * 250))
    for onset in ONSETS:
        signal[:, onset * 250 + 60 : onset * 250 + 90] += 40
    signal[1, ONSETS[3] * 250 + 100] = 5000
    return signal.astype(np.float32)


@pytest.fixture(scope="module")
def path(tmp_path_factory, signal):
    return write_session(
        tmp_path_factory.mktemp("material") / "s.sqlite",
        signal,
        [(float(onset), "Hand") for onset in ONSETS],
        channels=("Cz", "Pz"),
        recipe=Recipe(band_hz=(0, 30), reject_uv=150),
        entries=[Rejection(2, True, "cough")],
    )


def test_epochs_are_those_of_the_average(path):
    with read(path) as reader:
        epochs, expected = SessionData(reader).epochs("hand"), average(reader)
    assert [trial.trial for trial in epochs.trials] == [1, 3, 5, 6, 7, 8, 9, 10]
    assert epochs.rejected == expected.rejected
    assert epochs.at("pz").mean(axis=0) == pytest.approx(expected.channels_uv["Pz"], abs=1e-4)
    with pytest.raises(NocistationError, match=r"8 clean trials.*needs 9.*1 amplitude"):
        epochs.require(9)


def test_control_epochs_hold_no_stimulus_and_do_not_overlap(path):
    with read(path) as reader:
        control = SessionData(reader).control("hand", count=1000)
    assert len(control) > 25
    assert np.abs(control.data).max() < 10
    assert np.diff(control.onsets_s).min() > 1.5


def test_a_stretch_is_the_filtered_signal_without_seams(path, signal):
    with read(path) as reader:
        (stretch,) = SessionData(reader).stretches(2, 85)
    expected = sosfiltfilt(butter(2, 30, fs=250, output="sos"), signal)[:, 500 : 85 * 250]
    np.testing.assert_allclose(stretch.data, expected, atol=0.01)


def test_review_decisions_reach_every_kind_of_material(path, tmp_path):
    copy = Path(shutil.copy(path, tmp_path))
    for choice in (ChannelMarked("Pz", True), SegmentMarked(36, 40)):
        decide(copy, choice, "reviewer")
    with read(copy) as reader:
        material = SessionData(reader)
        assert [t.trial for t in material.epochs("hand").trials] == [1, 3, 4, 6, 7, 8, 9, 10]
        assert material.channels() == ["Cz"]
        assert not [t for t in material.control("hand", count=99).onsets_s if 35 < t < 40.5]
        spans = [(s.from_s, s.from_s + s.data.shape[1] / 250) for s in material.stretches(2, 85)]
    np.testing.assert_allclose(spans, [(2, 36), (40, 85)], atol=0.005)
    assert "marked bad" in analyse(copy, "convergence").cautions[-1]


def test_only_the_first_trials_count_if_the_recipe_says_so(path):
    with read(path) as reader:
        material = SessionData(reader)
        epochs = material.epochs("hand", replace(material.recipe, most_trials=(("Hand", 3),)))
    assert [trial.trial for trial in epochs.trials] == [1, 3, 5]


def test_findings_carry_their_method_and_recipe(path):
    findings = analyse(path, "convergence")
    assert (findings.method, findings.recipe.band_hz) == ("convergence", (0, 30))


def test_mistakes_in_a_protocols_methods_are_named():
    calls = [MethodCall("convergense"), MethodCall("convergence", '{"tolerence": 0.2}')]
    first, second = methods.mistakes_in(calls)
    assert "method 1" in first and "did you mean 'convergence'" in first
    assert "method 2" in second and "did you mean 'tolerance'" in second


def test_every_method_runs_on_defaults():
    assert methods.mistakes_in(MethodCall(name) for name in methods.names()) == []


@pytest.mark.parametrize("name", methods.names())
def test_every_default_can_be_typed_as_it_is_shown(name):
    method = methods.load(name)
    typed = method.typed(f"{key}={shown}" for key, shown, _ in method.described() if shown)
    assert method.parse(typed) == method.parse({})
    assert [key for key, _, meaning in method.described() if not meaning] == []


def test_pairs_are_typed_with_semicolons_between():
    method, pairs = methods.load("sides"), [["left hand", "right hand"], ["a", "b"]]
    ((key, shown, _),) = method.described({"pairs": pairs})
    assert shown == "left hand,right hand; a,b"
    assert method.typed([f"{key}={shown}"]) == {"pairs": pairs}
