from dataclasses import replace

import pytest

from nocistation import NocistationError
from nocistation.devices.registry import example
from nocistation.devices.rigfile import find_rig, parse_rig, required_limits
from nocistation.model import log
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.objections import Objections
from nocistation.rig.safety import preflight
from nocistation.rig.safety.exposure import Exposure
from nocistation.rig.safety.gate import Gate
from tests.support.bench import RIG, SHORT, edited, protocol_of, rig_of

PULSE = Stimulus("laser", 1.5, "J", 0.004, "hand")
LATER = 1e6
CHECKLIST = '[[steps]]\nkind="checklist"\nitems=["?"]'


def gate(*rig_edits):
    return Gate.of(rig_of(edited(RIG, *rig_edits)), protocol_of(SHORT))


def virtual_gate(modality):
    text = f'name="p"\nstimulus.modality="{modality}"\n{CHECKLIST}'
    return Gate.of(parse_rig(find_rig("virtual", modality)), protocol_of(text))


def after(*given, then=(), outcome="delivered", neutral=0):
    exposure = Exposure(Objections(neutral))
    for trial, stimulus in enumerate(given, 1):
        feed(exposure, log.Intent(trial, "step", stimulus), log.Outcome(trial, outcome))
    feed(exposure, *then)
    return exposure


def after_heat(*given, **others):
    return after(*given, neutral=32, **others)


def feed(exposure, *entries, time_s=0):
    for entry in entries:
        exposure.objections.apply(entry, time_s)
        exposure.apply(entry, time_s)


def at(intensity, **changes):
    return replace(PULSE, intensity=intensity, **changes)


@pytest.mark.parametrize(
    ("stimulus", "message"),
    [
        (at(4.25), "4.25 J is above this rig's limit of 4 J (rig.toml, max_intensity)"),
        (at(3.75), "3.75 J is above this protocol's limit of 3.5 J (mine.toml, max_intensity)"),
        (at(0.25), "outside the stimulator's range, 0.5 to 15 J"),
        (at(-1), "outside the stimulator's range"),
        (at(1.6), "no multiple of the stimulator's step, 0.25 J"),
        (at(float("nan")), "not a number"),
        (at(1, duration_s=float("nan")), "not a number"),
        (at(1, duration_s=0.011), "a pulse of 11 ms is above this rig's limit of 10 ms"),
        (at(1, unit="mA"), "gives laser stimuli in J"),
        (at(1, pulses=5, period_s=1), "a train of 4.004 s is above"),
        (at(3, pulses=4, period_s=0.1), "a fluence of 311.814 mJ/mm² is above"),
        (at(1, pulses=2, period_s=0.004), "overlap"),
        (at(1, pulses=0), "0 pulses"),
    ],
)
def test_a_stimulus_is_held_to_the_tightest_limit(stimulus, message):
    assert message in gate().refusal(stimulus, after(at(3.5)), LATER)


def test_a_stimulus_right_on_every_limit_passes():
    assert gate().refusal(at(3.5, duration_s=0.01), after(at(2.5)), 4.004) is None


def test_a_protocol_cannot_loosen_the_rig():
    assert "this rig's limit of 3 J" in gate(('"4 J"', '"3 J"')).refusal(
        at(3.25), after(at(3)), LATER
    )


def test_without_max_train_there_are_no_trains():
    refusal = gate(('max_train = "3 s"', "")).refusal(at(1, pulses=2, period_s=1), after(), 0)
    assert "allows no trains" in refusal


def test_the_step_is_from_the_highest_level_tolerated_at_that_site():
    oddball = after(at(3), at(0.5))
    assert gate().refusal(at(3.5), oddball, LATER) is None
    assert "max_first" in gate().refusal(at(1.75, site="foot"), oddball, LATER)
    assert "a step of 1.25 J" in gate().refusal(at(3.25), after(at(2)), LATER)


