"""What each log entry does to the doses, the tolerated levels and the objections."""

from dataclasses import replace

import pytest

from nocistation.model import log, safety_log
from nocistation.model.stimulus import Stimulus
from nocistation.model.strength import Direction
from nocistation.protocols.objections import Objections, weakest_withdrawn
from tests.rig.safety.test_gate import after, after_heat, at, cap, degc, feed

RAMP = Stimulus("heat", 50, "°C", 9, "arm", ramp_per_s=2, until_button=True)
STOP = log.Stopped(True, by_participant=True)


def rating(trial, above_ceiling=True, name="pain", **others):
    return log.Answer(name, "?", "number", 9, trial=trial, above_ceiling=above_ceiling, **others)


def reached(level, name="reached_degc"):
    return log.DeviceReport(1, {name: level})


def lifted(trial, safeguard="objection"):
    return safety_log.Lifted(safeguard, "what", "why", trial)


def test_a_stimulus_counts_from_its_intent_until_it_is_known_to_have_failed():
    lance = at(2.5, instrument="lancet")
    exposure = after(lance, lance, lance, then=[log.Intent(4, "step", lance)])

    def totals():
        uses = exposure.instruments["hand", "lancet"]
        return exposure.stimuli["hand"], uses, exposure.dose["hand"]

    assert totals() == (4, 4, 10)
    feed(exposure, log.Outcome(4, "failed"))
    assert totals() == (3, 3, 7.5)


def test_a_trial_without_a_stimulus_changes_nothing():
    catch = [log.Intent(1, "step", role="catch"), log.Outcome(1, "delivered")]
    exposure = after(then=[*catch, reached(40), log.Reaction(1, 300, "key"), STOP])
    feed(exposure, safety_log.StimulusOver(1, 1, "time"), rating(1, level=40))
    assert (exposure.stimuli, exposure.last_end_s, exposure.objections.standing) == ({}, {}, ())


def test_a_stimulus_ends_its_length_after_its_intent_and_then_after_its_outcome():
    exposure = after_heat()
    feed(exposure, log.Intent(1, "step", degc(40, duration_s=2.5)), time_s=10)
    assert exposure.last_end_s == {"arm": 12.5}
    feed(exposure, log.Outcome(1, "delivered"), time_s=11)
    assert exposure.last_end_s == {"arm": 13.5}


@pytest.mark.parametrize(("resumed", "time_s", "end_s"), [(1, 50, 50), (1, 5, 9), (0, 50, 9)])
def test_reopening_moves_the_end_of_the_last_stimulus_only_later(resumed, time_s, end_s):
    exposure = after_heat(RAMP)
    feed(exposure, log.Opened({}, resumed=bool(resumed)), time_s=time_s)
    assert exposure.last_end_s == {"arm": end_s}


@pytest.mark.parametrize(
    ("rt_ms", "logged_s", "end_s", "tolerated"),
    [(4000, 4.1, 4.1, 40), (9000, 9.1, 9, 40), (9001, 8, 9, None)],
)
def test_a_ramp_that_relied_on_the_button_counts_only_if_it_was_pressed_in_time(
    rt_ms, logged_s, end_s, tolerated
):
    exposure = after_heat()
    feed(exposure, log.Intent(1, "step", RAMP, relies_on_button=True))
    feed(exposure, log.Outcome(1, "delivered"), reached(40))
    assert exposure.tolerated("arm") is None
    feed(exposure, log.Reaction(1, rt_ms, "button"), time_s=logged_s)
    assert (exposure.last_end_s["arm"], exposure.tolerated("arm")) == (end_s, tolerated)


def test_a_press_does_not_shorten_a_stimulus_that_no_button_ends():
    exposure = after_heat(degc(40, duration_s=9))
    feed(exposure, log.Reaction(1, 4000, "button"), time_s=4)
    assert exposure.last_end_s == {"arm": 9}


@pytest.mark.parametrize(
    ("stimulus", "report", "tolerated"),
    [
        (RAMP, reached(44, "peak_degc"), 44),
        (RAMP, reached(51), 50),
        (RAMP, reached(44, "other_degc"), None),
        (RAMP, reached(31), None),
        (degc(45), reached(44), 45),
    ],
)
def test_a_ramp_counts_for_no_more_than_both_its_aim_and_its_report(stimulus, report, tolerated):
    exposure = after_heat(stimulus, then=[report])
    assert (exposure.tolerated("arm"), exposure.tolerated("arm", cold=True)) == (tolerated, None)


