"""The questions step: measurements and questionnaires, with no stimulus."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

from pydantic import Field

from nocistation.model.question import TIMED, Question
from nocistation.model.text import counted
from nocistation.model.toml_schema import Name
from nocistation.protocols.requests import Ask, Blocked, Done, Inputs, Outline, Request
from nocistation.protocols.scales import Asks, Scale, Time, delay_s, lasts_s
from nocistation.protocols.steps.base import StepTable

SECONDS_A_QUESTION = 15


def confirmation(name: str, text: str, inputs: Inputs, otherwise: str = "") -> Ask | None:
    """The question, until the operator has answered it yes."""
    answer, _ = inputs.answers.get(name, (None, 0))
    if answer is not None and answer.value:
        return None
    question = Question(name, text, "yes_no", step=inputs.step, required=True)
    refused = otherwise or "Answered no. Answer y when it is so, or skip the step with s."
    return Ask(question, refused if answer else "")


class Questions(StepTable):
    """With `of`, the answers belong to the last trial of that condition in this round."""

    kind: Literal["questions"]
    ask: Asks = Field(min_length=1)
    of: Name | None = None

    @property
    def usual_label(self) -> str:
        return self.ask[0] if len(self.ask) == 1 else "Questions"

    @property
    def asks(self) -> tuple[str, ...]:
        return self.ask

    def mistakes(self, scales: Mapping[str, Scale]) -> Iterator[str]:
        for name in self.ask:
            scale = scales[name]
            if scale.kind == "reaction" or (self.of and scale.kind in TIMED):
                yield f"ask: '{name}' is timed from a stimulus, so it must be asked with one"
            elif isinstance(scale, Time) and scale.within is None:
                yield f"ask: the scale '{name}' needs within, the longest that it may take"

    def next(self, inputs: Inputs) -> Request:
        if self.of and inputs.asked_about is None:
            return Blocked(f"No trial of {self.of} was given to ask about. Skip this step with s.")
        for name in self.ask:
            scale = inputs.scales[name]
            question = replace(scale.asked(name), step=inputs.step, trial=inputs.asked_about)
            if name in inputs.answers:
                if wrong := question.out_of_range(inputs.answers[name][0]):
                    return Ask(question, f"{wrong}. Put it right and measure again, or skip.")
            elif scale.kind not in TIMED:
                return Ask(question, opens_s=inputs.began_s + delay_s(scale))
            elif start := confirmation(f"start {name}", f"Start the watch for {name}?", inputs):
                return start
            else:
                opens_s = inputs.answers[f"start {name}"][1]
                return Ask(question, opens_s=opens_s, closes_s=opens_s + lasts_s(scale))
        return Done()

    def progress(self, inputs: Inputs) -> str:
        if len(self.ask) == 1 and (only := inputs.answers.get(self.ask[0])):
            return only[0].fibre or only[0].shown[:12]
        return f"{sum(name in inputs.answers for name in self.ask)}/{len(self.ask)}"

    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        asked = [scales[name] for name in self.ask]
        seconds = max(map(delay_s, asked)) + len(asked) * SECONDS_A_QUESTION
        longest = seconds + sum(map(lasts_s, asked))
        return Outline((seconds, longest), counted(len(asked), "question"))