@pytest.mark.parametrize(
    "objection",
    [
        log.Answer("pain", "?", "number", 9, trial=2, above_ceiling=True),
        log.AdverseEvent("redness"),
        log.Rejection(2, True, "the beam missed"),
        log.DeviceReport(2, {}, problem="it gave too little"),
        log.TriggerFlag(2, "missing"),
        log.Stopped(True, by_participant=True),
        log.Outcome(2, "delivered", cut_short=True),
    ],
)
def test_a_level_that_was_objected_to_is_not_tolerated(objection):
    assert gate().refusal(at(3), after(at(1.5), at(2.5)), LATER) is None
    assert after(at(1.5), at(2.5), then=[objection]).tolerated("hand") == 1.5
    assert gate().refusal(at(3), after(at(1.5), at(2.5), then=[objection]), LATER)


def test_an_objection_counts_after_the_gate_has_been_asked():
    exposure = after(at(1.5), at(2.5))
    assert exposure.tolerated("hand") == 2.5
    feed(exposure, log.AdverseEvent("redness"), time_s=LATER)
    assert exposure.tolerated("hand") == 1.5


def test_an_unknown_counts_toward_dose_but_is_not_tolerated_and_a_failure_is_neither():
    unknown, failed = (after(at(3), outcome=outcome) for outcome in ("unknown", "failed"))
    assert (unknown.dose["hand"], unknown.tolerated("hand")) == (3, None)
    assert (failed.dose["hand"], failed.stimuli["hand"], failed.tolerated("hand")) == (0, 0, None)


def test_the_interval_runs_from_the_end_of_a_train_at_the_same_site():
    exposure = after(at(1, pulses=3, period_s=1))
    assert "min_interval" in gate().refusal(PULSE, exposure, 6)
    assert gate().refusal(PULSE, exposure, 6.004) is None
    assert gate().refusal(at(1, site="foot"), exposure, 2.1) is None


def test_after_an_interruption_the_interval_starts_again_whatever_the_wall_clock_said():
    exposure = after(PULSE)
    exposure.apply(log.Opened({}, resumed=True), 5000)
    assert gate().earliest_s("hand", exposure) == 5004


@pytest.mark.parametrize(
    ("given", "key"),
    [
        ([at(0.5)] * 40, "max_site_stimuli"),
        ([at(0.5, site="a")] * 30 + [at(0.5, site="b")] * 30, "max_session_stimuli"),
        ([at(3)] * 33, "max_site_dose"),
        ([at(3, site="a")] * 25 + [at(3, site="b")] * 25, "max_session_dose"),
    ],
)
def test_counts_and_doses(given, key):
    assert key in gate().refusal(PULSE, after(*given), LATER)
    assert gate().refusal(PULSE, after(*given[1:]), LATER) is None


def test_the_participants_tolerance_binds_its_own_site():
    found = log.StepFinished(1, "t", (log.Threshold("t", "hand", "limits", 1.25, "J", "", 1.25),))
    assert "participant's tolerance of 1.25 J" in gate().refusal(PULSE, after(then=[found]), 0)
    assert gate().refusal(at(1.5, site="foot"), after(then=[found]), 0) is None
    repeated = after(then=[found, log.StepRepeated(1, "t")])
    assert "tolerance" in gate().refusal(PULSE, repeated, 0)


@pytest.mark.parametrize(
    ("celsius", "seconds", "allowed"),
    [(48.9, 30, True), (49, 10.1, False), (51, 1, True), (51.9, 1.1, False), (53, 0.5, False)],
)
def test_heat_against_time(celsius, seconds, allowed):
    breaches = list(
        virtual_gate("heat").own_breaches(Stimulus("heat", celsius, "°C", seconds, "arm"))
    )
    assert (not breaches) == allowed
    assert all("max_heat" in breach for breach in breaches)


def test_the_charge_of_a_train_is_summed():
    train = Stimulus("electrical", 5, "mA", 0.001, "wrist", pulses=60, period_s=0.01)
    assert not list(virtual_gate("electrical").own_breaches(train))
    assert "max_charge" in next(virtual_gate("electrical").own_breaches(replace(train, pulses=61)))


