"""Which difference waves to make, and how to score them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nocistation.engine.algorithms.scalp_interpolation import Interpolation
from nocistation.engine.methods._common.maps import MapOptions
from nocistation.model.toml_schema import (
    Cutoff,
    Microvolts,
    Milliseconds,
    Name,
    Sentence,
    Table,
    Times,
)

Polarity = Literal["positive", "negative"]
_Edge = Annotated[Cutoff, Field(ge=0)]


class Wave(Table):
    """`omit_from` keeps a confounded wave out of its component's mean latency, or its maps."""

    first: Name
    minus: Name
    name: Name | None = None
    component: Name = "Peak"
    window: Times | None = None
    polarity: Polarity | None = None
    caution: Sentence | None = None
    omit_from: tuple[Literal["latencies", "maps"], ...] = ()

    @property
    def label(self) -> str:
        return self.name or f"{self.first} − {self.minus}"

    @property
    def flagged(self) -> str:
        return f"{self.label} (!)" if self.caution else self.label


class Shared(Table):
    """Components whose latencies are to be compared, and the one window they are all picked in."""

    components: Annotated[tuple[Name, ...], Field(min_length=2)]
    window: Times


class Options(MapOptions):
    first: Name | None = Field(None, description="for one wave; of two conditions, the rarer")
    minus: Name | None = Field(None, description="the condition that is subtracted")
    waves: tuple[Wave, ...] = Field((), description="for several, in a protocol")
    window: Times | None = Field(None, description="the recipe's, unless given")
    polarity: Polarity = Field("positive", description="of the peak: positive or negative")
    channels: tuple[Name, ...] = Field(
        (), description="where a peak may lie; all EEG, unless named"
    )
    also_at: tuple[Name, ...] = Field((), description="channels that are each scored alone too")
    filters: tuple[tuple[_Edge, _Edge], ...] = Field(
        (), description="half-amplitude bands, 0 Hz being the recipe's edge; the first is shown"
    )
    clear: Microvolts = Field(3, description="anything smaller is no clear peak")
    eyes_until: Milliseconds = Field(300, description="no peak on Fp1, Fpz or Fp2 before this")
    shared: tuple[Shared, ...] = Field((), description="windows to compare latencies in")
    interpolation: Interpolation = Field(
        "nearest", description="nearest (four electrodes), or spline"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        labels = [wave.label for wave in self.waves]
        if len(set(labels)) < len(labels):
            raise ValueError("waves: no two may have the same name")
        known = {wave.component for wave in self.waves}
        for name in (name for shared in self.shared for name in shared.components):
            if name not in known:
                raise ValueError(f"shared: no wave has the component '{name}'")
        return self
