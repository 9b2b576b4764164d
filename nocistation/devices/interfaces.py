"""What the rig expects of a device.

A call raises only `DeviceError`. It takes milliseconds as a rule and a second at the very most,
because the recording and any stop wait for it; only `open` may take two, or as long as a slow
device needs to answer. Whatever else needs longer is carried on across calls of `prepare` or
`poll`. `open` may be called again after `close`, and `close` may be called at any time, and never
raises. Calls come from several threads, but never two at once on one device.
"""

from collections.abc import Mapping, Sequence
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


@dataclass(frozen=True)
class Waiting:
    """Why a stimulus is not ready, for the operator. With `confirm`, it is theirs to say when."""

    text: str
    confirm: bool = False


@dataclass(frozen=True)
class Report:
    """What the device says it did with the last stimulus. Each key ends in its unit.

    `trace` is (seconds from the onset, intensity). `problem` pauses the session. `in_doubt` says
    that `fire` returned before the device had answered, and that the stimulus was then not
    confirmed: nobody knows whether it was given.
    """

    values: Mapping[str, float]
    trace: tuple[tuple[float, float], ...] = ()
    problem: str = ""
    in_doubt: bool = False


@dataclass(frozen=True)
class Press:
    """`time_s` is on the rig's clock."""

    button: Literal["response", "stop"]
    time_s: float
    source: str


class Stimulator(Protocol):
    """The rig never makes two of these calls at once, though they come from several threads."""

    def open(self) -> str:
        """Connect without stimulating, leave every output safe, and say what device it is."""

    def poll(self) -> Sequence[Report | Press]:
        """Called about every 20 ms, armed or not. Raises within a second of the device going.

        A device that may be slow to answer counts as gone only when its time to answer is over.
        """

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        """Load what `fire` will give. Called over and over; None means that it is ready now."""

    def confirm(self) -> None:
        """The operator has confirmed what `prepare` was last waiting for."""

    def fire(self) -> None:
        """Start the prepared stimulus and use it up. Never retries, nor waits for its end."""

    def abort(self) -> None:
        """End any stimulus and forget the prepared one. Raises unless the device confirms it."""

    def close(self) -> None: ...


class Trigger(Protocol):
    """A line to the amplifier, and to nothing else."""

    def open(self) -> str: ...

    def send(self, code: int) -> None:
        """One marker, now. The code is 1 to 255."""

    def poll(self) -> None:
        """Called about every 20 ms: the place to drop a latched line."""

    def close(self) -> None: ...


class Buttons(Protocol):
    def open(self) -> str: ...

    def presses(self) -> list[Press]:
        """Those since the last call, without waiting."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Marker:
    """`sample` counts from the amplifier's opening, lost samples included.

    A stimulus code is labelled with its bare number, such as "1"; a response code as "R1".
    """

    sample: int
    label: str


@dataclass(frozen=True)
class Reading:
    """(channels, time), in µV unless a channel has another unit; one sample or more.

    `lost` samples are missing just before it. Its markers lie in it, or in an earlier reading.
    """

    data: NDArray[np.float32]
    markers: tuple[Marker, ...] = ()
    lost: int = 0


class Amplifier(Protocol):
    def open(self) -> Montage: ...

    def read(self) -> list[Reading]:
        """What has arrived since the last call, without waiting."""

    def impedances_kohm(self) -> Mapping[str, float]:
        """By channel, where known."""

    def timing(self) -> Mapping[str, float]:
        """What it has measured of its clock, for the log. Each key ends in its unit."""

    def close(self) -> None: ...


class Voice(Protocol):
    """What a simulated participant says aloud, for the operator to type."""

    def answer(self, question: Question) -> str: ...
