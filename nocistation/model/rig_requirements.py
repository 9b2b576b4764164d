"""What a protocol asks of a rig. A real rig is held to it, and the virtual one is built to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from nocistation.model.modalities import Modality
from nocistation.model.signal import Montage
from nocistation.model.stimulus import Laser


@dataclass(frozen=True)
class Needs:
    modality: Modality
    laser: Laser | None = None
    beam_mm: float | None = None
    channels: tuple[str, ...] = ()
    positions_mm: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    rate_hz: float | None = None
    allow_wider_beam: bool = False

    def placed(self, montage: Montage) -> Montage:
        """With each channel's place on the skull."""
        places = {name.casefold(): place for name, place in self.positions_mm.items()}
        channels = (
            replace(channel, x_mm=place[0], y_mm=place[1])
            if (place := places.get(channel.name.casefold()))
            else channel
            for channel in montage.channels
        )
        return replace(montage, channels=tuple(channels))

    def shortfalls(self, montage: Montage) -> list[str]:
        there = {name.casefold() for name in montage.names}
        found = []
        if lacking := [name for name in self.channels if name.casefold() not in there]:
            found.append(
                f"the protocol asks for channels that are not recorded: {' '.join(lacking)}"
            )
        if self.rate_hz and montage.rate_hz < self.rate_hz:
            found.append(f"the protocol asks for {self.rate_hz:g} Hz, not {montage.rate_hz:g}")
        return found
