"""The virtual participant's button."""

from typing import ClassVar

from nocistation.devices.base import ButtonsDriver
from nocistation.devices.interfaces import Press
from nocistation.devices.room import Room


class VirtualButtonsDriver(ButtonsDriver):
    virtual: ClassVar[bool] = True

    def build(self, room: Room) -> "VirtualButtons":
        return VirtualButtons(room)


class VirtualButtons:
    def __init__(self, room: Room) -> None:
        self._room = room

    def open(self) -> str:
        self.presses()
        return "virtual button"

    def presses(self) -> list[Press]:
        coming = self._room.participant.presses
        made = [press for press in list(coming) if press.time_s <= self._room.clock.now()]
        for press in made:
            coming.remove(press)
        return made

    def close(self) -> None:
        """It holds nothing."""
