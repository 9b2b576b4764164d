import pytest

from nocistation.engine.review.recipe_form import fitted, settings, stepped
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe
from nocistation.model.review_state import Decisions
from nocistation.model.signal import Channel, Montage

MONTAGE = Montage((Channel("Cz"), Channel("x"), Channel("EOG", "eog")), 100)
RECIPE = Recipe((0.5, 30), reject_uv=120, reject_muscle=2, reject_tags=("moving", "asleep"))
NONE = Decisions(RECIPE, RECIPE)
BY_NAME = {setting.name.strip(): setting for setting in settings(RECIPE, MONTAGE)}


def test_each_value_reads_back_as_it_is_shown():
    for recipe in (RECIPE, Recipe(baseline_ms=None, reject_eog_uv=0, reject_wrong=False)):
        for setting in settings(recipe, MONTAGE):
            assert setting.change(setting.value) == recipe, setting.name


def test_steps_go_by_size_and_pass_over_what_the_recording_cannot_support():
    assert stepped(BY_NAME["Reject"], -1, MONTAGE, NONE).reject_uv == 100
    recipe = stepped(BY_NAME["Low-pass"], 1, MONTAGE, NONE)
    assert recipe.band_hz == (0.5, 40)
    assert stepped(settings(recipe, MONTAGE)[1], 1, MONTAGE, NONE).band_hz == (0.5, 0)
    wilson = settings(BY_NAME["Reference"].change("wilson"), MONTAGE)[3]
    assert stepped(wilson, 1, MONTAGE, NONE).reference == "Cz"  # x has no position


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("Low-pass", "60 Hz", "too high"),
        ("High-pass", "nan", "not a number"),
        ("Reject", "-5 uV", "0 .off. or more"),
        ("Epoch", "500", "two times"),
        ("Baseline", "-900 to 0 ms", "outside the epoch"),
        ("Channel", "Oz", "no channel 'Oz'"),
    ],
)
def test_a_mistake_names_its_cause(name, text, cause):
    with pytest.raises(NocistationError, match=cause):
        fitted(BY_NAME[name].change(text), MONTAGE, NONE)
