"""A session's eye correction: which stretches it is fitted on, and when it is final."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import standard_name
from nocistation.engine.preprocessing import ocular_components
from nocistation.engine.preprocessing.butterworth import band_pass, margin_samples
from nocistation.engine.store.reader import Reader
from nocistation.model.errors import NocistationError
from nocistation.model.reasons import Reason
from nocistation.model.reasons.averages import CleaningNote, EyeMethod
from nocistation.model.recipe import Span
from nocistation.model.review_state import Decisions
from nocistation.model.signal import Montage

STRETCH_S = 2
BLINK_UV = 80
WILD_UV = 1500
FEWEST_BLINKS = 3
ENOUGH_BLINKS = 20
SEARCHED_S = 600
ICA_STRETCHES = 150
ICA_CHANNELS = 4
BLINK_BAND_HZ = (0, 20)  # Fabrizi et al. 2013
_BY_THE_EYES = ("fp1", "fp2", "fpz", "af7", "af8")


@dataclass(frozen=True)
class Correction:
    """`mixing @ unmixing @ signal` is the eyes' part. With no `sources`, nothing is taken out."""

    note: Reason | None  # None if the recipe asks for no correction
    sources: tuple[str, ...] = ()
    mixing: FloatArray | None = None  # (channels, sources)
    unmixing: FloatArray | None = None
    band_hz: Span = (0, 0)
    final: bool = True

    def applied_to(self, signal: FloatArray, rate_hz: float) -> FloatArray:
        if self.mixing is None or self.unmixing is None:
            return signal
        whole = slice(0, signal.shape[1])
        return signal - self.mixing @ band_pass(
            self.unmixing @ signal, self.band_hz, rate_hz, whole
        )


class Regression:
    """Fitted on the first blinks of the recording, so that live and later results are the same."""

    margin = 0

    def __init__(self, montage: Montage, good: list[int], decisions: Decisions) -> None:
        self._montage, self._good, self._decisions = montage, good, decisions
        self._eeg = [row for row in montage.rows("eeg") if row in good]
        self._eog = [row for row in montage.rows("eog") if row in good]
        if not self._eog or not self._eeg:
            raise NocistationError("eyes: regression needs a good EOG channel and a good EEG one")
        self._blinks: list[FloatArray] = []
        self._searched, self._searched_to = 0, 0
        self._found: Correction | None = None

    def correction(self, reader: Reader) -> Correction:
        if self._found is not None and self._found.final:
            return self._found
        before = len(self._blinks)
        final = self._search(reader) or self._decisions.ended
        if self._found is None or final or len(self._blinks) > before:
            self._found = self._fitted(final)
        return self._found

    def _search(self, reader: Reader) -> bool:
        for start, stop in _stretches(reader, self._montage, self._decisions, self._searched_to):
            self._searched, self._searched_to = self._searched + stop - start, stop
            stretch = _levelled(reader, self._montage, start, stop, self._good, 15)
            if stretch is not None and np.ptp(stretch[self._eog], axis=1).max() > BLINK_UV:
                self._blinks.append(stretch)
            searched_s = self._searched / self._montage.rate_hz
            if len(self._blinks) == ENOUGH_BLINKS or searched_s >= SEARCHED_S:
                return True
        return False

    def _fitted(self, final: bool) -> Correction:
        blinks, names = self._blinks, self._montage.names
        if len(blinks) < FEWEST_BLINKS:
            return Correction(CleaningNote.TOO_FEW_BLINKS(), final=final)
        factors = ocular_components.robust_factors(
            [b[self._eeg] for b in blinks], [b[self._eog] for b in blinks]
        )
        rows = np.eye(len(names))
        return Correction(
            CleaningNote.EYES_CORRECTED(method=EyeMethod.REGRESSION(segments=len(blinks))),
            tuple(names[row] for row in self._eog),
            rows[:, self._eeg] @ factors,
            rows[self._eog],
            final=final,
        )


