"""Which markers are trials, and which only describe the recording."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from nocistation.engine.importing.limits import MOST_CONDITIONS
from nocistation.engine.importing.recording import Marker, Timeline
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.recipe import LONGEST_EPOCH_MS
from nocistation.model.text import counted, printable

UNMARKED_EPOCH = "epoch"

_CUT = re.compile(
    r"(comment/)?(new segment(/.*)?|(bad[ _])?boundary|edge[ _]boundary|(?-i:EDGE([ _].*)?))", re.I
)
_BOOKKEEPING = re.compile(
    r"(comment/)?(time 0(/.*)?|bad_acq_skip)|(syncstatus|dc correction)/.*", re.I
)
_BAD = re.compile(r"(Comment/)?(BAD\b.*|(?i:bad_.*|bad interval.*))")  # "bad" may be a condition


def code_name(code: object) -> str:
    """A numeric code as people write it: 1, not 1.0."""
    if isinstance(code, float):
        return str(int(code)) if code.is_integer() else repr(float(code))
    return str(code)


def is_cut(name: str) -> bool:
    return _CUT.fullmatch(name) is not None


def cut_timeline(
    path: Path, rate_hz: float, epochs: int, length: int, first: int, markers: Iterable[Marker]
) -> Timeline:
    """Epochs of `length` samples laid end to end, each starting `first` samples from its time 0."""
    if not first <= 0 < first + length:
        raise NocistationError(
            f"{path}: its epochs run from {first * 1000 / rate_hz:g} to "
            f"{(first + length - 1) * 1000 / rate_hz:g} ms; they must include time 0"
        )
    zeros = range(-first, epochs * length, length)
    at_zero, elsewhere, kept = [], [], []
    for marker in markers:
        zero = marker.sample // length * length - first
        if not _is_trial(marker.name) or zero not in zeros:
            kept.append(marker)
        elif abs(marker.sample - zero) <= 1:  # resampling leaves a marker up to a sample off
            at_zero.append(Marker(zero, marker.name))
        else:
            elsewhere.append(marker)
    locking, marked = {m.name for m in at_zero}, {m.sample for m in at_zero}
    others = [marker for marker in elsewhere if marker.name not in locking]
    unmarked = [Marker(zero, UNMARKED_EPOCH) for zero in zeros if zero not in marked]
    notices = [Notice(f"the data were already cut, into {counted(epochs, 'epoch')}")]
    if neighbours := len(elsewhere) - len(others):
        # Where epochs overlap, each shows its neighbours' stimuli, which would count twice.
        text = (
            f"{counted(neighbours, 'marker')} of the epochs' own kinds, away from time 0, left out"
        )
        notices.append(Notice(text, warning=True))
    if others:
        text = f"{counted(len(others), 'marker')} away from time 0, for a shorter --epoch only"
        notices.append(Notice(text))
    if unmarked:
        text = (
            f"{counted(len(unmarked), 'epoch')} with no marker at time 0, named '{UNMARKED_EPOCH}'"
        )
        notices.append(Notice(text))
    return Timeline(
        rate_hz,
        epochs * length,
        at_zero + unmarked + others + kept,
        dict.fromkeys(range(length, epochs * length, length), 0),
        (first, first + length - 1),
        notices,
    )


def is_one_epoch(first: int, length: int, rate_hz: float) -> bool:
    """Whether a single stretch of signal is an average or an epoch, and no continuous recording."""
    return first < 0 < first + length and (first + length) * 1000 / rate_hz <= LONGEST_EPOCH_MS


def sorted_out(path: Path, timeline: Timeline) -> Timeline:
    """Only trials are left as markers, in time order, and those that mark a cut have made one."""
    cuts = {m.sample: 0 for m in timeline.markers if is_cut(m.name)} | dict(timeline.cuts)
    trials = [marker for marker in timeline.markers if _is_trial(marker.name)]
    inside = [
        Marker(marker.sample, printable(marker.name.strip()) or "unnamed")
        for marker in sorted(trials, key=lambda marker: marker.sample)
        if 0 <= marker.sample < timeline.samples
    ]
    if (kinds := len({marker.name for marker in inside})) > MOST_CONDITIONS:
        raise NocistationError(
            f"{path} has {kinds} kinds of marker, and each would be a condition; allowed: up to "
            f"{MOST_CONDITIONS}. Does its marker channel hold a count or a signal?"
        )
    warnings = []
    if outside := len(trials) - len(inside):
        warnings.append(f"{counted(outside, 'marker')} outside the signal left out")
    if bad := sum(_is_bad(marker.name) for marker in timeline.markers):
        warnings.append(
            f"the file marks {counted(bad, 'stretch', 'stretches')} as bad; the signal there is "
            "kept, and its trials are not rejected for it"
        )
    if not inside:
        warnings.append("the recording has no markers, so the session has no trials to average")
    return replace(
        timeline,
        markers=inside,
        cuts={sample: cuts[sample] for sample in sorted(cuts) if 0 < sample < timeline.samples},
        notices=[*timeline.notices, *(Notice(text, warning=True) for text in warnings)],
    )


def _is_bad(name: str) -> bool:
    return bool(_BAD.fullmatch(name)) and not (is_cut(name) or _BOOKKEEPING.fullmatch(name))


def _is_trial(name: str) -> bool:
    return not (is_cut(name) or _BOOKKEEPING.fullmatch(name) or _BAD.fullmatch(name))
