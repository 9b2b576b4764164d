"""The listen step: another system stimulates, and its markers become trials."""

from collections.abc import Mapping
from typing import Literal

from nocistation.model.quantities import show_duration
from nocistation.model.toml_schema import Name, Seconds
from nocistation.protocols.requests import Inputs, Listen, Outline, Request
from nocistation.protocols.scales import Scale
from nocistation.protocols.steps.base import StepTable
from nocistation.protocols.steps.questions import confirmation


class ListenStep(StepTable):
    """With an `instruction`, it starts once the operator has confirmed that."""

    kind: Literal["listen"]
    duration: Seconds
    conditions: dict[str, Name] = {}  # noqa: RUF012 (pydantic copies it)

    @property
    def conditions_given(self) -> tuple[str, ...]:
        return tuple(self.conditions.values())

    def next(self, inputs: Inputs) -> Request:
        """It has no clock: the rig finishes it when the time is up."""
        ask = self.instruction and confirmation("start", "Start listening?", inputs)
        return ask or Listen(self.duration, self.conditions)

    def progress(self, inputs: Inputs) -> str:
        return str(len(inputs.given))

    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        return Outline((self.duration,) * 2, show_duration(self.duration))
