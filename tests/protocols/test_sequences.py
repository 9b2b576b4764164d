"""Orders, groups and goals."""

from collections import Counter
from itertools import pairwise, permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from nocistation import NocistationError, protocol_text
from nocistation.model import log
from nocistation.protocols import randomisation
from nocistation.protocols.requests import Assess
from tests.support.scripted_protocol import HEAD, Play, protocol, step

ODDBALL = '[{ name = "usual", share = "80 %" }, { name = "odd", intensity = "2 mA" }]'
PULSE = '{ kind = "block", trials = 2, intensity = "1 mA", ask = "none" }'


def block(**keys):
    return step("block", **{"trials": 20, "intensity": "1 mA", "ask": "none"} | keys)


def group(**keys):
    return step("each", **{"steps": f"[{PULSE}]"} | keys)


def names(steps, seed=0):
    return [give.name for give in Play(steps, seed=seed).rest()]


def sites(steps, **setting):
    return "".join(s.definition.site for s in protocol(steps, **setting).steps[1:])


@settings(derandomize=True, database=None, max_examples=150, deadline=None)
@given(
    st.lists(st.sampled_from(["a", "b", "c", None]), min_size=1, max_size=6),
    st.sampled_from(["a", None]),
)
def test_an_order_without_repeats_is_found_whenever_one_exists(classes, before):
    def apart(order):
        return all(a is None or a != b for a, b in pairwise([before, *order]))

    if any(map(apart, set(permutations(classes)))):
        order = randomisation.shuffled(classes, "key", before)
        assert sorted(order) == list(range(len(classes)))
        assert apart([classes[at] for at in order])
    else:
        with pytest.raises(ValueError, match="too few others"):
            randomisation.shuffled(classes, "key", before)


@pytest.mark.parametrize(("classes", "possible"), [([None] * 3, 6), (["a", "a", None, None], 12)])
def test_every_allowed_order_is_as_likely(classes, possible):
    seen = Counter(tuple(randomisation.shuffled(classes, str(key))) for key in range(600))
    assert len(seen) == possible
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_a_latin_square_balances_places_and_neighbours(count):
    rows = [randomisation.latin_row(count, row) for row in range(randomisation.latin_rows(count))]
    places = Counter(pair for row in rows for pair in enumerate(row))
    neighbours = Counter(pair for row in rows for pair in pairwise(row))
    assert (len(places), len(set(places.values()))) == (count**2, 1)
    assert (len(neighbours), len(set(neighbours.values()))) == (count**2 - count, 1)


def test_an_oddball_is_exact_and_the_seed_decides_its_order():
    steps = block(stimuli=ODDBALL, lead_in='{ of = "usual", trials = 4 }', no_repeats='["odd"]')
    found = [names(steps, seed) for seed in (1, 1, 2, 3, 4)]
    assert found[0] == found[1] != found[2]
    for order in found:
        assert (Counter(order), order[:4]) == ({"usual": 16, "odd": 4}, ["usual"] * 4)
        assert ("odd", "odd") not in pairwise(order)


def test_an_order_survives_a_crash():
    play = Play(block(stimuli=ODDBALL), seed=5)
    for _ in range(7):
        play.trial()
    play.resume()
    assert [give.name for give in play.rest()] == names(block(stimuli=ODDBALL), 5)


def test_a_fixed_order_takes_its_stimuli_in_turn():
    stimuli = '[{ name = "a", count = 3 }, { name = "b", count = 2 }]'
    assert names(block(trials=5, order="fixed", stimuli=stimuli)) == list("ababa")


def test_groups_are_fixed_shuffled_or_counterbalanced():
    rows = '{ site = ["a", "b", "c", "d"] }'
    assert sites(group(with_=rows, repeat=2)) == "abcdabcd"
    latin = group(with_=rows, order="counterbalanced")
    assert [sites(latin, number=n) for n in (1, 2, 5)] == ["abdc", "bcad", "abdc"]
    shuffled = group(with_=rows, order="shuffled", no_repeats="site", repeat=4)
    found = [sites(shuffled, seed=seed) for seed in range(5)]
    assert len(set(found)) == 5
    assert all(a != b for order in found for a, b in pairwise(order))


def test_counterbalanced_factors_and_orders_are_crossed():
    head = HEAD + 'counterbalance = { first = ["a", "b"] }\n'
    steps = block(site="{first}") + group(with_='{ site = ["x", "y"] }', order="counterbalanced")
    found = {sites(steps, head=head, number=n) for n in range(1, 5)}
    assert (found, protocol(steps, head).cycle) == ({"axy", "ayx", "bxy", "byx"}, 4)


def test_beckers_first_target_and_fingers_are_crossed_over_four_people():
    found = set()
    for number in range(1, 5):
        arranged = protocol("", protocol_text("pain-oddball"), number=number)
        first = next(s.label for s in arranged.steps if s.label in ("B strong", "B painful"))
        found.add((first, arranged.assigned["outer"]))
    assert len(found) == 4


