"""The block step: a number of equal stimuli, each rated, averaged as one condition."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from nocistation.model.documents import Count, Name
from nocistation.model.quantities import show
from nocistation.protocols.requests import Blocked, Done, Inputs, Outline, Request
from nocistation.protocols.stimulation import Intensity, Relative, Stimulating

NO_SCALE = "none"


class Block(Stimulating):
    kind: Literal["block"]
    trials: Count
    intensity: Intensity
    condition: Name | None = None
    ask: Name = "pain"

    @property
    def condition_name(self) -> str:
        return self.condition or self.place

    def next(self, inputs: Inputs) -> Request:
        if len(inputs.given) >= self.trials:
            return Done()
        by_hand = inputs.set_by_hand.get(self.condition_name)
        intensity = self._resolve(self.intensity if by_hand is None else by_hand, inputs)
        if isinstance(intensity, Blocked):
            return intensity
        give = self._give(intensity, inputs, self.condition_name)
        return give if by_hand is None else replace(give, remark="set by hand")

    def progress(self, inputs: Inputs) -> str:
        return f"{len(inputs.given)}/{self.trials}"

    def outline(self, highest: Mapping[str, float]) -> Outline:
        assert self.interval is not None
        strongest = self.stimulus(self._at_most(self.intensity, highest))
        if isinstance(self.intensity, Relative):
            level, fixed = self.intensity.describe(self.unit), None
        else:
            level, fixed = show(self.intensity, self.unit), strongest
        return Outline(
            fewest=self.trials,
            most=self.trials,
            seconds=self._seconds(self.trials, self.trials),
            summary=f"{self.trials} at {level}",
            strongest=strongest,
            stated=(("intensity", fixed),) if fixed else (),
            first=fixed,
            shortest_interval_s=self.interval[0],
        )
