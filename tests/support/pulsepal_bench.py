"""A stimulator from its example rig file, connected to its emulator."""

import time
from contextlib import closing, contextmanager
from importlib.resources import files

import serial

from nocistation.devices.clock import RealClock
from nocistation.devices.pulsepal.dial import DialDriver
from nocistation.devices.pulsepal.ds5 import Ds5Driver
from nocistation.devices.pulsepal.ds8r import Ds8rDriver
from nocistation.devices.pulsepal.ttl_laser import TtlLaserDriver
from nocistation.devices.room import Room
from nocistation.devices.stimjim.driver import StimjimDriver
from nocistation.model.stimulus import Stimulus
from nocistation.model.toml_schema import Document

DRIVERS = {
    "ttl-laser": TtlLaserDriver,
    "ds5": Ds5Driver,
    "ds8r": Ds8rDriver,
    "dial": DialDriver,
    "stimjim": StimjimDriver,
}


def example(name):
    return files("nocistation.devices").joinpath("examples", f"{name}.toml").read_text("utf-8")


def settings(name, text=None, **keys):
    document = Document("rig.toml", text or example(name))
    return document.parse(DRIVERS[name], document.table()["stimulator"] | keys)


def shock(current_ma=2, width_s=0.0005, site="hand", **more):
    return Stimulus("electrical", current_ma, "mA", width_s, site, **more)


def flash(energy_j=0.2, width_s=0.02, **more):
    return Stimulus("laser", energy_j, "J", width_s, "hand", **more)


def other_program(emulator, data):
    """Writes to the port in spite of its lock, as root can, and waits until that is heard."""
    heard = len(emulator.received)
    with serial.Serial(emulator.port) as port:
        port.write(data)
    until(lambda: data in emulator.received[heard:])


def until(condition):
    deadline = time.monotonic() + 10
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)
    return result


@contextmanager
def plugged(driver, past=(), **emulation):
    """Not yet opened."""
    room = Room(RealClock(), past=past)
    with (
        driver.emulated(room, **emulation) as (pointed, emulator),
        closing(pointed.build(room)) as device,
    ):
        yield device, emulator, room


@contextmanager
def connected(driver, past=(), **emulation):
    with plugged(driver, past, **emulation) as (device, emulator, room):
        device.open()
        yield device, emulator, room
        assert emulator.rejected == []


def make_ready(device, stimulus):
    def ready():
        waiting = device.prepare(stimulus)
        if waiting and waiting.confirm:
            device.confirm()
        return waiting is None

    until(ready)


def give(device, emulator, stimulus):
    """What the emulator put out, and the driver's report."""
    count = len(emulator.given)
    make_ready(device, stimulus)
    device.fire()
    until(lambda: len(emulator.given) > count)
    (report,) = until(device.poll)
    return emulator.given[-1], report
