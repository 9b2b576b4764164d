"""The drivers by role and name: those that ship, and those that other packages add."""

from importlib.metadata import EntryPoint, entry_points
from typing import Literal

Role = Literal["stimulator", "amplifier", "trigger", "buttons"]

_BUILT_IN: dict[Role, dict[str, str]] = {
    "stimulator": {
        "virtual": "virtual.stimulator:VirtualStimulatorDriver",
    },
    "amplifier": {
        "virtual": "virtual.amplifier:VirtualAmplifierDriver",
    },
    "trigger": {},
    "buttons": {
        "virtual": "virtual.buttons:VirtualButtonsDriver",
    },
}


def drivers(role: Role) -> dict[str, EntryPoint]:
    """Nothing is imported until it is loaded. No package can take the name of a built-in driver."""
    group = f"nocistation.{role}"
    built_in = {
        name: EntryPoint(name, f"nocistation.devices.{where}", group)
        for name, where in _BUILT_IN[role].items()
    }
    added = {point.name: point for point in entry_points(group=group) if point.name not in built_in}
    return built_in | added
