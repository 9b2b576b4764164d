"""The checklist step: nothing can be armed until every item is answered yes."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from nocistation.model.documents import Name, Sentence, Table
from nocistation.model.question import Question
from nocistation.model.stimulus import Modality
from nocistation.model.text import counted
from nocistation.protocols.requests import Ask, Done, Inputs, Outline, Request

_SECONDS_AN_ITEM = 15
_CONSENT = "Has the participant consented, and been shown the stop button?"
_CONTRAINDICATIONS = "Have contraindications been asked about, and none found?"
_SKIN = "Is the skin at every site intact, clean and unmarked?"
STANDARD_ITEMS: dict[Modality, tuple[str, ...]] = {
    "laser": (_CONSENT, _CONTRAINDICATIONS, "Is everyone in the room wearing goggles?", _SKIN),
    "electrical": (_CONSENT, _CONTRAINDICATIONS, "Is the participant free of implants?", _SKIN),
    "mechanical": (_CONSENT, _CONTRAINDICATIONS, _SKIN),
    "heat": (_CONSENT, _CONTRAINDICATIONS, _SKIN),
}


class Checklist(Table):
    kind: Literal["checklist"]
    label: Name = "Checklist"
    items: tuple[Sentence, ...] = Field(min_length=1)

    def next(self, inputs: Inputs) -> Request:
        for number, item in enumerate(self.items, 1):
            name = f"item {number}"
            if not inputs.answers.get(name):
                refused = "Answered no. Put it right and answer y, or end the session with f."
                question = Question(name, item, "yes_no", step=inputs.step)
                return Ask(question, refused if name in inputs.answers else "")
        return Done()

    def progress(self, inputs: Inputs) -> str:
        return f"{sum(map(bool, inputs.answers.values()))}/{len(self.items)}"

    def outline(self, highest: Mapping[str, float]) -> Outline:
        seconds = len(self.items) * _SECONDS_AN_ITEM
        return Outline(seconds=(seconds, seconds), summary=counted(len(self.items), "item"))
