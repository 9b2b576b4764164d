"""A driver is the settings that its table in a rig file takes, and the device built from them."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Annotated, ClassVar, Self

from pydantic import Field

from nocistation.devices.emulation import Emulator
from nocistation.devices.interfaces import Amplifier, Buttons, Stimulator, Trigger
from nocistation.devices.room import Room
from nocistation.model.errors import NocistationError
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import Microvolts, Name, Number, Seconds, Table, in_unit

Code = Annotated[int, Field(strict=True, ge=1, le=255)]


class Driver(Table):
    driver: str
    example: ClassVar[str] = ""  # its table, for `rig init`
    virtual: ClassVar[bool] = False
    caution: ClassVar[str] = ""  # shown before arming, and kept with the session

    def addresses(self) -> tuple[str, ...]:
        """The ports that no other session may use meanwhile."""
        return ()

    def emulated(self, room: Room) -> AbstractContextManager[tuple[Self, Emulator | None]]:
        """Starts its emulator, and gives these settings pointed at it. Nothing else is touched."""
        raise NocistationError(f"the driver '{self.driver}' has no emulator to rehearse with")


class StimulatorDriver(Driver):
    gives_stimuli: ClassVar[bool] = True

    @abstractmethod
    def capabilities(self) -> Capabilities: ...

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        """Why it cannot give exactly this, beyond its capabilities. The gate then refuses it."""
        if stimulus.ramp_per_s is not None or stimulus.until_button:
            yield "this stimulator gives no ramps"
        if stimulus.spots_mm:
            yield "this stimulator cannot steer a beam"

    @abstractmethod
    def build(self, room: Room) -> Stimulator: ...


class TriggerDriver(Driver):
    @abstractmethod
    def build(self, room: Room, rate_hz: float) -> Trigger:
        """`rate_hz` is the EEG's, which says how long a code must be held to be seen."""


class ButtonsDriver(Driver):
    @abstractmethod
    def build(self, room: Room) -> Buttons: ...


class Line(Table):
    """A channel that makes a marker each time it strays `threshold` from its resting level."""

    channel: Name
    threshold: Microvolts
    label: Name = "1"
    dead_time: Seconds = 1


class AmplifierDriver(Driver):
    """The rig applies these keys itself, in the same way for every amplifier."""

    delay: Annotated[float, in_unit("s", signed=True), Field(ge=-1, le=1)] = 0
    gain: Annotated[Number, Field(gt=0, le=1e7)] = 1
    trigger_within: Annotated[Seconds, Field(le=5)] = 0.25
    triggers: tuple[Name, ...] = ()
    response_markers: tuple[Name, ...] = ()
    stop_markers: tuple[Name, ...] = ()
    lines: tuple[Line, ...] = ()

    @abstractmethod
    def build(self, room: Room) -> Amplifier: ...
