"""What the log has said so far of one trial, and of one step."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from nocistation.model import log, safety_log
from nocistation.model.events import StepStatus
from nocistation.protocols.objections import Objection
from nocistation.protocols.requests import CompletedTrial


@dataclass
class TrialState:
    intent: log.Intent
    outcome: log.Delivery | None = None
    began_s: float = 0
    repeat: bool | None = None
    answers: dict[str, log.Answer] = field(default_factory=dict)
    samples: list[log.Sampled] = field(default_factory=list)
    reaction: log.Reaction | None = None
    reached: float | None = None  # the level that the device read at the response
    rejected: bool = False
    cut_short: bool = False
    disturbed: bool = False  # a stop, a fault or an interruption came before it was over
    unwatched: bool = False  # a response may have been missed
    over: safety_log.StimulusOver | None = None
    _given: CompletedTrial | None = None

    def apply(self, entry: log.Entry, time_s: float) -> None:
        self._given = None
        match entry:
            case log.Outcome():
                self.began_s = time_s if self.outcome is None else self.began_s
                self.outcome, self.cut_short = entry.outcome, entry.cut_short
            case log.RepeatDecided():
                self.repeat = entry.repeat
            case log.Rejection():
                self.rejected = entry.rejected
            case log.Answer():
                self.answers[entry.name] = entry
            case log.Sampled():
                self.samples.append(entry)
            case log.Reaction():
                self.reaction = entry
            case log.DeviceReport():
                self.reached = entry.reading("reached_degc")
            case safety_log.Unwatched():
                self.unwatched = True
            case safety_log.StimulusOver():
                self.over = entry

    @property
    def button_failed(self) -> bool:
        """Whether it was a ramp that relied on the button, and ran to its end with no press."""
        if not self.intent.relies_on_button or self.over is None or self.over.by != "time":
            return False
        return self.reaction is None or self.reaction.rt_ms / 1000 > self.over.after_s

    @property
    def counts(self) -> bool:
        """Whether its step takes it as given."""
        return self.outcome == "delivered" or (self.outcome == "unknown" and self.repeat is False)

    @property
    def condition(self) -> str | None:
        binned = (answer.condition for answer in self.answers.values() if answer.is_rating)
        return self.intent.condition or next(binned, None)

    @property
    def given(self) -> CompletedTrial:
        if self._given is None:
            intent, usable = self.intent, not (self.rejected or self.cut_short)
            ramped = (answer.level for answer in self.answers.values() if answer.level is not None)
            self._given = CompletedTrial(
                intent.trial,
                next(ramped, intent.stimulus.intensity if intent.stimulus else 0),
                self.answers if usable else {},
                usable,
                intent.name,
                intent.role,
                self.condition,
            )
        return self._given


@dataclass
class StepState:
    status: StepStatus = "pending"
    run: int = 1
    trials: list[TrialState] = field(default_factory=list)
    answers: dict[str, tuple[log.Answer, float]] = field(default_factory=dict)
    samples: list[log.Sampled] = field(default_factory=list)
    thresholds: tuple[log.Threshold, ...] = ()
    tolerances: Sequence[tuple[str, float]] = ()  # these two as they were when it ended
    objections: Sequence[Objection] = ()
    needed: bool = True
    treated: bool = False
    marked_s: float = 0  # when it ended, or was started again
    interrupted_s: float = 0  # when the rig last came back while it was current

    @property
    def given(self) -> list[CompletedTrial]:
        return [trial.given for trial in self.trials if trial.counts]
