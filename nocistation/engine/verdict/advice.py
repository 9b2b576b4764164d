"""What stands between a condition and its answer, in words that name the cause."""

from collections.abc import Sequence

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.verdict.target import Search
from nocistation.model.reasons import Reason
from nocistation.model.reasons.advice import Advice, Loss
from nocistation.model.reasons.rejections import Rejected, cause_counts, rejection_cause
from nocistation.model.results import Quality
from nocistation.model.verdict import FIRST_LOOK

_RECENT = 12
_FEWEST_LOST = 3
_POINTS = 200  # of a trial, which are enough for its SD
_NOISY_UV = 20  # a trial's SD; resting EEG has about half
_LOSSES = {
    "blink": Loss.BLINKS(),
    "amplitude": Loss.AMPLITUDE(),
    "drift": Loss.DRIFT(),
    "muscle": Loss.MUSCLE(),
    "spindle": Loss.SPINDLES(),
    "bad segment": Loss.BAD_SEGMENTS(),
    "operator": Loss.OPERATOR(),
    "wrong response": Loss.WRONG_RESPONSES(),
    "not delivered": Loss.NOT_DELIVERED(),
    "cut short": Loss.CUT_SHORT(),
    "no signal": Loss.NO_SIGNAL(),
    "missing trigger": Loss.MISSING_TRIGGERS(),
    "late trigger": Loss.LATE_TRIGGERS(),
    "outcome unknown": Loss.OUTCOMES_UNKNOWN(),
}
_LOSSES_ON_ONE_CHANNEL = {"amplitude": Loss.AMPLITUDE_ON_CHANNEL, "drift": Loss.DRIFT_ON_CHANNEL}


def losses(kept: Sequence[int], rejected: dict[int, Reason]) -> dict[int, Reason | None]:
    """The latest trials that could have been averaged, each with the reason why it was not."""
    lost = {trial: why for trial, why in rejected.items() if not why.is_a(Rejected.SURPLUS)}
    return {trial: lost.get(trial) for trial in sorted([*kept, *lost])[-_RECENT:]}


def on_losses(recent: dict[int, Reason | None]) -> list[Reason]:
    """The chief cause, once a third of the latest trials are lost."""
    lost = {trial: why for trial, why in recent.items() if why is not None}
    if len(lost) < max(_FEWEST_LOST, len(recent) / 3):
        return []
    cause, count = next(iter(cause_counts(lost).items()))
    channels = {why.fields.get("channel") for why in lost.values() if rejection_cause(why) == cause}
    if cause in _LOSSES_ON_ONE_CHANNEL and len(channels) == 1:
        loss = _LOSSES_ON_ONE_CHANNEL[cause](channel=channels.pop())
    else:
        loss = _LOSSES.get(cause, Loss.OTHER(name=cause))
    if count == len(lost):
        return [Advice.LOSSES(lost=len(lost), recent=len(recent), cause=loss)]
    return [Advice.MIXED_LOSSES(lost=len(lost), recent=len(recent), count=count, cause=loss)]


def on_signal(quality: Quality, found: Search, kept: FloatArray, loudness: int) -> list[Reason]:
    """`kept` is (trials, time) on the quality's channel; `loudness` is the montage's."""
    channel, undecided = quality.channel, quality.response == "inconclusive"
    if found.obstacle:
        return [Advice.NO_VERDICT(obstacle=found.obstacle)]
    if found.flat and undecided:
        return [Advice.FLAT(channel=channel)]
    if len(kept) < FIRST_LOOK:
        return []
    advice = []
    thinned = kept[:, :: max(kept.shape[1] // _POINTS, 1)]
    noise = (thinned - np.median(thinned, axis=0)).std(axis=1)
    before, lately = np.median(noise[:-4]), np.median(noise[-4:])
    if lately > 2 * before > 0:
        advice.append(Advice.NOISIER(channel=channel, ratio=float(lately / before)))
    elif undecided and np.median(noise) > _NOISY_UV * loudness:
        advice.append(Advice.NOISY(channel=channel, noise_uv=float(np.median(noise))))
    if quality.habituation and quality.habituation > 3 * (quality.habituation_error or np.inf):
        advice.append(Advice.HABITUATING())
    return advice
