"""The meaning of the log entries and results that format 1 stored as sentences alone.

These sentences are those of released files. They must not follow any rewording of today's.
"""

import json
import re
from dataclasses import asdict
from typing import Any

from nocistation.model import log
from nocistation.model.reasons import Code, Reason
from nocistation.model.reasons.advice import Advice, Loss, Obstacle
from nocistation.model.reasons.averages import Amplitude, CleaningNote
from nocistation.model.reasons.base import Value
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.results import Average
from nocistation.model.serialization import from_json

# Each code with the pattern of its sentence. The first that matches is taken.
_Patterns = dict[Code, str]

_REJECTIONS: _Patterns = {
    Rejected.BY_OPERATOR: "operator: (?P<why>.*)",
    Rejected.CUT_SHORT: "cut short",
    Rejected.NOT_DELIVERED: "not delivered",
    Rejected.OUTCOME_UNKNOWN: "outcome unknown",
    Rejected.MISSING_TRIGGER: "missing trigger",
    Rejected.DOUBLED_TRIGGER: "doubled trigger",
    Rejected.LATE_TRIGGER: "late trigger",
    Rejected.SURPLUS: r"surplus: only the first (?P<most>\d+) are averaged",
    Rejected.BEHAVIOUR: "behaviour: (?P<tags>.*)",
    Rejected.MISSED_TARGET: "wrong response: none to a target",
    Rejected.FALSE_ALARM: "wrong response: a press to a non-target",
    Rejected.NO_SIGNAL: "no signal: .*",
    Rejected.INVALID_SAMPLES: "invalid samples: .*",
    Rejected.BAD_SEGMENT: "bad segment: marked in review",
    Rejected.LABELLED_BAD_SEGMENT: "bad segment: (?P<label>.*)",
    Rejected.BLINK: r"blink: (?P<score>\S+) µV on (?P<channel>.*)",
    Rejected.AMPLITUDE: r"amplitude: (?P<score>\S+) µV on (?P<channel>.*)",
    Rejected.DRIFT: r"drift: (?P<score>\S+) µV on (?P<channel>.*)",
    Rejected.CHEWING: r"chewing: (?P<score>\S+) µV RMS on (?P<channel>.*)",
    Rejected.SPINDLE: r"spindle: (?P<score>\d+%) of the power is at 7–14 Hz",
    Rejected.MUSCLE: r"muscle: 15–30 Hz over 0–2 Hz is (?P<score>\S+)",
}
_ADVICE: _Patterns = {
    Advice.LOSSES: r"(?P<lost>\d+) of the last (?P<recent>\d+) lost to (?P<cause>.*)",
    Advice.MIXED_LOSSES: (
        r"(?P<lost>\d+) of the last (?P<recent>\d+) lost, (?P<count>\d+) to (?P<cause>.*)"
    ),
    Advice.NO_VERDICT: "No verdict: (?P<obstacle>.*)",
    Advice.FLAT: "(?P<channel>.*) is flat: check it, the reference and the unit",
    Advice.NOISIER: r"(?P<channel>.*) is (?P<ratio>\S+) times as noisy in the last 4 trials",
    Advice.NOISY: r"(?P<channel>.*) is noisy \((?P<noise_uv>\S+) µV a trial\): check it",
    Advice.HABITUATING: "The response is habituating: rest, or move the spot",
}
_LOSSES: _Patterns = {
    Loss.BLINKS: "blinks: ask for still eyes",
    Loss.AMPLITUDE: "big swings: check electrodes",
    Loss.AMPLITUDE_ON_CHANNEL: "big swings: check (?P<channel>.*)",
    Loss.DRIFT: "drift: check electrodes",
    Loss.DRIFT_ON_CHANNEL: "drift: check (?P<channel>.*)",
    Loss.MUSCLE: "muscle: ask them to relax",
    Loss.SPINDLES: "spindles",
    Loss.BAD_SEGMENTS: "marked segments",
    Loss.OPERATOR: "rejection by hand",
    Loss.WRONG_RESPONSES: "wrong responses",
    Loss.NOT_DELIVERED: "the stimulator failing",
    Loss.CUT_SHORT: "stimuli cut short",
    Loss.NO_SIGNAL: "gaps in the signal",
    Loss.MISSING_TRIGGERS: "missing triggers: check the cable",
    Loss.LATE_TRIGGERS: "late triggers",
    Loss.OUTCOMES_UNKNOWN: "unknown outcomes",
    Loss.OTHER: "(?P<name>.*)",
}
_OBSTACLES: _Patterns = {
    Obstacle.MIXED_RATES: "its trials differ in rate",
    Obstacle.SHORT_WINDOW: "the window is under 3 samples",
    Obstacle.SHORT_TRAIN: r"the epoch or train is too short for (?P<rate_hz>\S+) Hz",
    Obstacle.SLOW_SAMPLING: r"sampling is too slow for (?P<rate_hz>\S+) Hz",
    Obstacle.FILTERED_OUT: r"the filter removes (?P<rate_hz>\S+) Hz",
}
_NOTES: _Patterns = {
    CleaningNote.BAD_CHANNELS: (
        "marked bad, and left out of references and rejection: (?P<channels>.*)"
    ),
    CleaningNote.TOO_FEW_BLINKS: "no eye correction: too few blinks to fit one",
    CleaningNote.ICA_PENDING: "no eye correction yet: ICA runs once the session has ended",
    CleaningNote.ICA_FAILED: "no eye correction: the ICA did not converge",
    CleaningNote.NO_BLINK_COMPONENT: (
        r"no eye correction: none of (?P<components>\d+) components is a blink"
    ),
}
_AMPLITUDES: _Patterns = {
    Amplitude.RANGE: "Range",
    Amplitude.AT_RATE: r"At (?P<rate_hz>\S+) Hz",
    Amplitude.BETWEEN_PEAKS: "(?P<trough>.*?)–(?P<crest>.*)",
}


