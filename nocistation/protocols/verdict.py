"""A protocol's `[analysis.verdict]` table."""

from typing import Annotated

from pydantic import Field, StrictBool

from nocistation.model.documents import Name, Number, Table, in_unit
from nocistation.model.verdict import ALPHAS, VerdictRule

Size = Annotated[float, in_unit("µV")]
Rate = Annotated[float, in_unit("Hz")]


class VerdictTable(Table):
    alpha: Annotated[Number, Field(ge=ALPHAS[0], le=ALPHAS[1])] = VerdictRule.alpha
    size: Size = VerdictRule.size_uv
    steady_size: Size = VerdictRule.steady_size_uv
    rate: Rate | None = None
    rates: dict[Name, Rate] | None = None
    phase_locked: StrictBool | None = None

    def rule(self) -> VerdictRule:
        rates = tuple((self.rates or {}).items())
        return VerdictRule(
            self.alpha, self.size, self.steady_size, self.rate, rates, self.phase_locked
        )
