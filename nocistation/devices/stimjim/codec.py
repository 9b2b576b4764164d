"""The Stimjim's lines of text (open-ephys/stimjim, stimjimPulser/stimjimPulser.ino)."""

import re
from dataclasses import dataclass, replace

from nocistation.devices.interfaces import DeviceError

# The firmware adds an offset of up to 100 to current ÷ 0.1017 µA, and keeps 16 bits of the sum.
# So the polarity can reverse from 3,323 µA, below the stated range of 3,330.
MOST_UA = 3300
SHORTEST_US = 20
LONGEST_TRAIN_US = 2**31 - 1
CURRENT, GROUND = 1, 3

# Half a line that a killed program left, such as a bare T, would fire slot 0 when ended. This ends
# it with an index that is out of range, or with the mode that grounds. Alone, it is ignored.
SPOIL = b"999,999\n"
STOP = b"T-1\nU-1\n"
STOPPED = ("Forcing T train to stop", "Forcing U train to stop")
DETACH = b"R0,-1\nR1,-1\n"
DETACHED = ("Detaching interrupt to IN0", "Detaching interrupt to IN1")
# Firmware that drives the trigger sockets as markers adds one of these to that answer. The first
# is from August 2024, and has no line end. The second took its place in April 2025.
_UNENDED = "Trying to set R"
MARKS = (_UNENDED, "Programming IN0 as output that indicates activity on output 0")
GROUND_OUTPUTS = b"M0,3\nM1,3\n"
GROUNDED = ("Set channel 0 to mode 3", "Set channel 1 to mode 3")

_LONGEST_LINE = 200
_MOST_STAGES = 10


@dataclass(frozen=True)
class Train:
    """Each stage is (amplitude on channel 0, on channel 1, µs). The default gives nothing."""

    slot: int
    modes: tuple[int, ...] = (GROUND, GROUND)
    period_us: int = 10_000
    duration_us: int = 5_000
    stages: tuple[tuple[int, int, int], ...] = ()


@dataclass(frozen=True)
class Summary:
    """The first stage's amplitude on each channel, as measured and averaged over the pulses."""

    pulses: int
    amplitudes: tuple[int, int]


Message = Train | Summary | str


def define(train: Train) -> bytes:
    if not 0 < min(train.period_us, train.duration_us) <= train.duration_us <= LONGEST_TRAIN_US:
        raise DeviceError(f"the Stimjim cannot time a train of {train.duration_us} µs")
    if len(train.stages) > _MOST_STAGES or sum(s[2] for s in train.stages) >= train.period_us:
        raise DeviceError("the stages of a Stimjim pulse must fit in its period, and be 10 at most")
    for *amplitudes, length_us in train.stages:
        if max(map(abs, amplitudes)) > MOST_UA or length_us < SHORTEST_US:
            raise DeviceError(
                f"the Stimjim gives {MOST_UA} µA at most, for {SHORTEST_US} µs or more"
            )
    head = (_slot(train.slot), *train.modes, train.period_us, train.duration_us)
    return f"S{';'.join(','.join(map(str, part)) for part in (head, *train.stages))}\n".encode()


def read_back(slot: int) -> bytes:
    return f"S{_slot(slot)}\n".encode()


def start(slot: int) -> bytes:
    return f"T{_slot(slot)}\n".encode()


def fire(train: Train) -> bytes:
    """Define the train again and start it, so that nothing can change it in between."""
    return SPOIL + define(train) + start(train.slot)


def started(slot: int) -> str:
    return f"Started T train with parameters of PulseTrain {slot}"


class Parser:
    """Gives each read-back as a `Train`, each train's end as a `Summary`, other lines as text."""

    def __init__(self) -> None:
        self._partial = b""
        self._train: Train | None = None
        self._pulses: int | None = None

    def feed(self, data: bytes) -> list[Message]:
        unended = _UNENDED.encode()
        *lines, partial = (self._partial + data).replace(unended, unended + b"\n").split(b"\n")
        self._partial = partial[:_LONGEST_LINE]
        texts = (line[:_LONGEST_LINE].decode("ascii", "replace").strip() for line in lines)
        return [message for text in texts if (message := self._take(text))]

    def _take(self, line: str) -> Message | None:
        if found := re.fullmatch(r"Parameters for PulseTrain\[(\d+)\]", line):
            self._train = Train(int(found[1]), (), 0, 0)
        elif found := re.fullmatch(r"Train complete\. Delivered (\d+) pulses\.", line):
            self._pulses = int(found[1])
        elif found := re.fullmatch(r"Stage 0 *(-?\d+)(?:uA|mV), *(-?\d+)(?:uA|mV),", line):
            pulses, self._pulses = self._pulses, None
            return None if pulses is None else Summary(pulses, (int(found[1]), int(found[2])))
        elif self._train is None or line in STOPPED:
            return line
        elif line.startswith("-----"):
            train, self._train = self._train, None
            return train
        else:
            self._train = _with_line(self._train, line)
        return None


def _with_line(train: Train, line: str) -> Train:
    if found := re.match(r"mode\[ch[01]\]: (\d) ", line):
        return replace(train, modes=(*train.modes[:2], int(found[1])))
    if found := re.match(r"period: +(\d+) usec", line):
        return replace(train, period_us=int(found[1]))
    if found := re.match(r"duration: +(\d+) usec", line):
        return replace(train, duration_us=int(found[1]))
    if found := re.fullmatch(r"\d+ +(\d+) usec +(-?\d+)(?:uA|mV) +(-?\d+)(?:uA|mV)", line):
        stage = (int(found[2]), int(found[3]), int(found[1]))
        return replace(train, stages=(*train.stages[:_MOST_STAGES], stage))
    return train


def _slot(slot: int) -> int:
    if not 0 <= slot <= 99:
        raise DeviceError(f"the Stimjim has no slot {slot}")
    return slot
