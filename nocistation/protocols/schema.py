"""The tables of a protocol file, steps apart."""

from typing import Annotated, Any, Self, get_args

from pydantic import Field, model_validator

from nocistation.model.errors import NocistationError, choices
from nocistation.model.header import Header
from nocistation.model.limits import Limits
from nocistation.model.modalities import Modality
from nocistation.model.rig_requirements import Needs
from nocistation.model.stimulus import Laser
from nocistation.model.toml_schema import (
    Document,
    Flag,
    Hertz,
    Name,
    Place,
    Sentence,
    Table,
    in_unit,
)
from nocistation.protocols.analysis_schema import Analysis
from nocistation.protocols.scales import Scale
from nocistation.protocols.stimulus_schema import Pulse


class StimulusTable(Pulse):
    """`laser` and `beam` say what the energies were written for.

    With `allow_wider_beam`, a rig whose beam is wider gets a caution and is not refused.
    """

    modality: Modality
    laser: Laser | None = None
    beam: Annotated[float, in_unit("mm")] | None = None
    allow_wider_beam: Flag = False


class Recording(Table):
    """`positions` are right of bregma and in front of it, and name their channels too."""

    channels: tuple[Name, ...] = Field(default=(), max_length=128)
    rate: Hertz | None = None
    positions: dict[Name, Place] = Field(default={}, max_length=128)

    @model_validator(mode="after")
    def _each_has_its_own_place(self) -> Self:
        if len(set(self.positions.values())) < len(self.positions):
            raise ValueError("positions puts two channels in one place")
        return self


class Display(Table):
    """The participant's screen's own words."""

    waiting: Sentence = "Please sit still and relax."
    paused: Sentence = "We are taking a break."
    finished: Sentence = "That was all. Thank you."
    stop: Name = "ESC stops at once"
    confirm: Name = "ENTER confirms"
    yes: Name = "yes"
    no: Name = "no"


class Blinding(Table):
    """Each arm is given under a code, [A], [B] and so on. Only the key file says which."""

    arms: tuple[Name, ...] = Field(min_length=2, max_length=4)

    @model_validator(mode="after")
    def _arms_differ(self) -> Self:
        if len(set(self.arms)) < len(self.arms):
            raise ValueError("two arms have one name")
        return self


class ProtocolFile(Table):
    name: Name
    title: Sentence | None = None
    animal: Name | None = None
    tags: tuple[Name, ...] = Field(default=(), max_length=9)
    stimulus: StimulusTable
    recording: Recording = Recording()
    limits: Limits = Limits()
    scales: dict[str, Scale] = {}  # noqa: RUF012 (pydantic copies it)
    display: Display = Display()
    blinding: Blinding | None = None
    counterbalance: dict[str, Annotated[tuple[Any, ...], Field(min_length=2, max_length=24)]] = (
        Field(default={}, max_length=4)
    )
    analysis: Analysis = Analysis()
    steps: tuple[dict[str, Any], ...] = Field(min_length=1)


def arms_in(header: Header) -> tuple[str, ...]:
    """The arms of a stored session's protocol; none if it is not blinded."""
    document = Document(header.protocol or "", header.protocol_text or "")
    table = document.table().get("blinding")
    return document.parse(Blinding, table).arms if table else ()


def needs_of(document: Document, table: dict[str, Any]) -> Needs:
    """All that must be known before there is a rig. Other mistakes wait for the whole parse."""
    stimulus = table.get("stimulus")
    modality: Any = stimulus.get("modality") if isinstance(stimulus, dict) else None
    if modality not in get_args(Modality):
        cause = "is missing" if modality is None else f"there is no modality '{modality}'"
        allowed = choices(str(modality or ""), get_args(Modality))
        raise document.mistakes([f"stimulus, modality: {cause}; {allowed}"])
    try:
        pulse = document.parse(StimulusTable, stimulus, modality)
        recording = document.parse(Recording, table.get("recording", {}))
    except NocistationError:
        return Needs(modality)
    channels = tuple(dict.fromkeys([*recording.channels, *recording.positions]))
    return Needs(
        modality,
        laser=pulse.laser,
        beam_mm=pulse.beam,
        channels=channels,
        positions_mm=recording.positions,
        rate_hz=recording.rate,
        allow_wider_beam=pulse.allow_wider_beam,
    )
