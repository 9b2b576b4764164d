"""Why a trial is left out of its average."""

from collections import Counter

from nocistation.model.reasons.base import Code, Reason


class Rejected(Code):
    """Why a trial is left out of its average."""

    BY_OPERATOR = "operator: {why}"
    CUT_SHORT = "cut short"
    NOT_DELIVERED = "not delivered"
    OUTCOME_UNKNOWN = "outcome unknown"
    MISSING_TRIGGER = "missing trigger"
    DOUBLED_TRIGGER = "doubled trigger"
    LATE_TRIGGER = "late trigger"
    SURPLUS = "surplus: only the first {most} are averaged"
    BEHAVIOUR = "behaviour: {tags:list}"
    MISSED_TARGET = "wrong response: none to a target"
    FALSE_ALARM = "wrong response: a press to a non-target"
    NO_SIGNAL = "no signal: the epoch runs past an end of the recording, a gap or a cut"
    INVALID_SAMPLES = "invalid samples: the signal holds values that are not numbers"
    BAD_SEGMENT = "bad segment: marked in review"
    LABELLED_BAD_SEGMENT = "bad segment: {label}"
    BLINK = "blink: {score:.0f} µV on {channel}"
    AMPLITUDE = "amplitude: {score:.0f} µV on {channel}"
    DRIFT = "drift: {score:.0f} µV on {channel}"
    CHEWING = "chewing: {score:.0f} µV RMS on {channel}"
    SPINDLE = "spindle: {score:.0%} of the power is at 7–14 Hz"
    MUSCLE = "muscle: 15–30 Hz over 0–2 Hz is {score:.3g}"


# These names are released: they are keys in JSON output, and values in exported tables.
_CAUSES = {
    Rejected.BY_OPERATOR.code: "operator",
    Rejected.CUT_SHORT.code: "cut short",
    Rejected.NOT_DELIVERED.code: "not delivered",
    Rejected.OUTCOME_UNKNOWN.code: "outcome unknown",
    Rejected.MISSING_TRIGGER.code: "missing trigger",
    Rejected.DOUBLED_TRIGGER.code: "doubled trigger",
    Rejected.LATE_TRIGGER.code: "late trigger",
    Rejected.SURPLUS.code: "surplus",
    Rejected.BEHAVIOUR.code: "behaviour",
    Rejected.MISSED_TARGET.code: "wrong response",
    Rejected.FALSE_ALARM.code: "wrong response",
    Rejected.NO_SIGNAL.code: "no signal",
    Rejected.INVALID_SAMPLES.code: "invalid samples",
    Rejected.BAD_SEGMENT.code: "bad segment",
    Rejected.LABELLED_BAD_SEGMENT.code: "bad segment",
    Rejected.BLINK.code: "blink",
    Rejected.AMPLITUDE.code: "amplitude",
    Rejected.DRIFT.code: "drift",
    Rejected.CHEWING.code: "chewing",
    Rejected.SPINDLE.code: "spindle",
    Rejected.MUSCLE.code: "muscle",
}


def rejection_cause(rejection: Reason) -> str:
    """The short name that a rejection is counted under. It holds nothing that a user typed."""
    return _CAUSES[rejection.code]


def cause_counts(rejected: dict[int, Reason]) -> dict[str, int]:
    """How many trials were rejected for each cause, the most frequent first."""
    counts = Counter(map(rejection_cause, rejected.values()))
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


def show_losses(rejected: dict[int, Reason]) -> str:
    """The counts by cause as one text, such as '3 blink, 1 amplitude'."""
    return ", ".join(f"{count} {cause}" for cause, count in cause_counts(rejected).items())
