"""What the participant has had so far, as the gate needs to know it. Rebuilt from the log."""

from collections import Counter, defaultdict

from nocistation.model import log
from nocistation.model.stimulus import Stimulus


class Exposure:
    """A stimulus counts toward dose from its intent on, unless it is known to have failed."""

    def __init__(self) -> None:
        self.stimuli: Counter[str] = Counter()
        self.dose: defaultdict[str, float] = defaultdict(float)
        self.last_end_s: dict[str, float] = {}
        self._given: dict[int, Stimulus] = {}
        self._delivered: defaultdict[str, dict[int, float]] = defaultdict(dict)
        self._too_painful: set[int] = set()
        self._objected_to: set[int] = set()
        self._tolerances: dict[int, log.Threshold] = {}

    def apply(self, entry: log.Entry, time_s: float) -> None:
        match entry:
            case log.Intent(stimulus=Stimulus() as stimulus):
                self._given[entry.trial] = stimulus
                self._count(stimulus, +1)
                self.last_end_s[stimulus.site] = time_s + stimulus.length_s
            case log.Outcome() if entry.trial in self._given:
                self._outcome(entry, time_s)
            case log.Answer(trial=int(trial)):
                (self._too_painful.add if entry.above_ceiling else self._too_painful.discard)(trial)
            case log.AdverseEvent() | log.Stopped(by_participant=True) if self._given:
                self._objected_to.add(max(self._given))
            case log.StepFinished(threshold=log.Threshold(is_tolerance=True) as tolerance):
                self._tolerances[entry.step] = tolerance
            case log.StepReopened():
                self._tolerances.pop(entry.step, None)
            case log.Opened(resumed=True):
                # Only the wall clock knows how long the rig was down, and it may have jumped.
                self.last_end_s = {site: max(end, time_s) for site, end in self.last_end_s.items()}

    def tolerated(self, site: str) -> float | None:
        """The highest level delivered there whole, with no objection and no rating too high."""
        doubted = self._too_painful | self._objected_to
        levels = (level for trial, level in self._delivered[site].items() if trial not in doubted)
        return max(levels, default=None)

    def tolerance(self, site: str) -> float | None:
        found = (t.value for t in self._tolerances.values() if t.site == site)
        return min((value for value in found if value is not None), default=None)

    def _outcome(self, entry: log.Outcome, time_s: float) -> None:
        stimulus = self._given[entry.trial]
        if entry.outcome == "failed":
            self._count(self._given.pop(entry.trial), -1)
        elif entry.cut_short:
            self._objected_to.add(entry.trial)
        else:
            self.last_end_s[stimulus.site] = time_s + stimulus.length_s
            if entry.outcome == "delivered":
                self._delivered[stimulus.site][entry.trial] = stimulus.intensity

    def _count(self, stimulus: Stimulus, sign: int) -> None:
        self.stimuli[stimulus.site] += sign
        self.dose[stimulus.site] += sign * stimulus.dose
