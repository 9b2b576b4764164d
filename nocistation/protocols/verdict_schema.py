"""A protocol's `[analysis.verdict]` table."""

from typing import Annotated

from pydantic import Field, StrictBool

from nocistation.model.toml_schema import Hertz, Microvolts, Name, Number, Table
from nocistation.model.verdict import ALPHAS, VerdictRule


class VerdictTable(Table):
    alpha: Annotated[Number, Field(ge=ALPHAS[0], le=ALPHAS[1])] = VerdictRule.alpha
    size: Microvolts = VerdictRule.size_uv
    steady_size: Microvolts = VerdictRule.steady_size_uv
    rate: Hertz | None = None
    rates: dict[Name, Hertz] | None = None
    phase_locked: StrictBool | None = None

    def rule(self) -> VerdictRule:
        rates = tuple((self.rates or {}).items())
        return VerdictRule(
            self.alpha, self.size, self.steady_size, self.rate, rates, self.phase_locked
        )