@pytest.mark.parametrize("key", required_limits(rig_of(RIG).device))
def test_a_rig_file_has_no_default_limits(key):
    with pytest.raises(NocistationError, match=f"rig.toml: limits, {key}: is missing"):
        rig_of(edited(RIG, (f"{key} =", "#")))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (('"3.5 J"', '"5 J"'), "step 2, ceiling: 5 J is above this rig's limit of 4 J (rig.toml,"),
        (
            ('intensity = "1.5 J"', 'intensity = "2 J"'),
            "step 4, foot: with nothing tolerated there yet, 2 J",
        ),
        (('intensity = "1.5 J"', 'intensity = "1.3 J"'), "step 4, intensity: 1.3 J is no multiple"),
        (('["0.5 J"', '["1.25 J"'), "step 2, step: 1.25 J is above this rig's limit of 1 J"),
        (("reversals = 3", 'interleaved = [{ start = "3 J" }]'), "step 2, step: 1.5 J is above"),
        (('"5 s"', '"3 s"'), "step 3, interval: an interval of 3 s is below"),
        (('"4 ms"', '"12 ms"'), "step 3: a pulse of 12 ms is above"),
        (("trials = 8", "trials = 41"), "a site total of 41 stimuli is above"),
    ],
)
def test_a_breach_is_found_before_anyone_is_wired_up(edit, message):
    with pytest.raises(NocistationError) as caught:
        preflight.plan(protocol_of(edited(SHORT, edit)), rig_of(RIG))
    assert message in str(caught.value)


def test_a_plan_gives_duration_highest_and_dose():
    plan = preflight.plan(protocol_of(SHORT), rig_of(RIG))
    assert (plan.stimuli, plan.highest, plan.most_dose) == ((16, 24), 3.5, 16 * 3.5 + 8 * 1.5)
    assert plan.seconds == pytest.approx((15 + 60 + 16 * 6.004, 15 + 60 + 24 * 6.004))
    assert plan.cautions == (
        "a high threshold could ask for more than 3.5 J; that would be refused",
    )


def example_gate(name, modality, head=""):
    limits = find_rig("virtual", modality).text.partition("[limits]")[2]
    text = f'name="p"\n{head}\nstimulus.modality="{modality}"\n{CHECKLIST}'
    return Gate.of(rig_of(f"{example('stimulator', name)}[limits]{limits}"), protocol_of(text))


def test_a_stimulator_for_animals_is_refused_for_people():
    pulse = Stimulus("electrical", 0.1, "mA", 0.0005, "paw")
    assert "animals only" in example_gate("stimjim", "electrical").refusal(pulse, after(), 0)
    assert example_gate("stimjim", "electrical", 'animal="rat"').refusal(pulse, after(), 0) is None


def test_what_a_driver_cannot_give_exactly_is_refused():
    between = Stimulus("heat", 41, "°C", 3, "arm")
    assert "no program for 41 °C" in example_gate("medoc", "heat").refusal(between, after(), 0)


def test_a_ramp_is_judged_by_the_time_that_it_spends_hot():
    ramp = Stimulus("heat", 50, "°C", 23, "arm", ramp_per_s=1, until_button=True)
    assert not list(example_gate("tcs2", "heat").own_breaches(ramp))
    assert "5.1 s" in next(
        example_gate("tcs2", "heat").own_breaches(replace(ramp, duration_s=23.1))
    )


def test_fluence_adds_up_only_where_spots_overlap():
    device, train = gate().device, at(1, pulses=3, period_s=0.2)
    paths = [(), ((0, 0), (7, 0), (14, 0)), ((0, 0), (6, 0), (14, 0))]
    fluences = [device.fluence_mj_mm2(replace(train, spots_mm=path)) for path in paths]
    assert fluences == pytest.approx([77.95, 25.98, 51.97], abs=0.01)


def test_a_real_stimulator_never_runs_under_the_word_simulated():
    tables = RIG[RIG.index("[amplifier]") :]
    with pytest.raises(NocistationError, match="cannot be mixed with virtual devices"):
        rig_of(example("stimulator", "deka-1340") + tables)


def test_a_tolerance_outlives_a_search_that_found_none_or_was_given_up():
    found = log.StepFinished(1, "t", (log.Threshold("t", "hand", "limits", 1.25, "J", "", 1.25),))
    none = log.StepFinished(1, "t", (log.Threshold("t", "hand", "limits", None, "J", ""),))
    reopened = log.StepReopened(1, "t")
    for later in ([log.StepRepeated(1, "t"), none], [reopened, log.StepSkipped(1, "t")]):
        assert after(then=[found, *later]).tolerance("hand") == 1.25
    searching = after(then=[found, reopened])
    assert [searching.tolerance("hand", step) for step in (1, 2, None)] == [None, 1.25, 1.25]


