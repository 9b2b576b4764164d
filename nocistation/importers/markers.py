"""Which markers are trials, and which only describe the recording."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from nocistation.importers.recording import Marker, Timeline
from nocistation.importers.size_limits import MOST_CONDITIONS
from nocistation.model.errors import NocistationError, choices
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import MarkerNotice
from nocistation.model.recipe import LONGEST_EPOCH_MS
from nocistation.model.text import printable
from nocistation.tables import shown

UNMARKED_EPOCH = "epoch"

_CUT = re.compile(
    r"(comment/)?(new segment(/.*)?|(bad[ _])?boundary|edge[ _]boundary|(?-i:EDGE([ _].*)?))", re.I
)
_BOOKKEEPING = re.compile(
    r"(comment/)?time 0(/.*)?|(.*/)?bad_acq_skip|(syncstatus|dc correction)/.*", re.I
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
    notices = [Notice.of(MarkerNotice.ALREADY_EPOCHED(count=int(epochs)))]
    if neighbours := len(elsewhere) - len(others):
        # Where epochs overlap, each shows its neighbours' stimuli, which would count twice.
        notices.append(Notice.of(MarkerNotice.OF_OTHER_EPOCHS(count=neighbours), warning=True))
    if others:
        notices.append(Notice.of(MarkerNotice.AWAY_FROM_ZERO(count=len(others))))
    if unmarked:
        named = MarkerNotice.UNMARKED_EPOCHS(count=len(unmarked), name=UNMARKED_EPOCH)
        notices.append(Notice.of(named))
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


def is_skip(name: str) -> bool:
    """MNE's mark for zeros that stand where nothing was recorded."""
    return name.casefold().rpartition("/")[2] == "bad_acq_skip"


def sorted_out(path: Path, timeline: Timeline, wanted: Sequence[str] = ()) -> Timeline:
    """Only trials are left as markers, in order, and those that mark a cut have made one.

    `wanted` names the kinds that are trials, if not all are.
    """
    cuts = {m.sample: 0 for m in timeline.markers if is_cut(m.name)} | dict(timeline.cuts)
    named = [
        replace(marker, name=printable(marker.name.strip()) or "unnamed")
        for marker in sorted(timeline.markers, key=lambda marker: marker.sample)
        if _is_trial(marker.name)
    ]
    kinds = dict.fromkeys(marker.name for marker in named)
    chosen = {_kind(path, name, kinds) for name in wanted} or {m.name for m in named if not m.aside}
    if len(chosen) > MOST_CONDITIONS:
        raise NocistationError(
            f"{path} has {len(chosen)} kinds of marker, and each would be a condition; allowed: up "
            f"to {MOST_CONDITIONS}. Does its marker channel hold a count or a signal?"
        )
    notices = list(timeline.notices)
    if bad := sum(_is_bad(marker.name) for marker in timeline.markers):
        notices.append(Notice.of(MarkerNotice.BAD_SEGMENTS(count=bad), warning=True))
    return replace(
        timeline,
        markers=[marker for marker in named if marker.name in chosen],
        others=[m for m in named if m.name not in chosen and 0 <= m.sample < timeline.samples],
        cuts={sample: cuts[sample] for sample in sorted(cuts) if 0 < sample < timeline.samples},
        skips=[(m.sample, m.sample + m.length) for m in timeline.markers if is_skip(m.name)],
        notices=notices,
    )


def within_signal(timeline: Timeline) -> Timeline:
    """A marker outside the signal stays only if a table tells of it: its rating is not lost."""
    kept = [m for m in timeline.markers if m.details or 0 <= m.sample < timeline.samples]
    numbers = [marker.details.number if marker.details else None for marker in kept]
    if None not in numbers and len(set(numbers)) == len(numbers) > len(timeline.placed):
        kept.sort(key=lambda marker: (marker.details and marker.details.number) or 0)
    warnings = []
    if outside := len(timeline.markers) - len(kept):
        warnings.append(MarkerNotice.OUTSIDE_SIGNAL(count=outside))
    if unplaced := len(kept) - len(timeline.placed):
        warnings.append(MarkerNotice.TRIALS_OUTSIDE_SIGNAL(count=unplaced))
    if not kept:
        warnings.append(MarkerNotice.NONE())
    notices = [*timeline.notices, *(Notice.of(doubt, warning=True) for doubt in warnings)]
    return replace(timeline, markers=kept, notices=notices)


def is_called(name: str, stated: str) -> bool:
    """`Stimulus/S  1` is also called `S1` and `1`."""
    whole, short = ("".join(text.casefold().split()) for text in (name, stated))
    last = whole.rpartition("/")[2]
    return short in (whole, last, re.sub(r"^s(?=\d)", "", last))


def _kind(path: Path, stated: str, kinds: Collection[str]) -> str:
    found = [stated] if stated in kinds else [name for name in kinds if is_called(name, stated)]
    if len(found) != 1:
        raise NocistationError(
            f"--marker: {path} has {len(found) or 'no'} kinds of marker called {shown(stated)}; "
            + choices(stated, kinds)
        )
    return found[0]


def _is_bad(name: str) -> bool:
    return bool(_BAD.fullmatch(name)) and not (is_cut(name) or _BOOKKEEPING.fullmatch(name))


def _is_trial(name: str) -> bool:
    return not (is_cut(name) or _BOOKKEEPING.fullmatch(name) or _BAD.fullmatch(name))
