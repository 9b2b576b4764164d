"""What happened when, in samples of the exported signal, under the names that MNE acts on."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from nocistation.exporters.data import ExportData, Happening
from nocistation.exporters.signal import Signal
from nocistation.model import log
from nocistation.model.results import Trial
from nocistation.model.text import printable

GAP = "BAD_ACQ_SKIP"
CUT = "EDGE boundary"
BAD_CUT = "BAD boundary"
BAD_TRIAL = "BAD_trial"
BAD_SEGMENT = "BAD_segment"
COMMENT = "Comment/"

Kind = Literal["trial", "gap", "cut", "bad", "comment"]


@dataclass(frozen=True)
class Mark:
    sample: int
    length: int
    kind: Kind
    name: str
    trial: Trial | None = None


def marks(contents: ExportData, signal: Signal) -> list[Mark]:
    """In the order of time. What lies outside the signal has none."""
    found = [*_trials(contents, signal), *surroundings(contents, signal)]
    return sorted(
        (mark for mark in found if 0 <= mark.sample < signal.length), key=lambda mark: mark.sample
    )


def surroundings(contents: ExportData, signal: Signal) -> Iterator[Mark]:
    """All but the trials."""
    for before, after in pairwise(signal.segments):
        end, missing = before.stop - signal.first, after.start - before.stop
        yield Mark(end, 0, "cut", CUT)
        if missing:
            yield Mark(end, missing, "gap", GAP)
            yield Mark(end + missing, 0, "cut", CUT)
    for marked in contents.marked:
        if marked.use == "bad":
            name = f"{BAD_SEGMENT} {marked.label}"
            yield from _stretch(signal, marked.from_s, marked.to_s, "bad", name)
        else:
            name = f"to analyse {marked.label}"
            yield from _stretch(signal, marked.from_s, marked.to_s, "comment", name)
    for happening in contents.happenings:
        from_s, to_s, name = described(happening)
        yield from _stretch(signal, from_s, to_s, "comment", name)


def described(happening: Happening) -> tuple[float, float, str]:
    """From and to in the session's seconds, and its name."""
    match happening:
        case log.Rest():
            return happening.from_s, happening.to_s, f"rest {happening.label}"
        case log.Treated():
            what = ", ".join(filter(None, (happening.name, happening.dose, happening.site)))
            name = f"treatment {what}"
        case log.Tagged():
            name = f"tag {happening.label}"
        case log.OtherMarker():
            name = happening.label.removeprefix(COMMENT)
    return happening.onset_s, happening.onset_s, name


def given_at_s(trial: Trial) -> float | None:
    """None for a stimulus that is known not to have been given: nobody should average there."""
    return None if trial.outcome == "failed" else trial.onset_s


def as_annotations(found: list[Mark]) -> Iterator[Mark]:
    """MNE keeps a filter from crossing an EDGE, and an epoch from crossing what is BAD."""
    for mark in found:
        yield mark
        if mark.kind == "cut":
            yield Mark(mark.sample, 0, "cut", BAD_CUT)


def _stretch(signal: Signal, from_s: float, to_s: float, kind: Kind, name: str) -> Iterator[Mark]:
    start, stop = signal.sample(from_s), signal.sample(to_s)
    if stop >= 0 and start < signal.length:
        start, stop = max(start, 0), min(stop, signal.length)
        prefix = COMMENT if kind == "comment" else ""
        yield Mark(start, stop - start, kind, prefix + printable(name).strip())


def _trials(contents: ExportData, signal: Signal) -> Iterator[Mark]:
    for trial in contents.trials:
        if (onset_s := given_at_s(trial)) is None:
            continue
        sample = signal.sample(onset_s)
        length = min(
            round((contents.length_s(trial) or 0) * signal.montage.rate_hz), signal.length - sample
        )
        yield Mark(sample, length, "trial", printable(trial.condition or trial.step), trial)
        if trial.condition is not None and _is_unsound(trial):
            yield Mark(sample, 1, "bad", BAD_TRIAL)


def _is_unsound(trial: Trial) -> bool:
    """Whatever the recipe. What a recipe rejects is for the next analysis to judge again."""
    in_doubt = trial.outcome != "delivered" or trial.trigger_flag or trial.onset_source == "clock"
    return bool(in_doubt or trial.cut_short or trial.rejected is not None)
