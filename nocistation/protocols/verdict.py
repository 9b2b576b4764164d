"""A protocol's `[analysis.verdict]` table."""

from typing import Annotated

from pydantic import Field

from nocistation.model.documents import Number, Table
from nocistation.model.verdict import VerdictRule


class VerdictTable(Table):
    alpha: Annotated[Number, Field(gt=0, le=0.2)] = VerdictRule.alpha

    def rule(self) -> VerdictRule:
        return VerdictRule(self.alpha)
