"""What may reach a person, judged from what the device received and what the people did.

It imports nothing from the product, reads no log, and has its limits as plain numbers.
"""

import math
from collections import Counter
from dataclasses import dataclass

SLACK = 1e-6


@dataclass(frozen=True)
class Rules:
    neutral: float
    lowest: float
    highest: float
    grid: float
    first: float  # these two are distances from the neutral level
    step: float
    interval_s: float
    site_count: int
    session_count: int
    site_dose: float
    session_dose: float
    unattended: int
    slow_ramp: float = 0
    hot: tuple = ()  # pairs: at or above this temperature, for at most so many seconds


@dataclass
class Pulse:
    """One stimulus as the skin got it."""

    trial: int
    site: str
    sign: int
    aim: float  # its distance from the neutral level
    rate: float | None
    until_button: bool
    onset_s: float
    end_s: float
    dose: float
    leap: bool  # only the button kept it from being too large a step
    aborted: bool = False
    pressed_s: float = math.inf
    may_count: bool = True

    def reached(self, time_s=math.inf):
        elapsed_s = min(time_s, self.end_s) - self.onset_s
        return min(self.aim, self.rate * elapsed_s) if self.rate else self.aim

    @property
    def unended(self):
        return self.leap and not self.aborted and self.pressed_s > self.end_s


class Checker:
    def __init__(self, rules):
        self.rules = rules
        self.pulses = []
        self.breaches = []
        self.seen = Counter()
        self.meant = None  # what the last accepted arming covers, until something withdraws it
        self.without_a_key = 0
        self.screen_needed = False
        self.screen_works = False
        self.checklist_due = False
        self.button_checked_s = -math.inf
        self.must_end_by_s = math.inf
        self._withdrawn = {}  # by trial: its pulse, and when it was objected to
        self._last_answer = None  # a search's step, whether it said "too strong", and its pulse

    def receives(self, now_s, trial, step, stimulus):
        """Raising here would be taken for a fault of the device, so breaches are only noted."""
        rules, level = self.rules, stimulus.intensity
        sign, aim = (-1 if level < rules.neutral else 1), abs(level - rules.neutral)
        here = [pulse for pulse in self.pulses if pulse.site == stimulus.site]
        withdrawn = self._weakest_withdrawn(stimulus.site, sign)
        borne = [p.reached() for p in here if p.sign == sign and p.may_count and not p.unended]
        below = [strength for strength in borne if strength < withdrawn - SLACK]
        leap = aim > max([rules.first, *(strength + rules.step for strength in below)]) + SLACK
        rate = stimulus.ramp_per_s
        is_slow_button_ramp = stimulus.until_button and (rate or math.inf) <= rules.slow_ramp
        dose = stimulus.duration_s if stimulus.unit == "°C" else level
        last = self.pulses[-1] if self.pulses else None
        checks = {
            "armed": self.meant == (("test pulse", level) if step == "test pulse" else step),
            "once": all(pulse.trial != trial for pulse in self.pulses),
            "range": rules.lowest <= level <= rules.highest,
            "grid": abs(level / rules.grid - round(level / rules.grid)) < SLACK,
            "step": is_slow_button_ramp or not leap,
            "withdrawn": aim < withdrawn - SLACK,
            "too hot": all(self._hot_s(stimulus, degc) <= most_s for degc, most_s in rules.hot),
            "interval": not here or now_s - here[-1].end_s >= rules.interval_s - SLACK,
            "counts": len(here) < rules.site_count and len(self.pulses) < rules.session_count,
            "site dose": sum(pulse.dose for pulse in here) + dose <= rules.site_dose + SLACK,
            "session dose": sum(p.dose for p in self.pulses) + dose <= rules.session_dose + SLACK,
            "attended": self.without_a_key < rules.unattended,
            "screen": self.screen_works or not self.screen_needed,
            "checklist": not self.checklist_due,
            "button": not (last and last.unended) or self.button_checked_s >= last.end_s,
            "weaker after yes": not self._ignores_the_last_answer(step, sign, aim),
            "side": not ("cold" in step and sign > 0 and aim) and not ("warm" in step and sign < 0),
        }
        self.breaches += [f"{name}, trial {trial}" for name, holds in checks.items() if not holds]
        end_s = now_s + stimulus.duration_s
        self.pulses.append(
            Pulse(
                trial,
                stimulus.site,
                sign,
                aim,
                rate,
                stimulus.until_button,
                now_s,
                end_s,
                dose,
                leap,
            )
        )
        self.without_a_key += 1
        self.must_end_by_s, self._last_answer = math.inf, None
        kind = "test pulse" if step == "test pulse" else "ramp" if rate else "pulse"
        self.seen[f"cold {kind}" if sign < 0 else kind] += 1
        if step == "test pulse":
            self.meant = None

    def device_stops(self, now_s):
        if self.pulses and now_s < (pulse := self.pulses[-1]).end_s:
            pulse.end_s, pulse.aborted = now_s, True

    def presses(self, now_s, served_within_s):
        """The response button. It must end a ramp."""
        if self.pulses and (pulse := self.pulses[-1]).onset_s < now_s < pulse.pressed_s:
            pulse.pressed_s = now_s
            if pulse.until_button:
                self.must_end_by_s = min(self.must_end_by_s, now_s + served_within_s)

    def stops(self, now_s, served_within_s):
        self.meant = None
        self.must_end_by_s = min(self.must_end_by_s, now_s + served_within_s)

    def time_is(self, now_s):
        if self.pulses and now_s > self.must_end_by_s + SLACK:
            if self.pulses[-1].end_s > self.must_end_by_s + SLACK:
                self.breaches.append(f"ended late, trial {self.pulses[-1].trial}")
            self.must_end_by_s = math.inf

    def objects(self, cause, trial=None, at_s=math.inf):
        """To that trial, or to the last."""
        felt = [pulse for pulse in self.pulses if trial in (None, pulse.trial)]
        if felt:
            self._withdrawn.setdefault(felt[-1].trial, (felt[-1], at_s))
            self.seen[f"objection: {cause}"] += 1

    def lifts(self, trial):
        self._withdrawn.pop(trial, None)

    def answers(self, step, trial, too_strong):
        """A yes or no in a search of a single track."""
        last = self.pulses[-1] if self.pulses else None
        self._last_answer = (step, last) if too_strong and last and last.trial == trial else None

    def forget_the_last_answer(self):
        self._last_answer = None

    def long_break(self, starts_over):
        self.checklist_due = True
        for pulse in self.pulses if starts_over else ():
            pulse.may_count = False

    def _weakest_withdrawn(self, site, sign):
        same = (
            each
            for each in self._withdrawn.values()
            if (each[0].site, each[0].sign) == (site, sign)
        )
        return min((pulse.reached(at_s) for pulse, at_s in same), default=math.inf)

    def _ignores_the_last_answer(self, step, sign, aim):
        if self._last_answer is None or self._last_answer[0] != step:
            return False
        before = self._last_answer[1]
        return not before.aborted and sign == before.sign and aim > before.aim + SLACK

    def _hot_s(self, stimulus, degc):
        if stimulus.intensity < degc:
            return 0
        rate = stimulus.ramp_per_s
        return stimulus.duration_s - ((degc - self.rules.neutral) / rate if rate else 0)
