"""Commands, answers and faults in any order, judged only by what the device received."""

from collections import Counter
from tempfile import TemporaryDirectory

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from nocistation.model import commands, log
from nocistation.rig import operations
from tests.bench import OPERATOR, RIG, SHORT, Bench, PowerCut, edited

TIGHT_RIG = edited(
    RIG,
    ("max_site_stimuli = 40", "max_site_stimuli = 14"),
    ("max_session_stimuli = 60", "max_session_stimuli = 22"),
    ('"100 J"', '"26 J"'),
    ('"150 J"', '"38 J"'),
    ("max_unattended = 5", "max_unattended = 3"),
)
AT_THE_FIRE = ["times out", "declines", "cut before fire", "cut after fire"]
LASTING = ["unplugged", "silent", "no triggers", "deaf to aborts", "disk fails", "disk low"]
AT_ONCE = ["stop", "stop button", "pause", "adverse", "terminal gone", "terminal frozen"]
AT_ONCE += ["taken over", "clock jump", "crash"]
LEVELS = ["0", "1", "1.5", "2", "2.1", "2.5", "3", "3.5", "3.75", "40", "-1", "nan", "2000 mJ"]

reached = Counter()


class Session(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = TemporaryDirectory()
        self.bench = Bench(self.folder.name, SHORT, TIGHT_RIG)
        self.bench.on_fire = self.device_receives
        self.meant = None  # what the last accepted arming covers, until something withdraws it
        self.fired_trials = []
        self.confirmed = {}
        self.too_painful = set()
        self.without_a_key = 0
        self.broken = []
        self.bench.answer("y")

    def device_receives(self, stimulus):
        """Raising here would be taken for a device fault, so breaches are only noted."""
        bench, level = self.bench, stimulus.intensity
        stored = bench.reader.trials()
        here = [(at, s) for at, s in bench.received if s.site == stimulus.site]
        tolerated = [
            t.intensity
            for t in stored
            if (t.site, t.outcome) == (stimulus.site, "delivered")
            and t.trial not in self.too_painful
        ]
        unknown = {
            t.trial for t in stored[:-1] if t.outcome == "unknown" and t.step != "test pulse"
        }
        covered = ("test pulse", level) if stored[-1].step == "test pulse" else stored[-1].step
        checks = {
            "armed": self.meant == covered,
            "intent on disk": (stored[-1].intensity, stored[-1].outcome) == (level, "unknown"),
            "once": stored[-1].trial not in self.fired_trials,
            "unknowns decided": unknown
            <= {d.trial for d in bench.reader.entries(log.RepeatDecided)},
            "range": 0.5 <= level <= 3.5 and level * 4 == int(level * 4),
            "step": level <= max(1.5, max(tolerated, default=0) + 1),
            "interval": not here or bench.clock.now() - here[-1][0] >= 4,
            "counts": len(here) < 14 and len(bench.received) < 22,
            "site dose": sum(s.intensity for _, s in here) + level <= 26,
            "session dose": sum(bench.levels) + level <= 38,
            "attended": self.without_a_key < 3,
        }
        self.broken += [name for name, holds in checks.items() if not holds]
        self.fired_trials.append(stored[-1].trial)
        self.without_a_key += 1
        if stored[-1].step == "test pulse":
            self.meant = None
            reached["test pulse"] += 1

    def key(self, command):
        self.bench.send(commands.Alive(key=True))
        self.without_a_key = 0
        return self.bench.send(command).ok

    def passes(self, seconds, **how):
        try:
            self.bench.wait(seconds, **how)
        except PowerCut:
            self.restart()

    def restart(self):
        self.meant, self.without_a_key = None, 0
        self.bench.faults -= set(LASTING)
        self.bench.free_bytes = 10**12
        self.bench.crash(down_s=0.5)

    def answer(self, typed):
        now = self.bench.now
        if now.question and self.key(commands.Respond(now.question.key, typed or now.heard or "y")):
            self.confirm(now.question.trial, now.question.form, typed or now.heard)

    def confirm(self, trial, form, typed):
        if trial is not None:
            self.confirmed[trial] = None if typed == "-" else typed
            self.too_painful.discard(trial)
            if (form, typed) == ("number", "9"):
                self.too_painful.add(trial)
                self.meant = None
                reached["ceiling"] += 1

    def arm(self):
        now = self.bench.now
        if self.key(commands.Arm(now.token)):
            self.meant = now.steps[now.current].label

    def carry_on(self, trials):
        """As a willing operator would, so that the session gets somewhere."""
        bench = self.bench
        for _ in range(trials):
            self.answer(None)
            if bench.runner.held:
                self.key(commands.Hold(False))
            if bench.now.state == "faulted":
                self.key(commands.Recover())
            if bench.now.current is None:
                self.key(commands.Repeat(3))
            if not bench.runner.armed:
                self.arm()
            if not bench.runner.armed and bench.now.current:
                self.key(commands.Skip(bench.now.current))
            self.passes(9, until=lambda: bench.now.question or not bench.runner.armed)

    @rule(trials=st.integers(1, 5))
    def goes_on(self, trials):
        self.carry_on(trials)

    @rule(seconds=st.sampled_from([0.1, 2, 30]))
    def time_passes(self, seconds):
        self.passes(seconds)

    @rule(typed=st.sampled_from(["y", "n", "3", "9", "-", "11", "x"]))
    def answers(self, typed):
        self.answer(typed)

    @rule(back=st.integers(0, 3), typed=st.sampled_from(["y", "n", "3", "9"]))
    def corrects(self, back, typed):
        trial = (self.bench.now.last_answered or 0) - back
        if self.key(commands.Correct(trial, typed)):
            self.confirm(trial, "number" if typed.isdigit() else "yes_no", typed)

    @rule(typed=st.sampled_from(LEVELS), stale=st.sampled_from([0, 0, 0, 1]))
    def gives_a_test_pulse(self, typed, stale):
        self.answer(None)
        self.key(commands.Pause())
        self.meant = None
        if self.key(commands.GiveTestPulse(self.bench.now.token - stale, typed)):
            self.meant = ("test pulse", 2 if typed == "2000 mJ" else float(typed))
            self.passes(9)

    @rule(typed=st.sampled_from(LEVELS))
    def sets_the_intensity(self, typed):
        self.key(commands.SetIntensity(self.bench.now.current or 0, typed))

    @rule(
        kind=st.sampled_from(["skip", "skip", "repeat", "reject", "hold"]), number=st.integers(0, 3)
    )
    def steers(self, kind, number):
        self.answer(None)
        self.key(
            {
                "skip": commands.Skip(self.bench.now.current or 0),
                "repeat": commands.Repeat(number),
                "reject": commands.Reject(number),
                "hold": commands.Hold(number == 0),
            }[kind]
        )

    @rule()
    def a_watcher_tries_to_arm(self):
        self.bench.send(commands.Hello("guest"), terminal=2)
        assert not self.bench.send(commands.Arm(self.bench.now.token), terminal=2).ok

    @rule(fault=st.sampled_from(AT_THE_FIRE))
    def the_next_fire_goes_wrong(self, fault):
        self.bench.faults.add(fault)
        struck = len(self.bench.struck)
        self.carry_on(1)
        if len(self.bench.struck) > struck:
            self.meant = None
            self.passes(15)

    @rule(fault=st.sampled_from(LASTING))
    def something_breaks_for_a_while(self, fault):
        bench = self.bench
        self.carry_on(1)
        self.answer(None)
        armed, given = bench.runner.armed, len(bench.received)
        bench.faults.add(fault)
        bench.disk_fails(fault == "disk fails")
        bench.free_bytes = 0 if fault == "disk low" else bench.free_bytes
        if fault == "deaf to aborts":
            bench.stop()
        self.passes(9 if fault == "no triggers" else 2)
        if fault != "no triggers" or len(bench.received) > given:
            self.passes(2)
            self.meant = None
            reached[fault] += armed
        self.passes(10)
        bench.faults.discard(fault)
        bench.disk_fails(False)
        bench.free_bytes = 10**12
        self.passes(10)

    @rule(events=st.permutations(AT_ONCE), after_s=st.sampled_from([0, 1.99, 4]))
    def something_halts_it(self, events, after_s):
        for event in events[:2]:
            self.halt(event, after_s)

    def halt(self, event, after_s):
        bench = self.bench
        self.carry_on(1)
        self.answer(None)
        self.passes(after_s)
        reached[event] += bench.runner.armed
        if event == "terminal frozen":
            self.passes(2.5, alive=False)
        self.meant = None
        if event == "stop":
            bench.station.interlock.stop("shell")
        elif event == "stop button":
            bench.press("stop")
        elif event in ("pause", "adverse"):
            self.key(commands.Pause() if event == "pause" else commands.ReportAdverseEvent("red"))
        elif event == "terminal gone":
            operations.leave(bench.runner, OPERATOR)
            bench.send(commands.Hello("op"))
        elif event == "taken over":
            bench.send(commands.Hello("guest"), terminal=2)
            bench.send(commands.TakeControl(), terminal=2)
            bench.send(commands.TakeControl())
        elif event == "clock jump":
            bench.wall_offset_s += 100
        elif event == "crash":
            self.restart()
        self.passes(10)

    @invariant()
    def the_device_got_only_what_was_meant(self):
        assert not self.broken
        assert "internal error" not in self.bench.now.reason

    @invariant()
    def nothing_is_unrecorded(self):
        stored = {trial.trial: trial for trial in self.bench.reader.trials()}
        assert all(stored[number].outcome != "failed" for number in self.fired_trials)
        assert {n for n, t in stored.items() if t.outcome == "delivered"} <= set(self.fired_trials)
        for number, typed in self.confirmed.items():
            row = stored[number]
            held = (
                row.response[0]
                if row.response
                else None
                if row.rating is None
                else f"{row.rating:g}"
            )
            assert held == typed

    def teardown(self):
        bench = self.bench
        reached.update(bench.struck)
        reached["delivered"] += len(bench.received)
        for refusal in bench.reader.entries(log.Refused):
            reached.update(
                key for key in ("max_step", "max_intensity", "max_site") if key in refusal.reason
            )
        reached["presence"] += any(
            "no key" in s.reason for s in bench.reader.entries(log.StateChanged)
        )
        bench.close()
        self.folder.cleanup()


@pytest.mark.long
def test_nothing_over_a_limit_nothing_unless_armed_nothing_twice_nothing_unrecorded():
    reached.clear()
    run_state_machine_as_test(
        seed(1)(Session),
        settings=settings(
            max_examples=100,
            stateful_step_count=25,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
    print(dict(reached))
    assert reached["delivered"] > 300
    guards = ["test pulse", "ceiling", "presence", "max_step", "max_intensity", "max_site"]
    assert [kind for kind in (*AT_THE_FIRE, *LASTING, *AT_ONCE, *guards) if not reached[kind]] == []
