"""An operator, a participant and faults, in any order, against the real runner and store."""

import math
from collections import Counter, deque
from tempfile import TemporaryDirectory

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from nocistation.devices.interfaces import Press
from nocistation.model import commands, log
from tests.support.bench import OPERATOR, Bench, PowerCut
from tests.support.state_machine.checker import Checker

AT_THE_FIRE = ["times out", "declines", "cut before fire", "cut after fire"]
LASTING = ["unplugged", "silent", "no triggers", "deaf to aborts", "disk fails", "disk low"]
AT_ONCE = ["stop", "stop button", "pause", "adverse", "terminal gone", "terminal frozen"]
AT_ONCE += ["taken over", "clock jump", "crash", "screen's stop", "screen gone", "screen frozen"]
AT_ONCE += ["long interruption", "days pass"]
STALLS = ["slow disk", "frozen process"]
FAULTS = [*AT_THE_FIRE, *LASTING, *AT_ONCE, *STALLS, "dead button"]

GUEST, SCREEN = 2, 3
TICK_S = 0.25  # the bench's longest stride


class OnlyOurPresses(deque):
    """The machine presses the buttons, so that it knows when."""

    def append(self, press):
        if press.source == "test":
            super().append(press)


class Session(RuleBasedStateMachine):
    def __init__(self, world, reached):
        super().__init__()
        self.world, self.reached = world, reached
        self.folder = TemporaryDirectory()
        self.bench = bench = Bench(self.folder.name, world.protocol, world.rig)
        self.checker = Checker(world.rules)
        bench.on_fire = self.device_receives
        bench.on_abort = lambda: self.checker.device_stops(bench.clock.now())
        bench.live.room.participant.presses = OnlyOurPresses()
        self.press_after_s = 4.0  # into a ramp; None while the button is dead
        self.press_due_s = math.inf
        self.served_within_s = TICK_S
        self.next_is_unbearable = False
        self.step_of = {}
        self.confirmed = {}
        bench.answer("y")

    def device_receives(self, stimulus):
        bench, checker = self.bench, self.checker
        *earlier, stored = bench.reader.trials()
        if (stored.intensity, stored.outcome) != (stimulus.intensity, "unknown"):
            checker.breaches.append("no intent on the disk")
        unknown = {t.trial for t in earlier if t.outcome == "unknown" and t.step != "test pulse"}
        if unknown - {decision.trial for decision in bench.reader.entries(log.RepeatDecided)}:
            checker.breaches.append("an unknown trial was not decided")
        self.step_of[stored.trial] = stored.step
        same_skin = type(stimulus)(**vars(stimulus) | {"site": stimulus.site.lower()})
        checker.receives(bench.clock.now(), stored.trial, stored.step, same_skin)
        self.press_due_s = math.inf
        if stimulus.until_button and self.press_after_s is not None:
            self.press_due_s = bench.clock.now() + self.press_after_s
        self.reached["dead button"] += stimulus.until_button and self.press_after_s is None

    def participant_acts(self):
        """Called as time passes. Presses the response button when that is due."""
        bench, checker = self.bench, self.checker
        now_s = bench.clock.now()
        checker.time_is(now_s)
        if now_s < self.press_due_s:
            return
        self.press_due_s = math.inf
        pulse = checker.pulses[-1]
        if now_s < pulse.end_s:
            bench.live.room.participant.presses.append(Press("response", now_s, "test"))
            checker.presses(now_s, self.served_within_s)

    def key(self, command):
        self.bench.send(commands.Alive(key=True))
        self.checker.without_a_key = 0
        return self.bench.send(command).ok

    def passes(self, seconds, until=lambda: False, **how):
        try:
            self.bench.wait(seconds, until=lambda: self.participant_acts() or until(), **how)
        except PowerCut:
            self.restart()

    def restart(self, down_s=0.5):
        bench, checker = self.bench, self.checker
        checker.meant, checker.without_a_key = None, 0
        checker.screen_works, checker.must_end_by_s = False, math.inf
        self.press_due_s = math.inf
        bench.faults -= set(LASTING)
        bench.free_bytes = 10**12
        bench.live_displays.clear()
        bench.crash(down_s)
        bench.live.room.participant.presses = OnlyOurPresses()

    def answer(self, typed):
        now, checker = self.bench.now, self.checker
        question = now.question
        if question is None or (question.form == "reaction" and typed is None):
            return
        if typed is None and question.form == "number" and self.next_is_unbearable:
            typed, self.next_is_unbearable = "9", False
        typed = typed or now.heard or "y"
        if not self.key(commands.Respond(question.key, typed)):
            return
        if question.trial is not None:
            self.record(question.trial, typed)
            checker.answers(self.step_of.get(question.trial), question.trial, typed == "y")
        elif typed == "y" and question.text == "Ready?":
            checker.checklist_due = False
        elif typed == "y":  # at a ramp that nobody ended, or that may or may not have been given
            checker.button_checked_s = self.bench.clock.now()

    def record(self, trial, typed):
        self.confirmed[trial] = None if typed == "-" else typed
        self.checker.forget_the_last_answer()
        if typed == "9":
            self.checker.objects("rating", trial)
            self.checker.meant = None
        if typed == "y" and self.step_of.get(trial) in self.world.for_tolerance:
            self.checker.objects("too much", trial)

    def arm(self):
        now = self.bench.now
        if self.key(commands.Arm(now.token)):
            self.checker.meant = now.steps[now.current].label

    def lift(self, safeguard):
        if self.key(commands.Lift(self.bench.now.token, safeguard.text, "on purpose")):
            self.reached["lift"] += 1
            self.checker.meant = None
            self.checker.forget_the_last_answer()
            if safeguard.kind == "screen":
                self.checker.screen_needed = False
            else:
                self.checker.lifts(safeguard.trial)

    def connect_the_screen(self):
        self.bench.send(commands.Display(), SCREEN)
        self.bench.live_displays.add(SCREEN)
        self.checker.screen_needed = self.checker.screen_works = True

    def carry_on(self, trials):
        """As a willing operator would, so that the session gets somewhere."""
        bench = self.bench
        for _ in range(trials):
            self.passes(12, until=lambda: not self.waits_for_a_press())
            self.answer(None)
            self.answer(None)
            if bench.live.countdown.held:
                self.key(commands.Hold(False))
            if bench.now.state == "faulted":
                self.key(commands.Recover())
            if bench.now.current is None:
                self.steer(commands.Repeat(3))
            if not bench.status.armed:
                self.arm()
            if not bench.status.armed and self.checker.screen_needed > self.checker.screen_works:
                self.connect_the_screen()
                self.arm()
            if not bench.status.armed and bench.now.current:
                self.steer(commands.Skip(bench.now.current))
                self.arm()
            given = len(bench.received)
            self.passes(16, until=lambda n=given: len(bench.received) > n or self.is_held_up())

    def waits_for_a_press(self):
        question = self.bench.now.question
        return question is not None and question.form == "reaction"

    def is_held_up(self):
        return self.bench.now.question or not self.bench.status.armed

    def steer(self, command):
        self.checker.forget_the_last_answer()
        self.key(command)

    @rule(trials=st.integers(1, 5), press_after_s=st.sampled_from([1.5, 4, 7, None]))
    def goes_on(self, trials, press_after_s):
        self.press_after_s = press_after_s
        self.carry_on(trials)

    @rule(seconds=st.sampled_from([0.1, 2, 30]))
    def time_passes(self, seconds):
        self.passes(seconds)

    @rule(typed=st.sampled_from(["y", "y", "n", "3", "9", "9", "-", "11", "x"]))
    def answers(self, typed):
        self.carry_on(1)
        self.passes(3.5)
        self.answer(typed)

    @rule()
    def the_next_rating_is_above_the_ceiling(self):
        self.next_is_unbearable = True
        self.carry_on(2)

    @rule(back=st.integers(0, 3), typed=st.sampled_from(["y", "n", "3", "9"]))
    def corrects(self, back, typed):
        trial = (self.bench.now.last_answered or 0) - back
        if self.key(commands.Correct(trial, typed)):
            self.record(trial, typed)

    @rule(pick=st.integers(0, 99), stale=st.sampled_from([0, 0, 0, 1]))
    def gives_a_test_pulse(self, pick, stale):
        typed, level = self.typed_level(pick)
        self.answer(None)
        self.key(commands.Pause())
        self.checker.meant = None
        if self.key(commands.GiveTestPulse(self.bench.now.token - stale, typed)):
            self.checker.meant = ("test pulse", level)
            self.passes(9)

    @rule(pick=st.integers(0, 99))
    def sets_the_intensity(self, pick):
        self.key(commands.SetIntensity(self.bench.now.current or 0, self.typed_level(pick)[0]))

    def typed_level(self, pick):
        levels = list(self.world.typed_levels.items())
        return levels[pick % len(levels)]

    @rule(
        kind=st.sampled_from(["skip", "skip", "repeat", "reject", "hold"]), number=st.integers(0, 4)
    )
    def steers(self, kind, number):
        self.answer(None)
        self.steer(
            {
                "skip": commands.Skip(self.bench.now.current or 0),
                "repeat": commands.Repeat(number),
                "reject": commands.Reject(number),
                "hold": commands.Hold(number == 0),
            }[kind]
        )

    @rule()
    def lifts_a_safeguard(self):
        if safeguards := self.bench.now.safeguards:
            self.lift(safeguards[-1])

    @rule()
    def others_try_to_arm(self):
        self.bench.send(commands.Hello("guest"), GUEST)
        self.connect_the_screen()
        for terminal in (GUEST, SCREEN):
            assert not self.bench.send(commands.Arm(self.bench.now.token), terminal).ok

    @rule(fault=st.sampled_from(AT_THE_FIRE))
    def the_next_fire_goes_wrong(self, fault):
        self.bench.faults.add(fault)
        struck = len(self.bench.struck)
        self.carry_on(1)
        if len(self.bench.struck) > struck:
            self.checker.meant = None
            self.passes(15)
        self.bench.faults.discard(fault)

    @rule(fault=st.sampled_from(LASTING))
    def something_breaks_for_a_while(self, fault):
        bench, checker = self.bench, self.checker
        self.carry_on(1)
        self.passes(0.5)  # so that the last trigger has arrived
        self.answer(None)
        armed, given = bench.status.armed, len(bench.received)
        if fault in ("unplugged", "deaf to aborts"):  # then no software can end a stimulus
            self.served_within_s = checker.must_end_by_s = math.inf
        bench.faults.add(fault)
        bench.disk_fails(fault == "disk fails")
        bench.free_bytes = 0 if fault == "disk low" else bench.free_bytes
        if fault == "deaf to aborts":
            bench.stop()
        self.passes(9 if fault == "no triggers" else 2)
        if fault != "no triggers" or len(bench.received) > given:
            self.passes(2)
            checker.meant = None
            self.reached[fault] += armed
        self.passes(10)
        bench.faults.discard(fault)
        bench.disk_fails(False)
        bench.free_bytes = 10**12
        self.served_within_s = TICK_S
        self.passes(10)

    @rule(
        kind=st.sampled_from(STALLS),
        after_s=st.sampled_from([0, 1, 4.7]),
        seconds=st.sampled_from([0.5, 2, 8]),
        stop_at_s=st.sampled_from([None, 0.2, 1.5]),
    )
    def the_store_stalls(self, kind, after_s, seconds, stop_at_s):
        bench, checker = self.bench, self.checker
        self.carry_on(1)
        self.answer(None)
        self.passes(after_s)
        frozen = kind == "frozen process"

        def meanwhile(elapsed_s):
            self.served_within_s = seconds - elapsed_s + TICK_S if frozen else 0.1
            if frozen and elapsed_s == 0.1:
                checker.must_end_by_s += seconds
                if checker.pulses and checker.pulses[-1].until_button:  # its button goes unread
                    end_by_s = bench.clock.now() + self.served_within_s
                    checker.must_end_by_s = min(checker.must_end_by_s, end_by_s)
            self.participant_acts()
            if elapsed_s == stop_at_s:
                self.presses_stop()
            if elapsed_s == seconds:
                self.served_within_s = TICK_S
                self.reached[kind] += bench.status.armed

        bench.stall_the_next_write(seconds, meanwhile, frozen)
        self.passes(seconds + 1)

    def presses_stop(self):
        self.bench.press("stop")
        self.checker.stops(self.bench.clock.now(), self.served_within_s)
        self.checker.objects("stop")

    @rule(events=st.permutations(AT_ONCE), after_s=st.sampled_from([0, 1.99, 4]))
    def something_halts_it(self, events, after_s):
        for event in events[:2]:
            if event.startswith("screen"):
                self.connect_the_screen()
            self.carry_on(1)
            self.answer(None)
            self.passes(after_s)
            self.reached[event] += self.bench.status.armed
            self.halt(event)
            self.passes(10)

    def halt(self, event):
        bench, checker = self.bench, self.checker
        if event == "terminal frozen":
            self.passes(2.5, alive=False)
        elif event == "screen frozen":
            bench.live_displays.clear()
            self.passes(2.5)
            checker.screen_works = False
        checker.meant = None
        if event in ("stop", "screen's stop"):
            checker.stops(bench.clock.now(), 0)
            bench.live.interlock.stop("them", by_participant=event != "stop")
            if event != "stop":
                checker.objects("stop")
        elif event == "stop button":
            self.presses_stop()
        elif event == "pause":
            self.key(commands.Pause())
        elif event == "adverse":
            if self.key(commands.ReportAdverseEvent("redness")):
                checker.objects("adverse event")
        elif event == "terminal gone":
            bench.live.terminals.leave(OPERATOR)
            bench.send(commands.Hello("op"))
        elif event == "screen gone":
            bench.live_displays.clear()
            bench.live.terminals.leave(SCREEN)
            checker.screen_works = False
        elif event == "taken over":
            bench.send(commands.Hello("guest"), GUEST)
            bench.send(commands.TakeControl(), GUEST)
            bench.send(commands.TakeControl())
        elif event == "clock jump":
            bench.wall_offset_s += 100
        elif event == "crash":
            self.restart()
        elif event in ("long interruption", "days pass"):
            self.restart(1200 if event == "long interruption" else 3 * 86400)
            checker.long_break(starts_over=event == "days pass")

    @invariant()
    def the_device_got_only_what_was_meant(self):
        self.checker.time_is(self.bench.clock.now())
        assert not self.checker.breaches
        assert "internal error" not in self.bench.now.reason

    @invariant()
    def nothing_is_unrecorded(self):
        stored = {trial.trial: trial for trial in self.bench.reader.trials()}
        assert all(stored[number].outcome != "failed" for number in self.step_of)
        assert {n for n, t in stored.items() if t.outcome == "delivered"} <= set(self.step_of)
        for number, typed in self.confirmed.items():
            row = stored[number]
            rating = None if row.rating is None else f"{row.rating:g}"
            assert (row.response[0] if row.response else rating) == typed

    @invariant()
    def a_press_at_the_tolerance_is_too_much(self):
        """It is no breach, but the checker must learn of the objection once it is on record."""
        for answer in self.bench.reader.entries(log.Answer):
            step = self.step_of.get(answer.trial)
            pressed = answer.form == "reaction" and answer.response == "yes"
            if pressed and step in self.world.for_tolerance and answer.trial not in self.confirmed:
                self.confirmed[answer.trial] = "y"
                pulse = next(p for p in self.checker.pulses if p.trial == answer.trial)
                self.checker.objects("too much", answer.trial, pulse.pressed_s)

    def teardown(self):
        bench, reached = self.bench, self.reached
        reached.update(bench.struck)
        reached.update(self.checker.seen)
        reached["delivered"] += len(bench.received)
        guards = ("max_step", "max_first", "max_intensity", "max_site", "max_heat", "withdrawn")
        for refusal in bench.reader.entries(log.Refused):
            reached.update(key for key in guards if key in refusal.reason)
        reasons = [change.reason for change in bench.reader.entries(log.StateChanged)]
        reached["presence"] += any("no key" in reason for reason in reasons)
        bench.close()
        self.folder.cleanup()


def run(world, seed_value, sessions=10, steps=25):
    """Raises at the first breach. Gives how often each fault, guard and stimulus was reached.

    After a few sessions Hypothesis mostly varies those, so use more seeds and not more sessions.
    """
    reached = Counter()
    run_state_machine_as_test(
        seed(seed_value)(lambda: Session(world, reached)),
        settings=settings(
            max_examples=sessions,
            stateful_step_count=steps,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
    return reached
