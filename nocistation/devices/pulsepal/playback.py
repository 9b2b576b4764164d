"""How the emulated Pulse Pal turns one output's parameters into pulses. Times are in ticks.

This follows the firmware's timer routine, and shares nothing with the driver. It leaves out second
phases, and custom trains that loop or that hold bursts.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import count
from typing import NamedTuple


class Parameter(IntEnum):
    """The firmware's numbers for the parameters of an output."""

    BIPHASIC = 1
    VOLTAGE = 2
    SECOND_VOLTAGE = 3
    WIDTH = 4
    PHASE_GAP = 5
    SECOND_WIDTH = 6
    GAP = 7
    BURST = 8
    BURST_GAP = 9
    LENGTH = 10
    DELAY = 11
    INPUT_1 = 12
    INPUT_2 = 13
    CUSTOM = 14
    CUSTOM_TARGET = 15
    CUSTOM_LOOP = 16
    RESTING_VOLTAGE = 17


class Pulse(NamedTuple):
    """The output has the voltage `code` from `start` until `end`, counted from the trigger."""

    start: int
    end: int
    code: int


def regular_pulses(own: Mapping[int, int], uses_bursts: bool, endless: bool) -> Iterator[Pulse]:
    """The pulses of a train with no custom steps.

    The firmware keeps `uses_bursts` as a flag of its own, which can disagree with the burst times.
    """
    width, gap, delay = own[Parameter.WIDTH], own[Parameter.GAP], own[Parameter.DELAY]
    train_end = math.inf if endless else delay + own[Parameter.LENGTH]
    burst = own[Parameter.BURST] if uses_bursts else math.inf
    burst_start = delay
    while burst and burst_start < train_end:
        burst_end = burst_start + burst
        for start in count(burst_start, max(width + gap, 1)):
            # A burst always has its first pulse. Later ones must end before the burst does.
            if start >= train_end or (start > burst_start and start + width >= burst_end):
                break
            yield Pulse(
                start, int(min(start + width, burst_end, train_end)), own[Parameter.VOLTAGE]
            )
            if not gap:
                return  # the firmware waits for a time that has just passed
        if not (uses_bursts and own[Parameter.BURST_GAP]):
            return
        burst_start = int(burst_end) + own[Parameter.BURST_GAP]


def custom_pulses(own: Mapping[int, int], steps: Sequence[tuple[int, int]]) -> Iterator[Pulse]:
    """The pulses of a custom train. Each of `steps` is (onset, voltage code)."""
    delay = own[Parameter.DELAY]
    for index, (onset, code) in enumerate(steps):
        end = onset + own[Parameter.WIDTH]
        if index + 1 < len(steps):
            end = min(end, steps[index + 1][0])
        yield Pulse(delay + onset, delay + end, code)
