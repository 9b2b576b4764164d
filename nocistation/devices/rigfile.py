"""A rig file: the devices, and the limits that no protocol can loosen."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nocistation.devices.base import (
    AmplifierDriver,
    ButtonsDriver,
    Driver,
    StimulatorDriver,
    TriggerDriver,
)
from nocistation.devices.calibration import with_calibration
from nocistation.devices.registry import Role, drivers
from nocistation.devices.virtual.default_rig import rig_text
from nocistation.model.errors import NocistationError, choices
from nocistation.model.limits import Limits
from nocistation.model.modalities import MODALITIES, Modality
from nocistation.model.rig_requirements import Needs
from nocistation.model.stimulus import Capabilities
from nocistation.model.toml_schema import Document, Flag, Name, Table, read_document

VIRTUAL = "virtual"


class _RigFile(Table):
    name: Name | None = None
    stimulator: dict[str, Any]
    amplifier: dict[str, Any] | None = None
    trigger: dict[str, Any] | None = None
    buttons: dict[str, Any] | None = None
    limits: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)
    person: Name | None = None
    rehearse: Flag = False


@dataclass(frozen=True)
class Rig:
    document: Document
    name: str
    stimulator: StimulatorDriver
    amplifier: AmplifierDriver | None
    trigger: TriggerDriver | None
    buttons: ButtonsDriver | None
    limits: Limits
    person: str
    rehearse: bool  # against emulators, with no port of the file opened

    @property
    def device(self) -> Capabilities:
        return self.stimulator.capabilities()

    @property
    def drivers(self) -> list[Driver]:
        return [
            d
            for d in (self.stimulator, self.amplifier, self.trigger, self.buttons)
            if d is not None
        ]

    @property
    def simulated(self) -> bool:
        """One virtual device is enough to make every result a simulated one."""
        return self.rehearse or any(driver.virtual for driver in self.drivers)

    @property
    def cautions(self) -> list[str]:
        keyed = self.amplifier is not None and self.device.by_hand == "key"
        found = [driver.caution for driver in self.drivers]
        found += ["onsets are timed by a key, which is too coarse for latencies"] * keyed
        return [caution for caution in found if caution]

    @property
    def has_button(self) -> bool:
        """For the participant's responses."""
        on_a_line = self.amplifier is not None and bool(self.amplifier.response_markers)
        return self.buttons is not None or self.device.button or on_a_line

    @property
    def wholly_virtual(self) -> bool:
        return all(driver.virtual for driver in self.drivers)


def find_rig(name_or_path: str | Path, needs: Needs | Modality) -> Document:
    """The built-in virtual rig has whatever the protocol needs."""
    if str(name_or_path) == VIRTUAL:
        return Document(
            "the virtual rig", rig_text(Needs(needs) if isinstance(needs, str) else needs)
        )
    path = Path(name_or_path).expanduser()
    if not path.exists():
        raise NocistationError(
            f"there is no rig file '{name_or_path}'; give the path of a TOML file, or {VIRTUAL}"
        )
    return read_rig(path)


def read_rig(path: Path) -> Document:
    """A rig file's text, with any calibration table written into it."""
    return replace(with_calibration(read_document(path), path.parent), path=path.absolute())


def rehearsed(document: Document) -> Document:
    """The same rig, against emulators. The session keeps this text, so it is reopened as such."""
    rest = re.sub(r"(?m)^\s*rehearse\s*=.*\n?", "", document.text)
    return replace(document, text=f"rehearse = true\n{rest}")


def parse_rig(document: Document) -> Rig:
    file = document.parse(_RigFile, document.table())
    stimulator: StimulatorDriver = parse_driver(document, "stimulator", file.stimulator)
    rig = Rig(
        document,
        file.name or document.name.removesuffix(".toml"),
        stimulator,
        parse_driver(document, "amplifier", file.amplifier),
        parse_driver(document, "trigger", file.trigger),
        parse_driver(document, "buttons", file.buttons),
        document.parse(Limits, file.limits, stimulator.capabilities().modality, ("limits",)),
        file.person or "typical",
        file.rehearse,
    )
    if found := list(_mistakes(rig)):
        raise document.mistakes(found)
    return rig


def _mistakes(rig: Rig) -> Iterator[str]:
    for key in required_limits(rig.device) if rig.stimulator.gives_stimuli else ():
        if not getattr(rig.limits, key):
            yield f"limits, {key}: is missing; a rig has no default limits"
    if not rig.stimulator.virtual and not rig.rehearse and rig.simulated:
        yield (
            "a real stimulator cannot be mixed with virtual devices: the screen would say "
            "SIMULATED while a person is stimulated"
        )
    if rig.amplifier is None and (rig.trigger or rig.device.by_hand == "trigger"):
        yield "amplifier: is missing, and triggers need one to arrive at"
    addresses = [address for driver in rig.drivers for address in driver.addresses()]
    for address in sorted({a for a in addresses if addresses.count(a) > 1}):
        yield f"{address} is given to two devices"


def required_limits(device: Capabilities) -> list[str]:
    """The keys of `[limits]` that a rig file must state, in their usual order."""
    required = MODALITIES[device.modality].required_limits
    return [key for key in Limits.model_fields if key in required]


def parse_driver(document: Document, role: Role, table: dict[str, Any] | None) -> Any:
    if table is None:
        return None
    name, known = table.get("driver"), drivers(role)
    if not isinstance(name, str) or name not in known:
        cause = "is missing" if name is None else f"there is no driver '{name}'"
        raise document.mistakes([f"{role}, driver: {cause}; {choices(str(name or ''), known)}"])
    try:
        settings = known[name].load()
    except (ImportError, AttributeError) as error:
        raise document.mistakes([f"{role}, driver: '{name}' cannot be loaded: {error}"]) from None
    return document.parse(settings, table, within=(role,))
