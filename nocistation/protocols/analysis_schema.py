"""A protocol's `[analysis]` table, which becomes the session's recipe."""

import json
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

from nocistation.model.errors import NocistationError
from nocistation.model.recipe import (
    VERTEX_PEAKS,
    Eyes,
    Filter,
    MethodCall,
    PeakRule,
    Recipe,
    RecipeOptions,
    overlap,
)
from nocistation.model.toml_schema import Count, Cutoffs, Flag, Name, Number, Table, Times, in_unit
from nocistation.protocols.verdict_schema import VerdictTable

Limit = Annotated[float, in_unit("µV", signed=True)]


class PeakTable(Table):
    name: Name
    polarity: Literal["negative", "positive"]
    window: Times
    channel: Name | None = None
    reference: Name | None = None
    conditions: tuple[Name, ...] = ()


class MethodTable(BaseModel):
    """Its other keys are the method's own options, which the engine checks."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)
    method: Name

    def call(self) -> MethodCall:
        return MethodCall(self.method, json.dumps(self.model_extra, default=str))


class CohortTable(BaseModel):
    """A test across people. Its other keys are the test's own options."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)
    test: Name

    def call(self) -> MethodCall:
        return MethodCall(self.test, json.dumps(self.model_extra, default=str))


class Analysis(Table):
    band: Cutoffs = (0.5, 30)
    epoch: Times | None = None
    baseline: Times | None = None
    reference: Name | None = None
    filter: Filter | None = None
    eyes: Eyes | None = None
    reject: Limit = 150
    reject_eog: Limit | None = None
    reject_muscle: Number | None = None
    reject_drift: Limit | None = None
    reject_spindles: Number | None = None
    reject_chewing: Limit | None = None
    reject_tags: tuple[Name, ...] | None = None
    reject_wrong: Flag | None = None
    most_trials: dict[Name, Count] = {}  # noqa: RUF012 (pydantic copies it)
    channel: Name | None = None
    window: Times | None = None
    peaks: tuple[PeakTable, ...] | None = None
    verdict: VerdictTable = VerdictTable()
    methods: tuple[MethodTable, ...] = ()
    cohort: tuple[CohortTable, ...] = ()

    @model_validator(mode="after")
    def _makes_a_recipe(self) -> Self:
        try:
            epoch = self.recipe().epoch_ms
        except NocistationError as error:
            raise ValueError(str(error)) from None
        for peak in self.peaks or ():
            if overlap(peak.window, epoch) != peak.window:
                raise ValueError(f"the window of peak {peak.name} must be a span inside the epoch")
        return self

    def recipe(self) -> Recipe:
        peaks: tuple[PeakRule, ...] = VERTEX_PEAKS
        if self.peaks is not None:
            peaks = tuple(
                PeakRule(p.name, p.polarity, p.window, p.channel, p.reference, p.conditions)
                for p in self.peaks
            )
        own = ("peaks", "verdict", "methods", "cohort", "most_trials")
        options = RecipeOptions(**{key: value for key, value in self if key not in own})
        methods = tuple(table.call() for table in self.methods)
        most = tuple(self.most_trials.items())
        return options.applied_to(
            Recipe(
                peaks=peaks,
                verdict=self.verdict.rule(),
                methods=methods,
                cohort=tuple(table.call() for table in self.cohort),
                most_trials=most,
            )
        )
