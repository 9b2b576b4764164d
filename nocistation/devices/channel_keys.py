"""Which of an amplifier's channels are recorded, and as what."""

from collections.abc import Sequence
from typing import Self

from pydantic import model_validator

from nocistation.devices.base import AmplifierDriver
from nocistation.devices.interfaces import DeviceError
from nocistation.model.errors import NocistationError, pick
from nocistation.model.signal import ChannelKind
from nocistation.model.toml_schema import Name


class ChannelChoice(AmplifierDriver):
    """Without `channels`, all are recorded. Those named by any other key always are."""

    channels: tuple[Name, ...] = ()
    eog: tuple[Name, ...] = ()
    other: tuple[Name, ...] = ()

    @model_validator(mode="after")
    def _one_kind_each(self) -> Self:
        for name in self.eog:
            if name.casefold() in map(str.casefold, self.other):
                raise ValueError(f"'{name}' is under both eog and other")
        return self

    def named(self) -> dict[str, ChannelKind | None]:
        """Every channel that the rig file names, and its kind if the file gives one."""
        kinds: dict[str, ChannelKind | None] = dict.fromkeys(self.channels)
        kinds |= {line.channel: "other" for line in self.lines if line.channel not in kinds}
        kinds |= dict.fromkeys(self.eog, "eog")
        kinds |= dict.fromkeys(self.other, "other")
        return kinds

    def choose(self, names: Sequence[str]) -> dict[int, ChannelKind | None]:
        """The rows to record, in the amplifier's order, with the kind that the file gives."""
        kinds: dict[str, ChannelKind | None] = {} if self.channels else dict.fromkeys(names)
        for wanted, kind in self.named().items():
            kinds[names[row_of(wanted, names)]] = kind
        for name in kinds:
            if names.count(name) > 1:
                raise DeviceError(f"the amplifier has two channels named '{name}'. Rename one")
        return {row: kinds[name] for row, name in enumerate(names) if name in kinds}


def row_of(wanted: str, names: Sequence[str]) -> int:
    try:
        return names.index(pick(wanted, names, "channel"))
    except NocistationError as error:
        raise DeviceError(f"the amplifier: {error}") from None


def kind_by_name(name: str) -> ChannelKind:
    return "eog" if "eog" in name.casefold() else "eeg"
