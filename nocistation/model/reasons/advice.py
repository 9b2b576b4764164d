"""Advice on an average: what keeps it from a verdict, and what the operator can do."""

from nocistation.model.reasons.base import Code


class Advice(Code):
    """Advice on an average. The field `cause` is a `Loss`, and `obstacle` is an `Obstacle`."""

    LOSSES = "{lost} of the last {recent} lost to {cause}"
    MIXED_LOSSES = "{lost} of the last {recent} lost, {count} to {cause}"
    NO_VERDICT = "No verdict: {obstacle}"
    FLAT = "{channel} is flat: check it, the reference and the unit"
    NOISIER = "{channel} is {ratio:.1f} times as noisy in the last 4 trials"
    NOISY = "{channel} is noisy ({noise_uv:.0f} µV a trial): check it"
    HABITUATING = "The response is habituating: rest, or move the spot"


class Loss(Code):
    """The most frequent cause of the latest rejections, with its remedy if it has one."""

    BLINKS = "blinks: ask for still eyes"
    AMPLITUDE = "big swings: check electrodes"
    AMPLITUDE_ON_CHANNEL = "big swings: check {channel}"
    DRIFT = "drift: check electrodes"
    DRIFT_ON_CHANNEL = "drift: check {channel}"
    MUSCLE = "muscle: ask them to relax"
    SPINDLES = "spindles"
    BAD_SEGMENTS = "marked segments"
    OPERATOR = "rejection by hand"
    WRONG_RESPONSES = "wrong responses"
    NOT_DELIVERED = "the stimulator failing"
    CUT_SHORT = "stimuli cut short"
    NO_SIGNAL = "gaps in the signal"
    MISSING_TRIGGERS = "missing triggers: check the cable"
    LATE_TRIGGERS = "late triggers"
    OUTCOMES_UNKNOWN = "unknown outcomes"
    OTHER = "{name}"


class Obstacle(Code):
    """Why an average can have no verdict, however many trials it has."""

    MIXED_RATES = "its trials differ in rate"
    SHORT_WINDOW = "the window is under 3 samples"
    SHORT_TRAIN = "the epoch or train is too short for {rate_hz:g} Hz"
    SLOW_SAMPLING = "sampling is too slow for {rate_hz:g} Hz"
    FILTERED_OUT = "the filter removes {rate_hz:g} Hz"
