"""What the participant has had so far, as the gate needs to know it. Rebuilt from the log."""

from collections import Counter, defaultdict

from nocistation.model import log, safety_log
from nocistation.model.stimulus import Stimulus
from nocistation.model.strength import Direction
from nocistation.model.text import name_key
from nocistation.protocols.objections import Objections, weakest_withdrawn


class Exposure:
    """Counts, doses, and the levels that were tolerated, by site.

    A stimulus counts toward the dose from its intent on, unless it is known to have failed. Sites
    are keyed by `name_key`, so two spellings of one name share their limits.
    """

    def __init__(self, objections: Objections) -> None:
        self.objections = objections
        self.stimuli: Counter[str] = Counter()
        self.dose: defaultdict[str, float] = defaultdict(float)
        self.instruments: Counter[tuple[str, str]] = Counter()  # by site and name
        self.last_end_s: dict[str, float] = {}
        self._given: dict[int, Stimulus] = {}
        self._delivered: dict[int, float] = {}  # by trial, the level that was reached
        self._doubts: set[tuple[int, str]] = set()  # a trial, and why it shows nothing tolerated
        self._caps: dict[int, tuple[str, float]] = {}  # by the step that found each
        self._searching_on: set[int] = set()
        self._tolerated: dict[tuple[str, bool], float | None] = {}  # the gate asks on every tick

    def apply(self, entry: log.Entry, time_s: float) -> None:
        self._tolerated.clear()
        match entry:
            case log.Intent(stimulus=Stimulus() as stimulus):
                self._given[entry.trial] = stimulus
                self._count(stimulus, +1)
                self._ends(stimulus, time_s + stimulus.length_s)
                self._doubt(entry.trial, "no press", entry.relies_on_button)
            case log.Outcome() if entry.trial in self._given:
                self._outcome(entry, time_s)
            case log.DeviceReport() if entry.trial in self._given:
                self._reported(entry)
            case log.Answer(trial=int(trial)):
                self._doubt(trial, f"rating {entry.name}", entry.above_ceiling)
            case log.Sampled(trial=int(trial), above_ceiling=True):
                self._doubt(trial, "sample")
            case log.Reaction() if entry.trial in self._given:
                self._pressed(entry, time_s)
            case log.Rejection():
                self._doubt(entry.trial, "rejected", entry.rejected)
            case log.TriggerFlag(problem="missing"):
                self._doubt(entry.trial, "no trigger")
            case safety_log.Unwatched():
                self._doubt(entry.trial, "unwatched")
            case log.AdverseEvent() | log.Stopped(by_participant=True) if self._given:
                self._doubt(max(self._given), "objection")
            case log.StepFinished() | log.StepSkipped():
                self._searching_on.discard(entry.step)
                for found in entry.thresholds:
                    if found.cap is not None:
                        self._caps[entry.step] = (name_key(found.site), found.cap)
            case log.StepRepeated():
                self._searching_on.discard(entry.step)
            case log.StepReopened():
                self._searching_on.add(entry.step)
            case (
                safety_log.LongBreak(starts_over=True) | safety_log.RigEdited(other_stimulator=True)
            ):
                self._delivered.clear()
            case log.Opened(resumed=True):
                # Only the wall clock knows how long the rig was down, and it may have jumped.
                self.last_end_s = {site: max(end, time_s) for site, end in self.last_end_s.items()}

    def tolerated(self, site: str, cold: bool = False) -> float | None:
        """The strongest level that surely reached the site whole, and that is not withdrawn."""
        key = (name_key(site), cold)
        if key not in self._tolerated:
            self._tolerated[key] = self._strongest_tolerated(*key)
        return self._tolerated[key]

    def tolerance(self, site: str, asking: int | None = None, cold: bool = False) -> float | None:
        """The strongest level that the tolerance searches allow at the site.

        `asking` is the step that wants to stimulate. A search that a correction reopened may pass
        its own old result. Nothing else may.
        """
        direction = Direction(self.objections.neutral, cold)
        waived = self._searching_on & {asking}
        caps = (cap for step, cap in self._caps.items() if step not in waived)
        here = (level for place, level in caps if place == name_key(site))
        return min(filter(direction.includes, here), key=direction.strength, default=None)

    def _strongest_tolerated(self, site: str, cold: bool) -> float | None:
        direction = Direction(self.objections.neutral, cold)
        doubted = {trial for trial, _ in self._doubts}
        levels = [
            level
            for trial, level in self._delivered.items()
            if trial not in doubted
            and direction.includes(level)
            and name_key(self._given[trial].site) == site
        ]
        withdrawn = weakest_withdrawn(self.objections.standing, site, direction)
        if withdrawn is not None:
            levels = [x for x in levels if direction.strength(x) < direction.strength(withdrawn)]
        return max(levels, key=direction.strength, default=None)

    def _doubt(self, trial: int, why: str, stands: bool = True) -> None:
        if stands:
            self._doubts.add((trial, why))
        else:
            self._doubts.discard((trial, why))

    def _ends(self, stimulus: Stimulus, time_s: float) -> None:
        self.last_end_s[name_key(stimulus.site)] = time_s

    def _outcome(self, entry: log.Outcome, time_s: float) -> None:
        stimulus = self._given[entry.trial]
        if entry.outcome == "failed":
            self._count(self._given.pop(entry.trial), -1)
        elif entry.cut_short:
            self._doubt(entry.trial, "cut short")
        else:
            self._ends(stimulus, time_s + stimulus.length_s)
            self._delivered[entry.trial] = stimulus.intensity
            self._doubt(entry.trial, "unknown", entry.outcome == "unknown")
            self._doubt(entry.trial, "how far", stimulus.until_button)

    def _pressed(self, reaction: log.Reaction, time_s: float) -> None:
        stimulus = self._given[reaction.trial]
        if stimulus.until_button and reaction.rt_ms / 1000 <= stimulus.length_s:
            self._ends(stimulus, min(self.last_end_s[name_key(stimulus.site)], time_s))
            self._doubt(reaction.trial, "no press", stands=False)

    def _reported(self, report: log.DeviceReport) -> None:
        stimulus = self._given[report.trial]
        if report.problem:
            self._doubt(report.trial, "problem")
        reached = report.reading("reached_degc", "peak_degc")
        if stimulus.until_button and reached is not None:
            direction = Direction.of(stimulus.intensity, self.objections.neutral)
            weaker = min(reached, stimulus.intensity, key=direction.strength)
            self._delivered[report.trial] = weaker
            self._doubt(report.trial, "how far", stands=not direction.includes(weaker))

    def _count(self, stimulus: Stimulus, sign: int) -> None:
        site = name_key(stimulus.site)
        self.stimuli[site] += sign
        self.instruments[site, stimulus.instrument] += sign
        self.dose[site] += sign * stimulus.dose
