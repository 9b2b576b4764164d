"""The steps that mark time: a wait, a rest recording, and the giving of a drug or compound."""

from collections.abc import Mapping
from typing import Literal

from nocistation.model.quantities import show_duration
from nocistation.model.toml_schema import Name, Seconds
from nocistation.protocols.requests import Blocked, Done, Inputs, Outline, Request, Treat, Wait
from nocistation.protocols.scales import Scale
from nocistation.protocols.steps.base import StepTable
from nocistation.protocols.steps.questions import SECONDS_A_QUESTION, confirmation


class WaitStep(StepTable):
    """It runs from the end of the step before, or `since` a treatment or a labelled step."""

    kind: Literal["wait"]
    duration: Seconds
    since: Name | None = None

    def next(self, inputs: Inputs) -> Request:
        if self.since and self.since not in inputs.moments:
            return Blocked(f"There is nothing to time it from: {self.since} was skipped.")
        return Wait((inputs.moments[self.since] if self.since else inputs.began_s) + self.duration)

    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        since = f" from {self.since}" if self.since else ""
        return Outline((self.duration,) * 2, show_duration(self.duration) + since)


class RestStep(StepTable):
    kind: Literal["rest"]
    duration: Seconds

    def next(self, inputs: Inputs) -> Request:
        if ask := confirmation("start", f"Start {show_duration(self.duration)} of rest?", inputs):
            return ask
        from_s = inputs.answers["start"][1]
        return Wait(from_s + self.duration, from_s)

    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        seconds = self.duration + SECONDS_A_QUESTION
        return Outline((seconds, seconds), show_duration(self.duration))


class Treatment(StepTable):
    """Its time is that of the operator's yes. With no `site`, it acts everywhere."""

    kind: Literal["treatment"]
    name: Name
    site: Name | None = None
    dose: Name | None = None

    @property
    def usual_label(self) -> str:
        return f"Give {self.name}"

    def next(self, inputs: Inputs) -> Request:
        what = ", ".join(filter(None, (self.name, self.dose, self.site)))
        if ask := confirmation("given", f"Give {what}. Answer y as you do.", inputs):
            return ask
        return Done() if inputs.treated else Treat(self.name, self.site, self.dose or "")

    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        return Outline((SECONDS_A_QUESTION,) * 2, ", ".join(filter(None, (self.dose, self.site))))
