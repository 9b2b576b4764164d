"""A driver is the settings that its table in a rig file takes, and the device built from them."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import Amplifier, Buttons, Stimulator
from nocistation.devices.virtual.participant import VirtualParticipant
from nocistation.devices.virtual.person import Person
from nocistation.model.documents import Table
from nocistation.model.stimulus import Capabilities, Stimulus


@dataclass(frozen=True)
class Room:
    """What the devices of one session share. `past` is what was given before an interruption."""

    clock: Clock
    seed: int
    person: Person
    past: Sequence[Stimulus] = ()

    @cached_property
    def participant(self) -> VirtualParticipant:
        return VirtualParticipant(self.person, self.seed, self.past)


class Driver(Table):
    driver: str
    virtual: ClassVar[bool] = False

    def addresses(self) -> tuple[str, ...]:
        """The ports that no other session may use meanwhile."""
        return ()


class StimulatorDriver(Driver):
    @abstractmethod
    def capabilities(self) -> Capabilities: ...

    @abstractmethod
    def build(self, room: Room) -> Stimulator: ...


class AmplifierDriver(Driver):
    @abstractmethod
    def build(self, room: Room) -> Amplifier: ...


class ButtonsDriver(Driver):
    @abstractmethod
    def build(self, room: Room) -> Buttons: ...
