"""The scales that a participant answers on."""

from typing import Self

from pydantic import model_validator

from nocistation.model.documents import Name, Number, Sentence, Table
from nocistation.model.log import Form
from nocistation.model.question import Question, Sensation


class Scale(Table):
    """`about` tells a simulated participant what is meant. An answer above `ceiling` pauses."""

    question: Sentence
    kind: Form = "number"
    about: Sensation = "pain"
    min: Number = 0
    max: Number = 10
    anchors: tuple[Name, Name] | None = None
    ceiling: Number | None = None

    @model_validator(mode="after")
    def _range_holds_its_ceiling(self) -> Self:
        numeric = self.model_fields_set & {"min", "max", "anchors", "ceiling"}
        if self.kind == "yes_no" and numeric:
            raise ValueError(f"a yes_no scale has no {' or '.join(sorted(numeric))}")
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        if self.ceiling is not None and not self.min <= self.ceiling < self.max:
            raise ValueError(f"ceiling must be from {self.min:g} to below {self.max:g}")
        return self

    def asked(self, name: str, trial: int) -> Question:
        return Question(
            name,
            self.question,
            self.kind,
            trial=trial,
            about=self.about,
            lowest=self.min,
            highest=self.max,
            anchors=self.anchors,
            ceiling=self.ceiling,
        )


BUILT_IN_SCALES = {
    "felt": Scale(question="Did you feel anything?", kind="yes_no", about="detection"),
    "painful": Scale(question="Was it painful?", kind="yes_no"),
    "pain": Scale(
        question="How painful was it?", anchors=("no pain", "worst imaginable"), ceiling=8
    ),
}
