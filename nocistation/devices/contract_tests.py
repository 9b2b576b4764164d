"""The tests that every driver must pass, run against its own emulator."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np

from nocistation.devices.clock import RealClock
from nocistation.devices.emulation import Emulator
from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Reading, Stimulator
from nocistation.devices.rigfile import parse_driver
from nocistation.devices.room import Room
from nocistation.model.stimulus import Stimulus
from nocistation.model.toml_schema import Document

T = TypeVar("T")

CALL_S = 2.0  # the rig's own patience with one call
_READY_S = 40.0
_QUIET_S = 0.15


class ContractError(AssertionError):
    """A driver has broken one of the rules that the rig relies on."""


def check_contract(table: str, stimulus: Stimulus | None = None) -> None:
    """`table` is the driver's table in TOML. A stimulator needs a `stimulus` that it can give."""
    document = Document("the driver's table", table)
    role: Any
    ((role, settings),) = document.table().items()
    driver, room = parse_driver(document, role, settings), Room(RealClock())
    with driver.emulated(room) as (pointed, emulator):
        if emulator is None:
            raise ContractError("a driver with a wire needs an emulator")
        device = pointed.build(room, 1000) if role == "trigger" else pointed.build(room)
        device.close()  # it may come at any time
        with closing(device):
            _must(bool(device.open()), "open says what it has connected to")
            if role == "stimulator":
                _must(stimulus is not None, "a stimulator is checked with a stimulus")
                assert stimulus is not None
                _must(not list(pointed.objections(stimulus)), "that stimulus is one it can give")
                room.aimed = stimulus
                _stimulator(device, emulator, stimulus, pointed.capabilities().grid)
            else:
                _OTHER_ROLES[role](device, emulator, room)
            _must(not emulator.rejected, f"it sends nothing that is rejected: {emulator.rejected}")
            if role == "stimulator":
                _unplugged(device, emulator)


def _must(holds: bool, rule: str) -> None:
    if not holds:
        raise ContractError(f"broken rule: {rule}")


def _comes(done: Callable[[], T], rule: str, seconds: float = 5) -> T:
    deadline = time.monotonic() + seconds
    while not (result := done()):
        _must(time.monotonic() < deadline, rule)
        time.sleep(0.01)
    return result


@contextmanager
def _raises(kind: type[Exception], rule: str) -> Iterator[None]:
    started = time.monotonic()
    try:
        yield
    except kind:
        _must(time.monotonic() - started < CALL_S, f"{rule}, within {CALL_S:g} s")
    else:
        _must(False, rule)


def _stimulator(device: Stimulator, emulator: Emulator, stimulus: Stimulus, grid: float) -> None:
    def ready() -> bool:
        device.poll()
        waiting = device.prepare(stimulus)
        if waiting and waiting.confirm:
            device.confirm()
        return waiting is None

    def gave(count: int, rule: str) -> None:
        time.sleep(_QUIET_S)
        _must(len(emulator.given) == count, rule)

    with _raises(NotDeliveredError, "fire without prepare is declined"):
        device.fire()
    _comes(ready, "prepare becomes ready", _READY_S)
    gave(0, "connecting and preparing never stimulate")
    device.fire()
    with _raises(NotDeliveredError, "a second fire is declined"):
        device.fire()
    _comes(lambda: emulator.given, "fire stimulates")
    gave(1, "one fire is one stimulus")
    _must(
        abs(emulator.given[0]["intensity"] - stimulus.intensity) <= grid / 2,
        "it gives what was asked",
    )
    _comes(ready, "prepare becomes ready again", _READY_S)
    device.abort()
    with _raises(NotDeliveredError, "fire after abort is declined"):
        device.fire()
    emulator.fault = "stall"
    with _raises(DeviceError, "an abort that is not confirmed raises"):
        device.abort()
    emulator.fault = "split"
    device.close()
    device.open()
    emulator.fault = None
    gave(1, "aborting and reconnecting never stimulate")


def _unplugged(device: Stimulator, emulator: Emulator) -> None:
    emulator.fault = "hang up"
    with _raises(DeviceError, "poll notices a pulled cable"):
        _for(CALL_S, device.poll)
    with _raises(DeviceError, "abort raises once the cable is pulled"):
        device.abort()


def _for(seconds: float, call: Callable[[], object]) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        call()
        time.sleep(0.01)


def _amplifier(device: Any, emulator: Emulator, room: Room) -> None:
    device.close()
    montage = device.open()
    readings: list[Reading] = []

    def markers() -> list[str]:
        readings.extend(device.read())
        return [marker.label for reading in readings for marker in reading.markers]

    _comes(lambda: markers() or readings, "signal arrives")
    _for(0.5, markers)
    room.mark(7)
    _comes(markers, "a marker arrives")
    _must(markers() == ["7"], "a stimulus code is labelled with its bare number, once")
    count = 0
    for reading in readings:
        count += reading.lost + reading.data.shape[1]
        _must(len(reading.data) == len(montage.channels), "a reading has a row for each channel")
        _must(all(marker.sample < count for marker in reading.markers), "markers follow their EEG")
    spread = np.concatenate([reading.data for reading in readings], axis=1).std()
    _must(1 < spread < 500, "the EEG is in µV")


def _trigger(device: Any, emulator: Emulator, room: Room) -> None:
    for code in (1, 1, 200):
        device.send(code)
        _for(_QUIET_S, device.poll)
    _comes(lambda: len(room.marker_line) >= 3, "each code makes a marker, a repeated one too")
    _must([label for _, label in room.marker_line] == ["1", "1", "200"], "no marker is added")


def _buttons(device: Any, emulator: Emulator, room: Room) -> None:
    _must(not device.presses(), "connecting makes no press")
    room.aimed = Stimulus("laser", 4, "J", 0.004, "hand")
    room.stimulated()
    pressed_s = room.participant.presses[0].time_s
    presses = _comes(device.presses, "a press arrives")
    _must(abs(presses[0].time_s - pressed_s) < 0.1, "a press is timed on the rig's clock")


_OTHER_ROLES = {"amplifier": _amplifier, "trigger": _trigger, "buttons": _buttons}
