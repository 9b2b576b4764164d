"""A cursor on a time axis, a second one left behind to measure from, and the zoom."""

from collections.abc import Callable, Sequence

from nocistation.model.recipe import Span
from nocistation.tui.plots.waveforms import Window
from nocistation.tui.review.tab import Action

_FEWEST_SAMPLES = 20


class Cursor:
    """It stands on a sample, and what is shown follows it. `columns` gives the plot's width."""

    def __init__(
        self, columns: Callable[[], int], length: float | None = None, longest: float | None = None
    ) -> None:
        self._columns, self._longest = columns, longest
        self._length, self._start = length, 0.0
        self._whole: Span = (0, 1)
        self._step = 1.0
        self.at: float | None = None
        self.anchor: float | None = None

    def fit(self, whole: Span, step: float, start_at: float) -> None:
        """`step` is the time between two samples."""
        self._whole, self._step = whole, step
        self.go(start_at if self.at is None else self.at)
        if self.anchor is not None and not whole[0] <= self.anchor <= whole[1]:
            self.anchor = None

    def go(self, time: float, centre: bool = False) -> None:
        first, last = self._whole
        sample = round(min(max(time, first), last) / self._step)
        self.at = round(sample * self._step, 9) + 0.0
        if centre or not self._start - 1e-6 <= self.at <= self._start + self.length + 1e-6:
            self._start = self.at - self.length / 2
        self._start = max(min(self._start, last - self.length), first)

    @property
    def length(self) -> float:
        whole = self._whole[1] - self._whole[0]
        return min(self._length or whole, whole)

    @property
    def window(self) -> Window:
        span = (round(self._start, 9), round(self._start + self.length, 9))
        return Window(span, self.at, self.anchor)

    def page(self, by: int) -> None:
        self._start += by * self.length
        self.go((self.at or 0) + by * self.length)

    def actions(self, anchoring: str) -> Sequence[Action]:
        return (
            Action("left right", "← →", "", "Move the cursor", self._by_columns),
            Action("shift+left shift+right", "SHIFT ← →", "", "By ten steps", self._by_tens),
            Action(", .", ", .", "", "By one sample", self._by_samples),
            Action("space", "SPACE", "", anchoring, self._drop_anchor),
            Action("= +", "+", "", "Zoom in, about the cursor", lambda _: self._zoom(0.5)),
            Action("-", "-", "", "Zoom out", lambda _: self._zoom(2)),
        )

    def _by_samples(self, by: int) -> None:
        if self.at is not None:
            self.go(self.at + by * self._step)

    def _by_columns(self, by: int) -> None:
        self._by_samples(by * max(int(self.length / self._step / max(self._columns(), 20)), 1))

    def _by_tens(self, by: int) -> None:
        self._by_columns(10 * by)

    def _drop_anchor(self, _: int) -> None:
        self.anchor = self.at if self.anchor is None else None

    def _zoom(self, factor: float) -> None:
        if self.at is not None:
            length = max(self.length * factor, _FEWEST_SAMPLES * self._step)
            self._length = min(length, self._longest or length)
            if self._length >= self._whole[1] - self._whole[0]:
                self._length = self._longest
            self.go(self.at, centre=True)
