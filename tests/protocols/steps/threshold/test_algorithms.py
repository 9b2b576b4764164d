import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nocistation.protocols.steps.threshold.algorithms import Bounds, Result, limits, staircase


def walk(method, answers, *arguments):
    """The levels given, and what follows the last answer."""
    so_far = []
    for answer in answers:
        level = method(so_far, *arguments)
        if isinstance(level, Result):
            break
        so_far.append((level, answer == "y"))
    return [level for level, _ in so_far], method(so_far, *arguments)


def test_the_move_after_a_reversal_uses_the_new_step():
    assert walk(staircase, "yyny", Bounds(10, 0, 20), [4, 2, 1], 9) == ([10, 6, 2, 4], 3)


def test_a_staircase_ends_once_every_step_size_was_used_and_says_why():
    levels, result = walk(staircase, "ynynyn", Bounds(10, 0, 20), [4, 2, 1], 3)
    assert levels == [10, 6, 8, 7]
    assert result == Result(7.5, "mean of the last 2 of 3 reversals")


def test_two_down_one_up():
    assert walk(staircase, "yyynyy", Bounds(5, 0, 9), [1], 9, 1, 2) == ([5, 5, 4, 4, 5, 5], 4)


@pytest.mark.parametrize(("method", "rule"), [(staircase, ([1], 4)), (limits, (1, 1, False))])
def test_a_bound_is_a_result_and_no_threshold(method, rule):
    assert walk(method, "nnnnn", Bounds(4, 1, 5), *rule) == (
        [4, 5],
        Result(None, "ceiling reached"),
    )
    assert walk(method, "yyyyy", Bounds(2, 1, 5), *rule) == ([2, 1], Result(None, "floor reached"))


def test_forty_small_steps_land_on_the_grid():
    levels, _ = walk(staircase, "n" * 40, Bounds(0.1, 0.1, 10), [0.1], 4)
    assert levels == [n / 10 for n in range(1, 41)]


def test_limits_takes_the_midpoints_of_its_series():
    bounds = Bounds(1, 0, 9)
    assert walk(limits, "nnyny", bounds, 1, 2, False) == (
        [1, 2, 3, 1, 2],
        Result(2, "mean of 2 series"),
    )
    assert walk(limits, "nnyny", bounds, 1, 2, True)[1] == Result(1.5, "series 2")


def test_limits_descends_if_it_opens_with_a_yes():
    assert walk(limits, "yyn", Bounds(4, 0, 9), 1, 1, False) == ([4, 3, 2], Result(2.5, "series 1"))


@settings(derandomize=True, database=None, max_examples=200, deadline=None)
@given(
    st.text("yn", max_size=40), st.lists(st.sampled_from([0.25, 0.5, 2]), min_size=1, max_size=3)
)
def test_no_answers_lead_outside_the_bounds_or_past_a_step(answers, steps):
    levels, _ = walk(staircase, answers, Bounds(2, 1, 4), steps, 30)
    assert all(1 <= level <= 4 for level in levels)
    assert all(abs(b - a) <= max(steps) for a, b in zip(levels, levels[1:], strict=False))  # noqa: RUF007
