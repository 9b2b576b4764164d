"""What is typed in answer to each kind of scale, and what is stored of it."""

from itertools import product

import pytest

from nocistation import NocistationError
from tests.support.scripted_protocol import HEAD, protocol, step

WORDS = """kind = "words", words = ["stechend", "dumpf", "drückend", "heiß"],
fibre_words = ["stechend", "dumpf", "drückend"]""".replace("\n", " ")
CATEGORY = 'kind = "category", choices = ["痛くない", "痛い"], min = 0'
SKIN = 'kind = "measurement", unit = "°C", allowed = [31, 35]'


def asked(keys):
    head = HEAD + f'scales.it = {{ question = "?", {keys} }}\n'
    return protocol(step("rest", duration="1 s"), head).scales["it"].asked("it")


@pytest.mark.parametrize(
    ("keys", "typed", "value"),
    [
        ("max = 10", "4,5", 4.5),
        ("max = 10", " 4.5 ", 4.5),
        ("max = 10", "0", 0),
        ("max = 10", "-", None),
        ("min = -50, max = 50", "-7", -7),
        ('kind = "vas"', "100", 100),
        ('kind = "yes_no"', "N", 0),
        ('kind = "yes_no"', "-", None),
        ('kind = "time", within = "3 min"', "61,5", 61.5),
        (CATEGORY, "1", 1),
        (SKIN, "29,5", 29.5),
        (WORDS, "0", 0),
        (WORDS, "-", None),
    ],
)
def test_an_answer_is_read_and_missing_is_not_zero(keys, typed, value):
    assert asked(keys).read(typed).value == value


@pytest.mark.parametrize(
    ("keys", "typed", "message"),
    [
        ("max = 10", "45", "45 is off the scale; type 0 to 10"),
        ("max = 10", "4,5,1", "rating"),
        ("max = 10", "nan", "rating"),
        (CATEGORY, "0.5", "off the scale"),
        ('kind = "yes_no"', "2", "type y or n"),
        ('kind = "reaction"', "0.3", "only the participant's button"),
        (WORDS, "1 5", "'5' is no word's number; type 1 to 4"),
    ],
)
def test_what_is_no_answer_is_refused(keys, typed, message):
    with pytest.raises(NocistationError, match=message):
        asked(keys).read(typed)


def test_a_category_keeps_its_words():
    assert asked(CATEGORY).read("1").text == "痛い"


def test_a_measurement_outside_its_range_is_kept_and_objected_to():
    skin = asked(SKIN)
    assert [skin.out_of_range(skin.read(typed)) for typed in ("31", "35", "-")] == [""] * 3
    assert skin.out_of_range(skin.read("29")) == "it is 29 °C, outside 31 to 35 °C"


def test_words_are_classed_by_pricking_against_dull_and_pressing():
    words, found = asked(WORDS), {}
    for chosen in product((0, 1), repeat=3):
        typed = " ".join(str(n) for n, yes in enumerate((*chosen, 1), 1) if yes)
        found.setdefault(words.read(typed).fibre, []).append(chosen)
    assert found == {
        "Aδ": [(1, 0, 0)],
        "C": [(0, 0, 1), (0, 1, 0), (0, 1, 1), (1, 1, 1)],
        "unclassified": [(0, 0, 0), (1, 0, 1), (1, 1, 0)],
    }
    assert words.read("4, 1,1").text == "stechend, heiß"


def test_a_time_that_runs_out_is_censored():
    time = asked('kind = "time", within = "180 s"')
    assert (time.timed(None, "").value, time.timed(None, "").censored) == (180, True)
    assert not time.timed(180, "key").censored


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("min = 5, max = 5", "must be below max"),
        ("ceiling = 10", "ceiling must be from 0 to below 10"),
        ('labels = { 11 = "too far" }', "labels must lie from 0 to 10"),
        ('kind = "continuous"', "needs a duration"),
        ('kind = "slider"', "there is no kind 'slider'"),
        ('kind = "words", words = ["a", "a"]', "has 'a' twice"),
    ],
)
def test_a_scale_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(NocistationError, match=message):
        asked(keys)
