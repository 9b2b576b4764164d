"""The `until` table: when a block, or a group of them, has had enough."""

from collections.abc import Iterator, Sequence
from typing import Self

from pydantic import model_validator

from nocistation.model.errors import choices
from nocistation.model.log import Assessment
from nocistation.model.toml_schema import Count, Flag, Microvolts, Name, Table
from nocistation.protocols.requests import Assess, CompletedTrial, Inputs


class Until(Table):
    """A condition has had enough once any one of these holds, and never before `least` trials.

    Counts are of the block's or group's own trials. A verdict and an error are the condition's.
    """

    clean: Count | None = None
    verdict: Flag = False
    error: Microvolts | None = None
    least: Count = 1
    conditions: tuple[Name, ...] = ()

    @model_validator(mode="after")
    def _has_a_rule(self) -> Self:
        if not (self.clean or self.verdict or self.error):
            raise ValueError("give clean, verdict or error")
        if (self.verdict or self.error) and "least" not in self.model_fields_set:
            raise ValueError("a verdict or an error needs least, the fewest trials to rest it on")
        return self

    @property
    def fewest(self) -> int:
        """Of each condition."""
        return self.least if self.verdict or self.error else max(self.clean or 0, self.least)

    def mistakes(self, most: dict[str, int]) -> Iterator[str]:
        """`most` is how many trials each condition can come to."""
        if not most:
            yield "until: there is no condition to count"
        for name in self.conditions or most:
            if name not in most:
                yield f"until, conditions: there is no condition '{name}'; {choices(name, most)}"
            elif most[name] < (needed := max(self.clean or 0, self.least)):
                yield f"until: {name} can have {most[name]} trials at most, and it needs {needed}"

    def met(
        self,
        conditions: Sequence[str],
        given: Sequence[CompletedTrial],
        inputs: Inputs,
        patience_s: float,
    ) -> dict[str, str] | Assess:
        """The conditions that have had enough, and why. The analysis is asked only at need."""
        found, unassessed = {}, []
        for name in self.conditions or conditions:
            own = [trial for trial in given if trial.condition == name]
            usable = {trial.trial for trial in own if trial.usable}
            if len(usable) < self.fewest:
                continue
            through, assessment = inputs.assessed.get(name, (0, Assessment()))
            if through < own[-1].trial:
                unassessed.append(name)
            elif why := self._why(len(usable - set(assessment.lost)), assessment):
                found[name] = why
        return Assess(tuple(unassessed), patience_s) if unassessed else found

    def _why(self, clean: int, assessment: Assessment) -> str:
        if self.clean and clean >= self.clean:
            return f"{self.clean} clean trials"
        if self.verdict and assessment.response != "inconclusive":
            return f"response {assessment.response}"
        if self.error and assessment.error_uv is not None and assessment.error_uv <= self.error:
            return f"an error of {self.error:g} µV or less"
        return ""

    def reason(self, conditions: Sequence[str], met: dict[str, str]) -> str:
        """Empty until every condition has had enough."""
        whole = met.keys() >= set(self.conditions or conditions)
        return ", ".join(dict.fromkeys(met.values())) if whole else ""