def assessed(play, **assessment):
    request = play.request
    assert isinstance(request, Assess)
    found = dict.fromkeys(request.conditions, log.Assessment(**assessment))
    play.apply(log.Assessed(len(play.given), found))


def test_a_block_goes_on_until_enough_are_clean():
    play = Play(block(until="{ clean = 3 }"))
    play.rest()
    assessed(play, lost=(1, 3))
    for _ in range(2):
        play.trial()
        assessed(play, lost=(1, 3))
    assert (play.request, len(play.given), play.notes) == (None, 5, ["3 clean trials"])


def test_the_cap_ends_a_block_whose_trials_are_never_clean():
    play = Play(block(trials=4, until="{ clean = 3 }"))
    while play.rest() and play.request:
        assessed(play, lost=(1, 2, 3, 4))
    assert (len(play.given), play.notes) == (4, ["its cap was reached"])


@pytest.mark.parametrize(
    ("rule", "word", "note"),
    [
        ("verdict = true", {"response": "absent"}, "response absent"),
        ('error = "2 uV"', {"error_uv": 2}, "an error of 2 µV or less"),
    ],
)
def test_a_rule_ends_a_block_but_never_before_its_least(rule, word, note):
    play = Play(block(until=f"{{ {rule}, least = 5 }}"))
    assert len(play.rest()) == 5
    assessed(play, error_uv=2.1)
    play.trial()
    assessed(play, **word)
    assert (play.request, len(play.given), play.notes) == (None, 6, [note])


def test_ratings_fill_the_bins_and_a_correction_moves_its_trial():
    bins = "{ low = [0, 3], high = [5, 10] }"
    play = Play(block(ask="pain", bins=bins, until="{ clean = 1 }"))
    play.levels(["4", "-", "0"])
    assessed(play)
    play.trial("7")
    assessed(play)
    assert play.request is None
    assert [t.condition for t in play.sequencer.trials] == [None, None, "hand low", "hand high"]
    play.apply(play.sequencer.questions_of(play.sequencer.trials[0])[0].read("5"))
    assert play.sequencer.trials[0].condition == "hand high"


def test_a_group_ends_between_its_blocks():
    play = Play(group(repeat=4, until="{ clean = 3 }"))
    assert len(play.rest()) == 4
    assessed(play)
    assert (play.request, play.notes[2:]) == (None, ["not needed"] * 2)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (block(trials=21, stimuli=ODDBALL), "usual would get 16.8 of 21, no whole number"),
        (block(stimuli=ODDBALL, no_repeats="stimulus"), "no_repeats: it is impossible"),
        (block(stimuli=ODDBALL, no_repeats='["od"]'), "no stimulus 'od'; did you mean 'odd'"),
        (block(stimuli=ODDBALL, lead_in='{ of = "odd", trials = 5 }'), "has only 4 of odd"),
        (block(stimuli=ODDBALL, until="{ clean = 5 }"), "odd can have 4 trials at most"),
        (block(until="{ verdict = true }"), "needs least"),
        (step("block", intensity="1 mA", until="{ clean = 5 }"), "trials: is missing"),
        (block(stimuli='[{ name = "a", count = 3 }]'), "it is 20, but the stimuli add up to 3"),
        (block(ask="pain", bins="{ a = [0, 5], b = [5, 9] }"), "two of them overlap"),
        (block(gate="7 Hz", train="0.5 s", period="5 ms"), "two or more whole bursts"),
        (block(pulses=3, rate="7 Hz", path="{ columns = 2 }"), "2 spots for 3 pulses"),
        (group(repeat=2, until="{ clean = 5 }"), "hand can have 4 trials at most"),
        (group(with_='{ site = ["a", "a"] }', order="shuffled", no_repeats="site"), "impossible"),
        (
            group(with_='{ side = ["a"] }', steps='[{ kind = "wait", duration = "{sid}" }]'),
            "'side'",
        ),
        (group(repeat=2000), "more than 1,000"),
        (step("wait", duration="1 h", since="drug"), "no earlier treatment or step is"),
        (step("questions", ask="pain", of="lance"), "no earlier block has the condition"),
        (block(ask="pain") + step("questions", ask="pain", of="hand"), "answer 'pain' already"),
        (block(rate="5 Hz"), "pulses: is missing"),
        (block(intensity="1.2 * pain"), "write a threshold as"),
        (block(stimuli='[{ name = "a", count = 20, share = "50 %" }]'), "a count and a share"),
        (block() + '[counterbalance]\nside = ["l", "r"]', "no step uses {side}"),
        (block() + "[analysis]\nmost_trials = { hnd = 5 }", "did you mean 'hand'"),
        (block() + '[analysis]\nreject_tags = ["moving"]', "there is no tag 'moving'"),
    ],
    ids=lambda value: value[:24] if "\n" not in value else "",
)
def test_an_impossible_design_is_refused_at_load(steps, message):
    with pytest.raises(NocistationError, match=message):
        protocol(steps)
