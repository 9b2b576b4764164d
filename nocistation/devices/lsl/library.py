"""Loading liblsl, and finding streams with it."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from nocistation.devices.interfaces import DeviceError
from nocistation.model.text import printable
from nocistation.model.toml_schema import Sentence, Table

LOOPBACK = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""

_confined: bool | None = None  # liblsl reads its settings once in a process, when first used


def load(*, rehearsal: bool = False) -> Any:
    """pylsl. A rehearsal stays on this machine, unless LSLAPICFG names settings of the lab's."""
    global _confined
    try:
        pylsl = import_module("pylsl")
        if Path(os.environ.get("LSLAPICFG", "")).is_file():
            return pylsl
        if _confined is None:
            if rehearsal:
                pylsl.set_config_content(LOOPBACK)
            _confined = rehearsal
    except (ImportError, OSError, RuntimeError) as error:
        raise DeviceError(f"LSL cannot be loaded ({error}). Install pylsl again") from None
    if rehearsal and not _confined:
        raise DeviceError("this program has used LSL on the network. Start it again to rehearse")
    return pylsl


class Stream(Table):
    """A stream must match every key that is given. Only `type` ignores letter case."""

    name: Sentence | None = None
    type: Sentence | None = None
    source_id: Sentence | None = None

    @model_validator(mode="after")
    def _says_which(self) -> Self:
        if not (self.name or self.type or self.source_id):
            raise ValueError("give its name, type or source_id")
        return self

    def __str__(self) -> str:
        keys = {"name": self.name, "type": self.type, "source_id": self.source_id}
        return " and ".join(f"{key} '{value}'" for key, value in keys.items() if value)

    def matches(self, info: Any) -> bool:
        return (
            self.name in (None, info.name().strip())
            and self.source_id in (None, info.source_id().strip())
            and (self.type is None or self.type.casefold() == info.type().strip().casefold())
        )

    def only_one(self, seen: list[Any]) -> Any | None:
        found = [info for info in seen if self.matches(info)]
        if len(found) > 1:
            raise DeviceError(
                f"{len(found)} LSL streams have {self}: {listed(found)}. Close all but one, or "
                "tell them apart in the rig file by name or source_id"
            )
        return found[0] if found else None


def listed(streams: list[Any]) -> str:
    each = (
        f"'{s.name()}' (type '{s.type()}', source_id '{s.source_id()}', on {s.hostname()})"
        for s in streams
    )
    return printable(", ".join(sorted(each))) or "none"


def is_signal(info: Any) -> bool:
    return bool(info.nominal_srate() > 0 and info.channel_format() != load().cf_string)
