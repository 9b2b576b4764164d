"""What all steps that stimulate share: a pulse, and the questions that follow each trial."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

from nocistation.model.log import Intent
from nocistation.model.question import RATINGS, TIMED, Question
from nocistation.model.stimulus import Capabilities
from nocistation.protocols.requests import Inputs, Request
from nocistation.protocols.scales import Asks, Scale, Time, YesNo, delay_s, lasts_s
from nocistation.protocols.steps.base import StepTable
from nocistation.protocols.stimulus_schema import Pulse, Relative

_SECONDS_TO_SET_UP = 20
_SECONDS_TO_ANSWER = 4


class StimulusStep(StepTable, Pulse):
    """The protocol has filled in what it inherits before it is run."""

    ask: Asks = ()

    @abstractmethod
    def rests_on(self) -> Iterator[tuple[str, str, Relative]]:
        """The key and site of each level that a threshold decides."""

    def completed(self, parent: Pulse, device: Capabilities | None) -> Self:
        return self.inheriting(parent)

    def pulse_now(self, inputs: Inputs, request: Request | None) -> Pulse:
        """What a test pulse, or an intensity set by hand, takes its shape and site from."""
        return self

    @property
    def asks(self) -> tuple[str, ...]:
        return self.ask

    def mistakes(self, scales: Mapping[str, Scale]) -> Iterator[str]:
        for name in self.ask[1:]:
            if scales[name].kind in TIMED:
                yield f"ask: '{name}' runs from the onset, so it must come first"
        if len(set(self.ask)) < len(self.ask):
            yield "ask: it names a scale twice"

    def questions(self, intent: Intent, scales: Mapping[str, Scale]) -> list[Question]:
        """The first rating and the first yes/no are those that the trial table shows."""
        asked = trial_questions(self.ask, intent, scales)
        for at, question in enumerate(asked):
            scale, stimulus = scales[question.name], intent.stimulus
            if isinstance(scale, Time) and not scale.within and stimulus and stimulus.until_button:
                asked[at] = replace(question, highest=stimulus.length_s)
        return asked

    def seconds(self, pulse: Pulse, trials: int, scales: Mapping[str, Scale]) -> float:
        assert pulse.interval is not None
        asked = [scales[name] for name in self.ask]
        answered_s = max((delay_s(s) + lasts_s(s) for s in asked), default=0)
        between_s = max(sum(pulse.interval) / 2, answered_s + _SECONDS_TO_ANSWER * len(asked))
        return trials * (between_s + pulse.stimulus(0).length_s)

    @staticmethod
    def set_up(fewest_s: float, most_s: float) -> tuple[float, float]:
        return _SECONDS_TO_SET_UP + fewest_s, _SECONDS_TO_SET_UP + most_s


def asks_about_tolerance(scale: Scale) -> bool:
    """Whether a yes on this scale says that the participant accepts no more."""
    return isinstance(scale, YesNo) and scale.about == "tolerance"


def trial_questions(
    names: tuple[str, ...], intent: Intent, scales: Mapping[str, Scale]
) -> list[Question]:
    rating = next((name for name in names if scales[name].kind in RATINGS), None)
    yes_no = next((name for name in names if scales[name].kind == "yes_no"), None)
    asked = []
    for name in names:
        question = scales[name].asked(name)
        yes = (1, 1) if name == yes_no else None
        meaning = replace(question.meaning, is_rating=name == rating, yes_between=yes)
        asked.append(replace(question, trial=intent.trial, meaning=meaning))
    return asked
