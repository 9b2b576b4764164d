"""Stimuli that no wire of ours controls: given by the operator's hand, or by another system."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

from pydantic import PrivateAttr, model_validator

from nocistation.devices.base import StimulatorDriver
from nocistation.devices.interfaces import NotDeliveredError, Press, Report, Waiting
from nocistation.devices.room import Room
from nocistation.model.modalities import Modality
from nocistation.model.quantities import show
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import Count, Name, in_unit


class ByHandDriver(StimulatorDriver):
    """Pinpricks and lances. `forces` are those of the calibrated ones on the table.

    `instruments` have no force to state. Each has the most times it may be used at one site.
    """

    forces: tuple[Annotated[float, in_unit("mN")], ...] = ()
    instruments: dict[Name, Count] = {}  # noqa: RUF012 (pydantic copies it)
    timed_by: Literal["trigger", "key"]
    _rehearsed: bool = PrivateAttr(default=False)

    @model_validator(mode="after")
    def _has_something_to_give(self) -> Self:
        if not (self.forces or self.instruments):
            raise ValueError("give forces, instruments, or both")
        return self

    def capabilities(self) -> Capabilities:
        lowest, highest = min(self.forces, default=0), max(self.forces, default=0)
        device = Capabilities(
            "mechanical", lowest, highest, 0.01, 0.001, 600, by_hand=self.timed_by
        )
        return replace(device, instruments=self.instruments)

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        yield from super().objections(replace(stimulus, until_button=False))
        if stimulus.intensity not in self.forces and not stimulus.instrument:
            forces = ", ".join(show(force, "mN") for force in self.forces)
            yield f"no instrument gives {show(stimulus.intensity, 'mN')}; there are {forces}"

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, None]]:
        rehearsed = self.model_copy()
        rehearsed._rehearsed = True
        yield rehearsed, None

    def build(self, room: Room) -> "Unwired":
        return Unwired("the operator's hand", room if self._rehearsed else None)


class ExternalDriver(StimulatorDriver):
    """For listen steps alone."""

    caution: ClassVar[str] = "another system stimulates: no limit or stop key here acts on it"
    gives_stimuli: ClassVar[bool] = False
    modality: Modality

    def capabilities(self) -> Capabilities:
        return Capabilities(self.modality, 0, 0, 1, 0, 0)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, None]]:
        yield self, None

    def build(self, room: Room) -> "Unwired":
        return Unwired("another system", None)


class Unwired:
    """Its `fire` is only the cue. In a rehearsal, a virtual hand in `room` follows it."""

    def __init__(self, name: str, room: Room | None) -> None:
        self._name, self._room = name, room
        self._loaded: Stimulus | None = None

    def open(self) -> str:
        return self._name

    def poll(self) -> Sequence[Report | Press]:
        return ()

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        self._loaded = stimulus
        return None

    def confirm(self) -> None:
        """It never waits."""

    def fire(self) -> None:
        stimulus, self._loaded = self._loaded, None
        if stimulus is None:
            raise NotDeliveredError("no stimulus was announced")
        if self._room is not None:
            self._room.stimulated()
            if not stimulus.timed_by_key:
                self._room.mark(stimulus.code)

    def abort(self) -> None:
        self._loaded = None

    def close(self) -> None:
        self._loaded = None