def test_a_ramp_shows_only_the_temperature_that_it_reached_to_be_tolerated():
    ramp = Stimulus("heat", 51, "°C", 20, "arm", ramp_per_s=1, until_button=True)
    assert after_heat(ramp).tolerated("arm") is None
    assert (
        after_heat(ramp, then=[log.DeviceReport(1, {"reached_degc": 47.5})]).tolerated("arm")
        == 47.5
    )


def test_heat_counts_the_way_back_down():
    quick = example_gate("tcs2", "heat")
    slow = replace(quick, device=replace(quick.device, return_per_s=3))
    pulse = Stimulus("heat", 54, "°C", 0.3, "arm")
    assert not list(quick.own_breaches(pulse))
    assert "1.3 s at up to 54 °C" in next(slow.own_breaches(pulse))


def test_only_a_slow_ramp_that_a_button_ends_may_aim_past_the_first_level():
    heat, ramp = virtual_gate("heat"), Stimulus("heat", 50, "°C", 18, "arm", ramp_per_s=1)
    ended = replace(ramp, until_button=True)
    assert heat.refusal(ended, after_heat(), LATER) is None
    no_limit = replace(heat.rig, limits=heat.rig.limits.model_copy(update={"max_ramp": None}))
    for judge, stimulus in (
        (heat, ramp),
        (heat, replace(ended, ramp_per_s=3, duration_s=6)),
        (replace(heat, button=False), ended),
        (replace(heat, rig=no_limit), ended),
    ):
        assert "max_first" in judge.refusal(stimulus, after_heat(), LATER)
    assert "max_intensity" in heat.refusal(replace(ended, intensity=54.5), after_heat(), LATER)


def test_cold_needs_a_limit_of_its_own():
    heat, cold = virtual_gate("heat"), Stimulus("heat", 5, "°C", 1, "arm")
    assert heat.refusal(cold, after_heat(replace(cold, intensity=9)), LATER) is None
    assert "below this rig's limit of 5 °C" in heat.refusal(
        replace(cold, intensity=4.9), after_heat(), LATER
    )
    limits = heat.rig.limits.model_copy(update={"min_temperature": None})
    warm_only = replace(heat, rig=replace(heat.rig, limits=limits))
    assert "allows no cooling" in warm_only.refusal(cold, after_heat(), LATER)


def test_a_lancet_is_used_once_at_a_site_even_if_nobody_knows_that_it_was():
    hand, lance = virtual_gate("mechanical"), Stimulus("mechanical", 0, "mN", 1, "a")
    lance = replace(lance, instrument="lancet")
    used = after(lance, outcome="unknown")
    assert "use 2 of the lancet at the a" in hand.refusal(lance, used, LATER)
    assert hand.refusal(replace(lance, site="b"), used, LATER) is None
    assert "no instrument 'knife'" in hand.refusal(replace(lance, instrument="knife"), used, LATER)


def test_bursts_are_judged_by_their_whole_length_and_charge():
    shocks = virtual_gate("electrical")
    bursts = Stimulus("electrical", 1, "mA", 0.001, "a", 200, 0.005, bursts=10, burst_period_s=0.3)
    assert shocks.refusal(bursts, after(), LATER) is None
    for changes, message in (
        ({"burst_period_s": 0.4}, "max_train"),
        ({"duration_s": 0.002}, "max_charge"),
        ({"burst_period_s": 0.09}, "the bursts of the train overlap"),
        ({"bursts": 7}, "do not make 7 equal bursts"),
    ):
        assert message in shocks.refusal(replace(bursts, **changes), after(), LATER)


def heat_gate(rig_limits="", protocol_limits=""):
    text = f'name="p"\nstimulus.modality="heat"\nlimits = {{ {protocol_limits} }}\n{CHECKLIST}'
    return Gate.of(rig_of(find_rig("virtual", "heat").text + rig_limits), protocol_of(text))


def degc(level, **changes):
    return replace(Stimulus("heat", level, "°C", 1, "arm"), **changes)


