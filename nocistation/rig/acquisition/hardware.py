"""A rig file's devices, claimed and built. In a rehearsal each faces its emulator instead."""

import copy
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

from nocistation.devices.base import Driver
from nocistation.devices.emulation import Emulator
from nocistation.devices.gain import Amplified
from nocistation.devices.interfaces import Amplifier, Buttons, Trigger
from nocistation.devices.rigfile import Rig
from nocistation.devices.room import Room
from nocistation.engine.store.locks import claim
from nocistation.model.signal import Montage
from nocistation.model.stimulus import Stimulus
from nocistation.rig.safety.interlock import Interlock

D = TypeVar("D", bound=Driver)


class Hardware:
    """Each `open_` connects a device, or connects it again. Closing `held` leaves all safe."""

    def __init__(
        self,
        rig: Rig,
        room: Room,
        held: ExitStack,
        place_channels: Callable[[Montage], Montage] = lambda montage: montage,
    ) -> None:
        """`place_channels` adds what the protocol knows of the electrodes to a montage."""
        self._place_channels = place_channels
        self._room, self._held, self._rehearse = room, held, rig.rehearse
        self.emulators: dict[str, Emulator | None] = {}
        self._stimulator_room = room
        if rig.trigger is not None:  # then the stimulator's own marker line is not wired
            self._stimulator_room = copy.copy(room)
            self._stimulator_room.marker_line = deque(maxlen=1)
        stimulator = self._claimed("stimulator", rig.stimulator, self._stimulator_room)
        amplifier = rig.amplifier and self._claimed("amplifier", rig.amplifier, room)
        self._trigger_settings = rig.trigger and self._claimed("trigger", rig.trigger, room)
        buttons = rig.buttons and self._claimed("buttons", rig.buttons, room)
        if amplifier and amplifier.triggers and rig.rehearse:  # emulators have no such labels
            amplifier = amplifier.model_copy(update={"triggers": ()})
        self.amplifier_settings = amplifier
        self.interlock = Interlock(stimulator.build(self._stimulator_room), room.clock.now)
        self.amplifier: Amplifier | None = amplifier.build(room) if amplifier else None
        if amplifier and self.amplifier and amplifier.gain != 1 and not rig.simulated:
            self.amplifier = Amplified(self.amplifier, amplifier.gain)
        self.buttons: Buttons | None = buttons.build(room) if buttons else None
        self.trigger: Trigger | None = None
        held.callback(self._close_the_rest)
        held.callback(self.interlock.disconnect)
        held.callback(self.interlock.abort)

    def open_amplifier(self) -> Montage:
        assert self.amplifier is not None
        self.amplifier.close()
        return self._place_channels(self.amplifier.open())

    def open_trigger(self, rate_hz: float) -> str | None:
        if self._trigger_settings is None:
            return None
        self.trigger = self.trigger or self._trigger_settings.build(self._room, rate_hz)
        self.trigger.close()
        return self.trigger.open()

    def open_buttons(self) -> str | None:
        if self.buttons is None:
            return None
        self.buttons.close()
        return self.buttons.open()

    def fire(self, stimulus: Stimulus) -> None:
        self.interlock.fire(lambda: self.trigger.send(stimulus.code) if self.trigger else None)

    def _close_the_rest(self) -> None:
        for device in (self.trigger, self.buttons, self.amplifier):
            if device is not None:
                device.close()

    def _claimed(self, role: str, driver: D, room: Room) -> D:
        if self._rehearse and not driver.virtual:
            driver, self.emulators[role] = self._held.enter_context(driver.emulated(room))
        for address in driver.addresses():
            self._held.enter_context(claim(f"device {address}", address))
        return driver
