"""Spellings of one site share its limits, tolerance and thresholds."""

import pytest

from nocistation import NocistationError, check_protocol
from nocistation.model import log
from nocistation.protocols.sites import near_misses
from tests.support.scripted_protocol import HEAD, Play, step

SPELLINGS = ["Left Hand", "left  hand", "left_hand", "LEFT-HAND", "left\u00a0hand"]


def search(site, name="pain", **keys):
    keys = {"method": "limits", "ask": "painful", "start": "1 mA", "step": "1 mA", **keys}
    return step("threshold", site=site, name=name, estimate="lowest yes", **keys)


def block(site):
    return step("block", site=site, trials=1, ask="none", intensity='{ of = "pain" }')


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_threshold_and_a_tolerance_hold_in_every_spelling_of_their_site(spelling):
    play = Play(search("left hand", sets_tolerance=True) + block(spelling) + search(spelling, "b"))
    assert play.levels("nny") == [1, 2, 3]
    stimulus = play.trial().stimulus
    assert (stimulus.intensity, stimulus.site) == (3, spelling)
    assert play.levels("nnn") == [1, 2, 2.9]  # the yes has withdrawn 3 mA
    assert play.request is None


def test_a_search_in_each_spelling_still_loads_and_each_block_keeps_its_own_level():
    play = Play(search("a") + search("A") + block("a") + block("A"))
    play.levels("nynnny")
    play.resume()
    play.apply(log.Rejection(1, rejected=False))
    assert play.sequencer.revisions() == []
    assert [play.trial().stimulus.intensity for _ in "aA"] == [2, 4]


def test_a_treatment_acts_in_every_spelling_of_its_site():
    play = Play(step("block", trials=1, intensity="1 mA"))
    play.apply(log.Treated("cream", 0, "Left Hand"))
    assert [play.sequencer.treatment_at(site) for site in ("left hand", "foot")] == ["cream", None]


def test_the_spellings_of_a_site_share_its_total(tmp_path):
    blocks = (step("block", site=s, trials=3, intensity="1 mA") for s in ("hand", "Hand"))
    (tmp_path / "p.toml").write_text(HEAD + "limits.max_site_stimuli = 5" + "".join(blocks))
    with pytest.raises(NocistationError, match="a site total of 6 stimuli"):
        check_protocol(tmp_path / "p.toml")


@pytest.mark.parametrize(
    "other",
    [
        *("hand left", "hand, left", "lefthand", "leftHand", "left hand."),
        *("lft hand", "left hnad", "left hands", "Left Hamd"),
    ],
)
def test_a_near_miss_is_noticed(other):
    assert near_misses(["left hand", "right hand", other]) == [("left hand", other)]


@pytest.mark.parametrize(
    "sites",
    [
        ["left hand", "right hand", "left foot", "right foot", "left head", "Left Hand"],
        ["L4", "L5", "S1", "T10", "T11", "dermatome L4", "dermatome L5", "digit2", "digit3"],
        ["L hand", "R hand", "footL", "footR", "site A", "site B", "digit VII", "digit VIII"],
        ["hip", "lip", "shin", "chin", "row 1 column 2", "row 2 column 1", "左手", "右手"],
    ],
)
def test_sites_that_are_meant_to_differ_are_no_near_miss(sites):
    assert near_misses(sites) == []
