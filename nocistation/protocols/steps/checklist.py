"""The checklist step: nothing can be armed until every item is answered yes."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from nocistation.model.modalities import Modality
from nocistation.model.text import counted
from nocistation.model.toml_schema import Sentence
from nocistation.protocols.requests import Done, Inputs, Outline, Request
from nocistation.protocols.scales import Scale
from nocistation.protocols.steps.base import StepTable
from nocistation.protocols.steps.questions import SECONDS_A_QUESTION, confirmation

_GOGGLES = "Is everyone in the room wearing goggles?"
_APPROVAL = "Is this procedure approved for this animal, and is the animal well?"
_CONSENT = "Has the participant consented, and been shown the stop button?"
_CONTRAINDICATIONS = "Have contraindications been asked about, and none found?"
_SKIN = "Is the skin at every site intact, clean and unmarked?"
_ITEMS: dict[Modality, tuple[str, ...]] = {
    "laser": (_CONSENT, _CONTRAINDICATIONS, _GOGGLES, _SKIN),
    "electrical": (_CONSENT, _CONTRAINDICATIONS, "Is the participant free of implants?", _SKIN),
    "mechanical": (_CONSENT, _CONTRAINDICATIONS, _SKIN),
    "heat": (_CONSENT, _CONTRAINDICATIONS, _SKIN),
}


class Checklist(StepTable):
    kind: Literal["checklist"]
    items: tuple[Sentence, ...] = Field(min_length=1)

    @classmethod
    def standard(cls, modality: Modality, animal: bool) -> "Checklist":
        items = _ITEMS[modality]
        if animal:
            items = (_APPROVAL, *(item for item in items if item in (_GOGGLES, _SKIN)))
        return cls(kind="checklist", items=items)

    def next(self, inputs: Inputs) -> Request:
        refused = "Answered no. Put it right and answer y, or end the session with f."
        for number, item in enumerate(self.items, 1):
            if ask := confirmation(f"item {number}", item, inputs, refused):
                return ask
        return Done()

    def progress(self, inputs: Inputs) -> str:
        return f"{sum(bool(a.value) for a, _ in inputs.answers.values())}/{len(self.items)}"

    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        return Outline(
            (len(self.items) * SECONDS_A_QUESTION,) * 2, counted(len(self.items), "item")
        )