OWN_COLD = 'min_first = "15 °C"\nmax_cold_step = "2 °C"'


@pytest.mark.parametrize(
    ("limits", "tolerated", "coldest", "message"),
    [
        ("", (), 22, "below this rig's limit of 22 °C (rig.toml, max_first, mirrored for cold)"),
        ("", (48,), 22, "with nothing tolerated there yet, 21.9 °C"),
        ("", (30,), 22, "from the coldest level tolerated there, 30 °C, a step of 8.1 °C"),
        ("", (20, 25), 15, "a step of 5.1 °C is above this rig's limit of 5 °C"),
        (OWN_COLD, (), 15, "(rig.toml, min_first)"),
        (OWN_COLD, (15,), 13, "(rig.toml, max_cold_step)"),
    ],
)
def test_cold_mirrors_the_first_level_and_the_step(limits, tolerated, coldest, message):
    judge, exposure = heat_gate(limits), after_heat(*map(degc, tolerated))
    assert judge.refusal(degc(coldest), exposure, LATER) is None
    assert message in judge.refusal(degc(round(coldest - 0.1, 1)), exposure, LATER)


def test_cold_that_was_tolerated_allows_no_more_heat():
    assert "nothing tolerated" in heat_gate(OWN_COLD).refusal(
        degc(42.1), after_heat(degc(15)), LATER
    )
    assert heat_gate(OWN_COLD).refusal(degc(47), after_heat(degc(42)), LATER) is None


def cap(step, level, site="arm"):
    return log.StepFinished(step, "t", (log.Threshold("t", site, "ramp", level, "°C", "", level),))


def test_the_tighter_of_two_tolerances_binds_each_side_and_a_slow_ramp_too():
    exposure = after_heat(then=[cap(1, 44), cap(2, 46), cap(3, 20, "Arm"), cap(4, 12)])
    for allowed, refused, message in ((44, 44.1, "above"), (20, 19.9, "below")):
        ramp = degc(allowed, duration_s=13, ramp_per_s=1, until_button=True)
        assert heat_gate().refusal(ramp, exposure, LATER) is None
        refusal = heat_gate().refusal(replace(ramp, intensity=refused), exposure, LATER)
        assert f"is {message} this participant's tolerance of {allowed} °C" in refusal


@pytest.mark.parametrize(
    ("limits", "stimulus", "key"),
    [
        ('max_heat = [{ temperature = "40 °C", longest = "900 ms" }]', degc(40), "max_heat"),
        ('min_temperature = "26 °C"', degc(25), "min_temperature"),
        ('max_first = "36 °C"', degc(37), "max_first"),
        ('max_first = "36 °C"', degc(27), "max_first, mirrored for cold"),
        ('min_interval = "2000000 s"', degc(33, site="leg"), "min_interval"),
    ],
)
def test_a_protocol_tightens_each_limit_of_heat(limits, stimulus, key):
    exposure = after_heat(degc(33, site="leg"))
    assert heat_gate().refusal(stimulus, exposure, LATER) is None
    assert f"(mine.toml, {key})" in heat_gate("", limits).refusal(stimulus, exposure, LATER)


def test_two_spellings_of_a_site_share_its_counts_and_its_interval():
    assert "max_site_stimuli" in gate().refusal(PULSE, after(*[at(1, site="Hand")] * 40), LATER)
    assert "min_interval" in gate().refusal(at(1, site="HAND"), after(at(1, site="Hand")), 1)
    assert gate().earliest_s("HAND", after(at(1, site="Hand"))) == 4.004


def test_the_plan_gives_the_coldest_level_and_refuses_a_sudden_one():
    head = 'name="p"\nstimulus = { modality="heat", duration="1 s", interval="5 s", site="arm" }\n'
    block = '[[steps]]\nkind="block"\ntrials=1\nintensity="{} °C"\n'.format
    rig = rig_of(find_rig("virtual", "heat").text)
    facts = preflight.plan(protocol_of(head + block(24) + block(40) + block(19)), rig).facts()
    assert (facts["Highest"], facts["Coldest"]) == ("40 °C", "19 °C")
    with pytest.raises(NocistationError, match="step 2, arm: from the coldest level tolerated"):
        preflight.plan(protocol_of(head + block(24) + block(18)), rig)
