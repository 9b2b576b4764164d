"""The listen step: another system stimulates, and its markers become trials."""

from collections.abc import Mapping
from typing import Literal

from nocistation.model.documents import Name, Seconds, Table
from nocistation.model.quantities import show_duration
from nocistation.protocols.requests import Inputs, Listen, Outline, Request


class ListenStep(Table):
    kind: Literal["listen"]
    label: Name = "Listen"
    duration: Seconds
    conditions: dict[str, Name] = {}  # noqa: RUF012 (pydantic copies it)

    def next(self, inputs: Inputs) -> Request:
        """It has no clock: the rig finishes it when the time is up."""
        return Listen(self.duration, self.conditions)

    def progress(self, inputs: Inputs) -> str:
        return str(len(inputs.given))

    def outline(self, highest: Mapping[str, float]) -> Outline:
        return Outline(seconds=(self.duration,) * 2, summary=show_duration(self.duration))
