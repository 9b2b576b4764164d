"""What the participant has had so far, as the gate needs to know it. Rebuilt from the log."""

from collections import Counter, defaultdict

from nocistation.model import log
from nocistation.model.stimulus import Stimulus


class Exposure:
    """A stimulus counts toward dose from its intent on, unless it is known to have failed."""

    def __init__(self) -> None:
        self.stimuli: Counter[str] = Counter()
        self.dose: defaultdict[str, float] = defaultdict(float)
        self.instruments: Counter[tuple[str, str]] = Counter()  # by site and name
        self.last_end_s: dict[str, float] = {}
        self._given: dict[int, Stimulus] = {}
        self._delivered: defaultdict[str, dict[int, float]] = defaultdict(dict)
        self._doubts: set[tuple[int, str]] = set()  # a trial, and why it shows nothing tolerated
        self._caps: dict[int, tuple[str, float]] = {}  # by the step that found each
        self._searching_on: set[int] = set()
        self._tolerated: dict[str, float | None] = {}  # the gate asks on every tick

    def apply(self, entry: log.Entry, time_s: float) -> None:
        self._tolerated.clear()
        match entry:
            case log.Intent(stimulus=Stimulus() as stimulus):
                self._given[entry.trial] = stimulus
                self._count(stimulus, +1)
                self.last_end_s[stimulus.site] = time_s + stimulus.length_s
            case log.Outcome() if entry.trial in self._given:
                self._outcome(entry, time_s)
            case log.DeviceReport() if entry.trial in self._given:
                self._reported(entry)
            case log.Answer(trial=int(trial)):
                self._doubt(trial, f"rating {entry.name}", entry.above_ceiling)
            case log.Sampled(trial=int(trial), above_ceiling=True):
                self._doubt(trial, "sample")
            case log.Reaction() if entry.trial in self._given:
                if (ended := self._given[entry.trial]).until_button:
                    self.last_end_s[ended.site] = min(self.last_end_s[ended.site], time_s)
            case log.Rejection():
                self._doubt(entry.trial, "rejected", entry.rejected)
            case log.TriggerFlag(problem="missing"):
                self._doubt(entry.trial, "no trigger")
            case log.AdverseEvent() | log.Stopped(by_participant=True) if self._given:
                self._doubt(max(self._given), "objection")
            case log.StepFinished() | log.StepSkipped() | log.StepRepeated():
                self._searching_on.discard(entry.step)
                for found in () if isinstance(entry, log.StepRepeated) else entry.thresholds:
                    if found.cap is not None:
                        self._caps[entry.step] = (found.site, found.cap)
            case log.StepReopened():
                self._searching_on.add(entry.step)
            case log.Opened(resumed=True):
                # Only the wall clock knows how long the rig was down, and it may have jumped.
                self.last_end_s = {site: max(end, time_s) for site, end in self.last_end_s.items()}

    def tolerated(self, site: str) -> float | None:
        """The highest level that surely reached it whole, and that nobody objected to."""
        if site not in self._tolerated:
            doubted, given = {trial for trial, _ in self._doubts}, self._delivered[site]
            self._tolerated[site] = max(
                map(given.__getitem__, given.keys() - doubted), default=None
            )
        return self._tolerated[site]

    def tolerance(self, site: str, asking: int | None = None) -> float | None:
        """A search that was reopened may pass its own old result. Nothing else may."""
        waived = self._searching_on & {asking}
        caps = (cap for step, cap in self._caps.items() if step not in waived)
        return min((level for place, level in caps if place == site), default=None)

    def _doubt(self, trial: int, why: str, stands: bool = True) -> None:
        (self._doubts.add if stands else self._doubts.discard)((trial, why))

    def _outcome(self, entry: log.Outcome, time_s: float) -> None:
        stimulus = self._given[entry.trial]
        if entry.outcome == "failed":
            self._count(self._given.pop(entry.trial), -1)
        elif entry.cut_short:
            self._doubt(entry.trial, "cut short")
        else:
            self.last_end_s[stimulus.site] = time_s + stimulus.length_s
            self._delivered[stimulus.site][entry.trial] = stimulus.intensity
            self._doubt(entry.trial, "unknown", entry.outcome == "unknown")
            self._doubt(entry.trial, "how far", stimulus.until_button)

    def _reported(self, report: log.DeviceReport) -> None:
        stimulus = self._given[report.trial]
        if report.problem:
            self._doubt(report.trial, "problem")
        reached = report.reading("reached_degc", "peak_degc")
        if stimulus.until_button and reached is not None:
            self._delivered[stimulus.site][report.trial] = min(reached, stimulus.intensity)
            self._doubt(report.trial, "how far", False)

    def _count(self, stimulus: Stimulus, sign: int) -> None:
        self.stimuli[stimulus.site] += sign
        self.instruments[stimulus.site, stimulus.instrument] += sign
        self.dose[stimulus.site] += sign * stimulus.dose
