"""What stands between a condition and its answer, in words that name the cause."""

from collections.abc import Sequence

import numpy as np

from nocistation.engine.measures import Waves
from nocistation.engine.verdict.seeking import Search
from nocistation.model.results import SURPLUS, Quality, reason_counts
from nocistation.model.verdict import FIRST_LOOK

_RECENT = 12
_FEWEST_LOST = 3
_POINTS = 200  # of a trial, which are enough for its SD
_NOISY_UV = 20  # a trial's SD; resting EEG has about half
_CAUSES = {
    "blink": "blinks: ask for still eyes",
    "amplitude": "big swings: check {}",
    "drift": "drift: check {}",
    "muscle": "muscle: ask them to relax",
    "spindle": "spindles",
    "bad segment": "marked segments",
    "operator": "rejection by hand",
    "wrong response": "wrong responses",
    "not delivered": "the stimulator failing",
    "cut short": "stimuli cut short",
    "no signal": "gaps in the signal",
    "missing trigger": "missing triggers: check the cable",
    "late trigger": "late triggers",
    "outcome unknown": "unknown outcomes",
}


def losses(kept: Sequence[int], rejected: dict[int, str]) -> dict[int, str | None]:
    """The latest trials that could have been averaged, each with the reason why it was not."""
    lost = {trial: why for trial, why in rejected.items() if not why.startswith(SURPLUS)}
    return {trial: lost.get(trial) for trial in sorted([*kept, *lost])[-_RECENT:]}


def on_losses(recent: dict[int, str | None]) -> list[str]:
    """The chief cause, once a third of the latest trials are lost."""
    lost = {trial: why for trial, why in recent.items() if why is not None}
    if len(lost) < max(_FEWEST_LOST, len(recent) / 3):
        return []
    cause, count = next(iter(reason_counts(lost).items()))
    channels = {why.partition(" µV on ")[2] for why in lost.values() if why.startswith(cause)}
    words = _CAUSES.get(cause, cause).format(channels.pop() if len(channels) == 1 else "electrodes")
    share = "" if count == len(lost) else f", {count}"
    return [f"{len(lost)} of the last {len(recent)} lost{share} to {words}"]


def on_signal(quality: Quality, found: Search, kept: Waves, loudness: int) -> list[str]:
    """`kept` is (trials, time) on the quality's channel; `loudness` is the montage's."""
    channel, undecided = quality.channel, quality.response == "inconclusive"
    if found.obstacle:
        return [f"No verdict: {found.obstacle}"]
    if found.flat and undecided:
        return [f"{channel} is flat: check it, the reference and the unit"]
    if len(kept) < FIRST_LOOK:
        return []
    advice = []
    thinned = kept[:, :: max(kept.shape[1] // _POINTS, 1)]
    noise = (thinned - np.median(thinned, axis=0)).std(axis=1)
    before, lately = np.median(noise[:-4]), np.median(noise[-4:])
    if lately > 2 * before > 0:
        advice.append(f"{channel} is {lately / before:.1f} times as noisy in the last 4 trials")
    elif undecided and np.median(noise) > _NOISY_UV * loudness:
        advice.append(f"{channel} is noisy ({np.median(noise):.0f} µV a trial): check it")
    if quality.habituation and quality.habituation > 3 * (quality.habituation_error or np.inf):
        advice.append("The response is habituating: rest, or move the spot")
    return advice
