"""What the rig expects of a device.

Every call returns or raises within a bounded time, and raises only `DeviceError`. `open` may be
called again after `close`, and `close` never raises.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from nocistation.model.errors import NocistationError
from nocistation.model.question import Question
from nocistation.model.signal import Montage
from nocistation.model.stimulus import Stimulus


class DeviceError(NocistationError):
    """A device failed. From `fire`, it means that nobody knows whether the stimulus was given."""


class NotDeliveredError(DeviceError):
    """From `fire`: it is certain that nothing reached the participant."""


class Stimulator(Protocol):
    """The rig never makes two of these calls at once."""

    def open(self) -> None:
        """Connect without stimulating, and leave every output safe."""

    def check(self) -> None:
        """Raise if the device has gone. Called twice a second."""

    def prepare(self, stimulus: Stimulus) -> None:
        """Load the stimulus that `fire` will give."""

    def fire(self) -> None:
        """Start the prepared stimulus, once, and return without waiting for its end."""

    def abort(self) -> None:
        """End any stimulus, and raise unless the device confirms that it has."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Marker:
    """`sample` counts from the amplifier's opening, lost samples included."""

    sample: int
    code: int


@dataclass(frozen=True)
class Reading:
    """(channels, time) in µV. `lost` samples are missing just before it."""

    data: NDArray[np.float32]
    markers: tuple[Marker, ...] = ()
    lost: int = 0


class Amplifier(Protocol):
    def open(self) -> Montage: ...

    def read(self) -> list[Reading]:
        """What has arrived since the last call, without waiting."""

    def impedances_kohm(self) -> Mapping[str, float]:
        """By channel, where known."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Press:
    button: Literal["response", "stop"]
    time_s: float
    source: str


class Buttons(Protocol):
    def open(self) -> None: ...

    def presses(self) -> list[Press]:
        """Those since the last call, without waiting."""

    def close(self) -> None: ...


class Voice(Protocol):
    """What a simulated participant says aloud, for the operator to type."""

    def answer(self, question: Question) -> str: ...