@pytest.mark.parametrize(
    ("entries", "tolerated"),
    [
        ([safety_log.Unwatched(2, "button", 1)], 1),
        ([log.TriggerFlag(2, "late")], 2),
        ([log.Rejection(2, True), log.Rejection(2, False)], 2),
        ([log.Stopped(True)], 2),
        ([log.Sampled("pain", 1, 5, trial=2)], 2),
        ([rating(2, above_ceiling=False)], 2),
        ([STOP, lifted(2)], 1),
        ([log.AdverseEvent("redness"), lifted(2)], 1),
        ([rating(2), lifted(2)], 1),
        ([log.Sampled("pain", 1, 99, trial=2, above_ceiling=True), lifted(2)], 1),
        ([rating(2), rating(2, above_ceiling=False), lifted(2)], 2),
        ([rating(2), rating(2, above_ceiling=False, name="other"), lifted(2)], 1),
        ([safety_log.LongBreak(900)], 2),
        ([safety_log.LongBreak(20_000, starts_over=True)], None),
        ([safety_log.RigEdited("rig.toml", "", "taken up")], 2),
        ([safety_log.RigEdited("rig.toml", "", "taken up", other_stimulator=True)], None),
    ],
)
def test_what_leaves_a_level_tolerated(entries, tolerated):
    assert after(at(1), at(2), then=entries).tolerated("hand") == tolerated


def test_what_was_tolerated_earlier_counts_only_below_a_later_objection():
    exposure = after(at(1), at(3), at(2), at(2), then=[STOP])
    assert exposure.tolerated("hand") == 1


def test_each_site_has_its_own_tolerated_level_tolerance_and_objections():
    given = [degc(40, site="arm"), degc(36, site="leg"), degc(44, site="toe")]
    caps = [cap(1, 41, "arm"), cap(2, 45, "leg"), cap(3, 42, "toe")]
    exposure = after_heat(*given, then=caps)
    assert (exposure.tolerated("leg"), exposure.tolerance("leg")) == (36, 45)
    feed(exposure, rating(2))
    assert [exposure.tolerated(site) for site in ("arm", "leg", "toe")] == [40, None, 44]


@pytest.mark.parametrize("ends", [log.StepFinished, log.StepSkipped, log.StepRepeated])
def test_a_reopened_search_may_pass_its_old_tolerance_only_until_it_ends(ends):
    exposure = after_heat(then=[cap(1, 44), log.StepReopened(1, "t")])
    assert exposure.tolerance("arm", asking=1) is None
    feed(exposure, ends(1, "t"))
    assert exposure.tolerance("arm", asking=1) == 44


def objections_to(stimulus, *entries, time_s=200):
    """The stimulus began at 100 s."""
    objections = Objections(neutral=32)
    objections.apply(log.Intent(1, "step", stimulus), 100)
    for entry in entries:
        objections.apply(entry, time_s)
    return objections.standing


@pytest.mark.parametrize(
    ("stimulus", "entries", "time_s", "level"),
    [
        (RAMP, [STOP], 103.5, 39),
        (RAMP, [STOP], 101.1234567, 34.246913),
        (RAMP, [STOP], 203.5, 50),
        (RAMP, [safety_log.StimulusOver(1, 2.5, "response"), STOP], 200, 37),
        (RAMP, [reached(41), STOP], 200, 41),
        (RAMP, [reached(51), STOP], 200, 50),
        (RAMP, [reached(31.5), STOP], 200, 32),
        (RAMP, [reached(41, "other_degc"), STOP], 200, 50),
        (RAMP, [rating(1, level=43)], 200, 43),
        (degc(45), [reached(41), STOP], 100.1, 45),
    ],
)
def test_an_objection_is_to_the_least_that_a_ramp_is_known_to_have_stayed_within(
    stimulus, entries, time_s, level
):
    (objection,) = objections_to(stimulus, *entries, time_s=time_s)
    assert objection.level == level


@pytest.mark.parametrize(
    ("stimulus", "entries", "text"),
    [
        (degc(45), [STOP, rating(1)], "45 °C and stronger are withdrawn at the arm, after the pa"),
        (degc(15), [rating(1), STOP], "15 °C and colder are withdrawn at the arm, after a rating"),
        (degc(45), [log.AdverseEvent("")], "45 °C and stronger are withdrawn at the arm, after an"),
    ],
)
def test_an_objection_names_its_level_and_its_first_cause(stimulus, entries, text):
    (objection,) = objections_to(stimulus, *entries)
    assert str(objection).startswith(text)


