"""The drivers by role and name: those that ship, and those that other packages add."""

import sys
from functools import cache
from importlib.metadata import EntryPoint, EntryPoints, entry_points
from importlib.resources import files
from typing import Literal

Role = Literal["stimulator", "amplifier", "trigger", "buttons"]

_BUILT_IN: dict[Role, dict[str, str]] = {
    "stimulator": {
        "virtual": "virtual.stimulator:VirtualStimulatorDriver",
        "tcs2": "tcs2.driver:Tcs2Driver",
        "medoc": "medoc.driver:MedocDriver",
        "deka-1340": "deka.driver:DekaDriver",
        "ttl-laser": "pulsepal.ttl_laser:TtlLaserDriver",
        "ds5": "pulsepal.ds5:Ds5Driver",
        "ds8r": "pulsepal.ds8r:Ds8rDriver",
        "dial": "pulsepal.dial:DialDriver",
        "stimjim": "stimjim.driver:StimjimDriver",
        "by-hand": "manual:ByHandDriver",
        "external": "manual:ExternalDriver",
    },
    "amplifier": {
        "virtual": "virtual.amplifier:VirtualAmplifierDriver",
        "lsl": "lsl.driver:LslDriver",
        "rda": "rda.driver:RdaDriver",
    },
    "trigger": {
        "triggerbox-plus": "triggerbox.driver:TriggerBoxPlusDriver",
        "biosemi-trigger": "triggerbox.driver:BioSemiTriggerDriver",
        "mmbt-s": "triggerbox.driver:MmbtsDriver",
        "lsl-markers": "lsl.trigger:LslMarkersDriver",
    },
    "buttons": {
        "virtual": "virtual.buttons:VirtualButtonsDriver",
        "cedrus": "cedrus.driver:CedrusDriver",
    },
}


def drivers(role: Role) -> dict[str, EntryPoint]:
    """Nothing is imported until it is loaded. No package can take the name of a built-in driver."""
    group = f"nocistation.{role}"
    built_in = {
        name: EntryPoint(name, f"nocistation.devices.{where}", group)
        for name, where in _BUILT_IN[role].items()
    }
    points = _installed(group, tuple(sys.path))
    return built_in | {point.name: point for point in points if point.name not in built_in}


@cache
def _installed(group: str, path: tuple[str, ...]) -> EntryPoints:
    """The search reads a file of every package on the `path`."""
    return entry_points(group=group)


def example(role: Role, name: str) -> str:
    """The driver's table for a rig file. Another package's driver gives its own, as `example`."""
    file = files("nocistation.devices").joinpath("examples", f"{name}.toml")
    if name in _BUILT_IN[role] and file.is_file():
        return file.read_text("utf-8")
    own: str = drivers(role)[name].load().example
    return own or f'[{role}]\ndriver = "{name}"\n'