def cause_of(notice: log.Notice) -> Reason | None:
    """A notice's reason. In format 1, only those are recognised that other code depends on."""
    if notice.cause is not None:
        return notice.cause
    head, _, rest = notice.text.partition(": ")
    if head == "connected":
        return RigNotice.CONNECTED(devices=tuple(rest.split("; ")))
    if head == "connected (emulated)":
        return RigNotice.CONNECTED_TO_EMULATORS(devices=tuple(rest.split("; ")))
    if notice.text.startswith("counterbalanced as "):
        return RigNotice.COUNTERBALANCED(order=(notice.text.removeprefix("counterbalanced as "),))
    return None


def says_screen_connected(entry: log.Entry) -> bool:
    return entry == log.Notice("the participant's screen is connected")


def was_needed(finished: log.StepFinished) -> bool:
    return finished.needed and finished.note != "not needed"


def threshold_kind(threshold: log.Threshold) -> str:
    """What a threshold is of, such as 'pain'. In format 1, only its name says so."""
    if threshold.kind:
        return threshold.kind
    name = threshold.name.removesuffix(threshold.round_suffix)
    return name.removeprefix(f"{threshold.site} ")


def average(stored: str) -> Average:
    """An average from the JSON of format 1, with a reason for each sentence and no number changed.

    Raises `ValueError` if the text is no such average.
    """

    def encoded(sentence: str, patterns: _Patterns) -> dict[str, Any]:
        return asdict(_reason(sentence, patterns))

    data = json.loads(stored)
    try:
        quality = data["quality"]
        measure = quality["measure"]
        quality["measure"] = encoded(measure, _AMPLITUDES) if measure else None
        quality["advice"] = [encoded(advice, _ADVICE) for advice in quality["advice"]]
        data["notes"] = [encoded(note, _NOTES) for note in data["notes"]]
        data["rejected"] = {n: encoded(why, _REJECTIONS) for n, why in data["rejected"].items()}
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError("this is no average of format 1") from error
    return from_json(Average, json.dumps(data))


def _reason(sentence: str, patterns: _Patterns) -> Reason:
    for code, pattern in patterns.items():
        if found := re.fullmatch(pattern, sentence, re.DOTALL):
            return code(**{name: _field(name, text) for name, text in found.groupdict().items()})
    raise ValueError(f"format 1 has no such sentence: {sentence}")


def _field(name: str, text: str) -> Value:
    match name:
        case "most" | "lost" | "recent" | "count" | "components":
            return int(text)
        case "score" | "ratio" | "noise_uv" | "rate_hz":
            return float(text[:-1]) / 100 if text.endswith("%") else float(text)
        case "tags" | "channels":
            return tuple(text.split(", "))
        case "cause":
            return _reason(text, _LOSSES)
        case "obstacle":
            return _reason(text, _OBSTACLES)
    return text