def test_an_objection_withdraws_its_own_site_side_and_instrument_from_its_level_on():
    stimulus = degc(44, site="leg", instrument="middle")
    (objection,) = objections_to(stimulus, STOP)
    assert objection.withdraws(stimulus)
    assert objection.withdraws(replace(stimulus, intensity=45, site="Leg"))
    for other in (
        {"intensity": 43.9},
        {"intensity": 5},
        {"site": "arm"},
        {"site": "toe"},
        {"instrument": "large"},
        {"instrument": "small"},
    ):
        assert not objection.withdraws(replace(stimulus, **other)), other


def test_an_instrument_read_from_the_log_is_the_same_instrument():
    (objection,) = objections_to(degc(44, instrument="turned lancet"), STOP)
    assert objection.withdraws(degc(44, instrument=" ".join(["turned", "lancet"])))


def test_the_weakest_of_several_objections_bounds_its_side():
    given = [degc(46), degc(44), degc(10), degc(20)]
    standing = after_heat(*given, then=map(rating, (1, 2, 3, 4))).objections.standing
    weakest = [weakest_withdrawn(standing, "arm", Direction(32, cold)) for cold in (False, True)]
    assert weakest == [44, 20]


@pytest.mark.parametrize(
    ("entries", "trials"),
    [
        ([rating(1)], [1]),
        ([log.Intent(3, "step", role="catch"), rating(3)], [2]),
        ([log.Intent(3, "step", at(3)), log.Outcome(3, "failed")], []),
        ([log.Intent(3, "step", at(3)), log.Outcome(3, "failed"), STOP], [2]),
        ([rating(1), rating(2), lifted(1)], [2]),
        ([rating(2), lifted(2, "screen")], [2]),
    ],
)
def test_which_trial_an_objection_falls_on(entries, trials):
    standing = after(at(1), at(2), then=entries).objections.standing
    assert [objection.trial for objection in standing] == trials


def stop_at(pressed_s):
    return log.Stopped(True, by_participant=True, pressed_s=pressed_s)


@pytest.mark.parametrize(
    ("outcome", "objection", "trials"),
    [
        ("delivered", stop_at(20.5), [3]),
        ("delivered", stop_at(20), [3]),
        ("delivered", stop_at(19.9), [3, 2]),
        ("delivered", rating(None), [3]),
        ("unknown", STOP, [3, 2]),
        ("unknown", rating(3), [3]),
        (None, STOP, [3, 2]),
    ],
)
def test_unless_the_last_stimulus_was_surely_felt_the_one_before_is_meant_too(
    outcome, objection, trials
):
    exposure = after(at(1), at(2))
    feed(exposure, log.Intent(3, "step", at(3)), time_s=19)
    if outcome:
        feed(exposure, log.Outcome(3, outcome), time_s=20)
    feed(exposure, objection, time_s=21)
    assert [each.trial for each in exposure.objections.standing] == trials


def test_a_ramp_is_timed_from_its_first_outcome_to_the_press():
    exposure = after_heat()
    feed(exposure, log.Intent(1, "step", RAMP), time_s=10)
    feed(exposure, log.Outcome(1, "delivered"), time_s=11)
    feed(exposure, log.Outcome(1, "delivered", cut_short=True), stop_at(13.5), time_s=14)
    assert [each.level for each in exposure.objections.standing] == [37]


@pytest.mark.parametrize(("until_button", "level"), [(True, 36.5), (False, 50)])
def test_a_press_that_means_too_much_objects_to_what_the_ramp_had_reached(until_button, level):
    objections = Objections(neutral=32)
    objections.apply(log.Intent(1, "step", replace(RAMP, until_button=until_button)), 0)
    objections.apply(log.Reaction(1, 2250, "button"), 3)
    assert objections.standing == ()
    objections.apply(log.Reaction(1, 2250, "button"), 3, too_much=True)
    assert [(each.cause, each.level) for each in objections.standing] == [("too much", level)]


def test_a_rating_objects_to_its_own_trial_alone_however_long_the_session():
    exposure = after(*[at(1)] * 300, outcome="unknown", then=[rating(300)])
    assert [each.trial for each in exposure.objections.standing] == [300]
