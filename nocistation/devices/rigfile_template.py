"""The first draft of a rig file."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from serial.tools.list_ports import comports

from nocistation.devices.registry import Role, drivers, example
from nocistation.devices.rigfile import parse_driver, required_limits
from nocistation.model.errors import NocistationError, pick
from nocistation.model.modalities import DOSE_UNIT
from nocistation.model.stimulus import Capabilities
from nocistation.model.toml_schema import Document

_BY_ID = Path("/dev/serial/by-id")
_PORT = re.compile(r'(?m)^port = "[^"]*"')


@dataclass(frozen=True)
class Port:
    address: str
    description: str


def serial_ports() -> list[Port]:
    """None is opened. A name that stays the same when it is plugged in again is preferred."""
    stable = {str(link.resolve()): str(link) for link in _BY_ID.glob("*")}
    return [Port(stable.get(p.device, p.device), p.description) for p in sorted(comports())]


def table_for(role: Role, name: str) -> str:
    return example(role, pick(name, drivers(role), f"{role} driver"))


def check_beside(stimulator_table: str, table: str) -> None:
    """A rig file that mixed them would be refused."""
    virtual = 'driver = "virtual"'
    if virtual in table and virtual not in stimulator_table:
        raise NocistationError("a real stimulator cannot be mixed with virtual devices")


def has_serial_port(table: str) -> bool:
    return bool(_PORT.search(table))


def with_port(table: str, address: str) -> str:
    return _PORT.sub(lambda _: f"port = {json.dumps(address, ensure_ascii=False)}", table, count=1)


@dataclass(frozen=True)
class Meaning:
    """What a limit means, and the unit of a number that is typed without one."""

    text: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.text}, in {self.unit}" if self.unit else self.text


def limits_to_state(stimulator_table: str) -> tuple[Capabilities, dict[str, Meaning]]:
    """Each key that this stimulator needs, with what it means and its unit."""
    document = Document("the example", stimulator_table)
    driver = parse_driver(document, "stimulator", document.table()["stimulator"])
    device = driver.capabilities()
    level, dose = device.unit, DOSE_UNIT[device.modality]
    meanings = {
        "max_intensity": Meaning("the strongest stimulus", level),
        "max_first": Meaning("the strongest at a site where nothing was tolerated yet", level),
        "max_step": Meaning("the largest step above the highest level tolerated there", level),
        "max_duration": Meaning("the longest pulse", "ms"),
        "max_fluence": Meaning("the most energy on one spot in one stimulus", "mJ/mm2"),
        "max_charge": Meaning("the most charge in one stimulus", "uC"),
        "max_heat": Meaning('rows like [{ temperature = "... degC", longest = "... s" }]'),
        "min_interval": Meaning("the shortest time between stimuli at one site", "s"),
        "max_site_stimuli": Meaning("the most stimuli at one site"),
        "max_session_stimuli": Meaning("the most stimuli in a session"),
        "max_site_dose": Meaning("the most dose at one site", dose),
        "max_session_dose": Meaning("the most dose in a session", dose),
        "max_unattended": Meaning("the most stimuli in a row with no key from the operator"),
    }
    keys = required_limits(device) if driver.gives_stimuli else []
    return device, {key: meanings[key] for key in keys}


def limit_line(key: str, meaning: Meaning, typed: str) -> str:
    """A bare number is in the unit that its meaning names."""
    typed = typed.strip("\"' ")
    if meaning.unit and re.fullmatch(r"[0-9.,]+", typed):
        typed = f"{typed} {meaning.unit}"
    plain = typed.isdecimal() or typed.startswith("[")
    return f"{key} = {typed if plain else json.dumps(typed, ensure_ascii=False)}"


def rig_text(tables: list[str], meanings: Mapping[str, Meaning], stated: Mapping[str, str]) -> str:
    """A limit that was not stated stays a comment, and the file is refused until it is."""
    lines = [
        f"{limit_line(key, meaning, stated[key])}  # {meaning}"
        if key in stated
        else f"# {key} =  # {meaning}"
        for key, meaning in meanings.items()
    ]
    limits = "\n".join(
        ["# Your laboratory's own limits. There are no defaults.", "[limits]", *lines]
    )
    return "\n\n".join([*(table.strip() for table in tables), *([limits] if lines else [])]) + "\n"