class BlinkComponents:
    """Fitted on stretches from all over the recording, and so only once that has ended."""

    def __init__(self, montage: Montage, good: list[int], decisions: Decisions) -> None:
        self._montage, self._good, self._decisions = montage, good, decisions
        self._eeg = [row for row in montage.rows("eeg") if row in good]
        self._witnesses = [row for row in montage.rows("eog") if row in good] or [
            row for row in self._eeg if standard_name(montage.names[row]) in _BY_THE_EYES
        ]
        if len(self._eeg) < ICA_CHANNELS or not self._witnesses or montage.rate_hz < 100:
            raise NocistationError(
                f"eyes: ICA needs {ICA_CHANNELS} good EEG channels, 100 samples a second, and an "
                "EOG channel or one of Fp1, Fp2, Fpz, AF7 and AF8 to tell blinks by"
            )
        self.margin = margin_samples(BLINK_BAND_HZ, montage.rate_hz)
        self._found: Correction | None = None

    def correction(self, reader: Reader) -> Correction:
        if not self._decisions.ended:
            return Correction(CleaningNote.ICA_PENDING())
        self._found = self._found or self._fitted(reader)
        return self._found

    def _fitted(self, reader: Reader) -> Correction:
        montage = self._montage
        spans = list(_stretches(reader, montage, self._decisions, 0))
        spread = np.linspace(0, len(spans) - 1, min(len(spans), ICA_STRETCHES)).round()
        read = (_levelled(reader, montage, *spans[int(n)], self._good, 30) for n in spread)
        stretches = [s[:, :: int(montage.rate_hz // 100)].copy() for s in read if s is not None]
        blinks = sum(np.ptp(s[self._witnesses], axis=1).max() > BLINK_UV for s in stretches)
        signal = np.hstack(stretches) if blinks >= FEWEST_BLINKS else None
        if signal is None or not signal[self._eeg].any():
            return Correction(CleaningNote.TOO_FEW_BLINKS())
        try:
            found = _components(signal[self._eeg].tobytes(), len(self._eeg))
        except ValueError:  # how Infomax gives up; a session must still close with its averages
            return Correction(CleaningNote.ICA_FAILED())
        likeness = ocular_components.blink_likeness(
            found.unmixing @ signal[self._eeg], signal[self._witnesses]
        )
        chosen = np.flatnonzero(likeness >= ocular_components.LEAST_CORRELATION)
        if not len(chosen):
            return Correction(CleaningNote.NO_BLINK_COMPONENT(components=len(likeness)))
        rows = np.eye(len(montage.channels))[self._eeg]
        return Correction(
            CleaningNote.EYES_CORRECTED(
                method=EyeMethod.ICA(removed=len(chosen), components=len(likeness))
            ),
            tuple(f"component {n} (r {likeness[c]:.2f})" for n, c in enumerate(chosen, 1)),
            rows.T @ found.mixing[:, chosen],
            found.unmixing[chosen] @ rows,
            BLINK_BAND_HZ,
        )


@lru_cache(maxsize=2)
def _components(samples: bytes, channels: int) -> ocular_components.Components:
    """Remembered, since most changes of recipe leave the fit as it was."""
    return ocular_components.independent_components(np.frombuffer(samples).reshape(channels, -1))


def _stretches(
    reader: Reader, montage: Montage, decisions: Decisions, from_sample: int
) -> Iterator[tuple[int, int]]:
    """End to end along each segment. A short segment is one stretch, once it can grow no more."""
    rate_hz, segments = montage.rate_hz, reader.segments()
    for segment in segments:
        length = round(STRETCH_S * rate_hz)
        if decisions.ended or segment is not segments[-1]:
            length = min(length, max(segment.stop - segment.start, round(rate_hz / 2), 2))
        for start in range(max(segment.start, from_sample), segment.stop - length + 1, length):
            if not decisions.bad_segment(start / rate_hz, (start + length) / rate_hz):
                yield start, start + length


def _levelled(
    reader: Reader, montage: Montage, start: int, stop: int, good: list[int], below_hz: float
) -> FloatArray | None:
    """The good EEG and EOG rows, low-passed and without their trend. None if they are wild."""
    rows = [row for row in good if montage.channels[row].kind != "other"]
    raw = reader.samples(start, stop)[rows]
    if not np.isfinite(raw).all():
        return None
    band_hz = (0, below_hz if below_hz < 0.4 * montage.rate_hz else 0)
    smooth = band_pass(raw, band_hz, montage.rate_hz, slice(0, stop - start))
    smooth -= smooth.mean(axis=1, keepdims=True)
    ramp = np.linspace(-1, 1, stop - start)
    level = np.zeros((len(montage.channels), stop - start))
    level[rows] = smooth - np.outer(smooth @ ramp / (ramp @ ramp), ramp)
    return level if np.ptp(level, axis=1).max() < WILD_UV else None
