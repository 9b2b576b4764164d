"""What every kind of step has."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping

from nocistation.model.toml_schema import Name, Paragraph, Sentence, Table
from nocistation.protocols.requests import Inputs, Outline, Request
from nocistation.protocols.scales import Scale


class StepTable(Table):
    """`instruction` is for the operator, and `text` for the participant's screen."""

    kind: str
    label: Name | None = None
    instruction: Sentence | None = None
    text: Paragraph | None = None

    @abstractmethod
    def next(self, inputs: Inputs) -> Request: ...

    @abstractmethod
    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        """`highest` is the strongest level that each threshold could have."""

    @property
    def usual_label(self) -> str:
        return self.kind.title()

    @property
    def conditions_given(self) -> tuple[str, ...]:
        return ()

    @property
    def asks(self) -> tuple[str, ...]:
        return ()

    def progress(self, inputs: Inputs) -> str:
        return ""

    def mistakes(self, scales: Mapping[str, Scale]) -> Iterator[str]:
        """What only shows beside the rest of the file. Every scale that it `asks` is there."""
        return iter(())
