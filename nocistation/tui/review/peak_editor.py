"""A wave under a cursor, on one channel or all, whose peaks can be confirmed or moved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical

from nocistation.engine.peak_scoring import Channels, Placed, Sheet, derived
from nocistation.model.decisions import PeakMarked
from nocistation.model.errors import NocistationError
from nocistation.tui.plots.peak_labels import channel_label, short_name
from nocistation.tui.plots.waveforms import Wave, channel_grid, wave_chart
from nocistation.tui.render.text import plain
from nocistation.tui.review.cursor import Cursor
from nocistation.tui.review.state import ReviewState
from nocistation.tui.review.tab import Action, turned
from nocistation.tui.widgets import Line, Pane

_SIGNS = {"": "", "confirmed": " ✓", "moved": " ✓ moved"}


@dataclass(frozen=True, eq=False)
class Beside:
    """Another wave on the same times. Without a `letter` it is left out of the readout."""

    name: str
    channels_uv: Channels
    style: str
    letter: str = ""
    dotted: bool = True


class Scorer(Vertical):
    def __init__(self, sitting: ReviewState, scoring: bool = True) -> None:
        super().__init__()
        self.sitting, self._scoring = sitting, scoring
        self.cursor = Cursor(lambda: self.size.width - 10)
        self.every_channel = False
        self.picked: str | None = None
        self._peak_channel = ""
        self._sheet: Sheet | None = None
        self._others: list[Channels] = []

    @property
    def channel(self) -> str:
        """A picked peak has its own, which the other tabs do not follow."""
        return self._peak_channel if self.picked else self.sitting.channel

    @channel.setter
    def channel(self, name: str) -> None:
        if self.picked:
            self._peak_channel = name
        else:
            self.sitting.channel = name

    def compose(self) -> ComposeResult:
        yield Pane()
        yield Line(classes="readout")

    def actions(self) -> Sequence[Action]:
        peaks = (
            Action("enter", "ENTER", "confirm" * bool(self.picked), _CONFIRM, self._confirm),
            Action("P p", "p", "peak", "Pick the next peak; P, the one before", self.pick),
            Action("e", "e", "", "Leave the picked peak to its rule again", self._erase),
        )
        return (
            *(peaks if self._scoring else ()),
            Action("C c", "c", "channel", "The next channel; C, the one before", self._turn),
            Action("a", "a", "all", "All channels, or one again", self._toggle),
            *self.cursor.actions("Leave a second cursor here to measure from, or lift it"),
        )

    def clear(self) -> Pane:
        self._sheet = None
        self.query_one(Line).show(Text())
        return self.query_one(Pane)

    def draw(
        self,
        sheet: Sheet,
        beside: Sequence[Beside],
        title: tuple[str, str],
        legend: str,
        letter: str = "",
        least_uv: float = 0,
    ) -> None:
        """`title` has the text that goes before the channel, and the text that goes after it."""
        self._follow(sheet)
        review, channel, times = self.sitting.review, self.channel, sheet.times_ms
        bad = dict.fromkeys(review.decisions.bad_channels if review else (), "bad")
        picked = sheet.peaks.get(self.picked or "")
        reference = picked.reference if picked and not self.every_channel else None
        own = Beside(sheet.name, sheet.channels_uv, "bright_cyan", letter, dotted=False)
        drawn, window, grid = [*beside, own], self.cursor.window, self.every_channel

        def waves(name: str) -> list[Wave]:
            return [
                Wave(
                    derived(each.channels_uv, name, reference), each.style, each.dotted, each.letter
                )
                for each in drawn
                if {name, reference or name} <= each.channels_uv.keys()
            ]

        def drawing(width: int, height: int) -> Text:
            if grid:
                every = {name: waves(name) for name in sheet.channels_uv}
                return channel_grid(times, every, bad, channel, window, width, height)
            labels = [
                (ms, float(np.interp(ms, times, waves(channel)[-1].uv)), *_labels(name, peak))
                for name, peak in sheet.peaks.items()
                if (ms := peak.latency_ms) is not None
                and (peak.channel, peak.reference) == (channel, reference)
                and name in (self.picked, *_main(sheet))
            ]
            return wave_chart(times, waves(channel), labels, window, width, height, least_uv)

        where = (
            channel_label(channel)
            + (f" − {reference}" if reference else "")
            + " (bad)" * (channel in bad)
        )
        others = [each.channels_uv for each in beside]
        basis = (sheet, [*map(id, others)], window, grid, self.picked, letter, bad, least_uv)
        self._others = others  # so that their ids stay theirs
        before, after = title
        whole_title = " · ".join((before, "all channels" if grid else where, after))
        self.query_one(Pane).show((basis, where), drawing, whole_title, f"{legend}negative up")
        self.query_one(Line).show(self._readout(sheet, where, drawn, reference))

    def pick(self, by: int) -> None:
        if self._sheet is None or not self._sheet.peaks:
            raise NocistationError("There is no peak here to confirm.")
        self.picked = turned([None, *self._sheet.peaks], self.picked, by)
        self._go_to_the_peak(self._sheet)

    def _follow(self, sheet: Sheet) -> None:
        """On another wave, the cursor goes to that wave's peak of the same name."""
        before, self._sheet, times = self._sheet, sheet, sheet.times_ms
        latencies = [p.latency_ms for p in sheet.peaks.values() if p.channel == self.channel]
        step = (times[-1] - times[0]) / max(len(times) - 1, 1) or 1
        middle = (max(times[0], 0) + times[-1]) / 2
        self.cursor.fit((times[0], times[-1]), step, next(filter(None, latencies), middle))
        if self.picked and (before is None or before.name != sheet.name):
            self.picked = (
                self.picked if self.picked in sheet.peaks else next(iter(sheet.peaks), None)
            )
            self._go_to_the_peak(sheet)
        if self.channel not in sheet.channels_uv:
            self.channel = next(iter(sheet.channels_uv))

    def _go_to_the_peak(self, sheet: Sheet) -> None:
        if peak := sheet.peaks.get(self.picked or ""):
            self.channel = peak.channel
            if peak.latency_ms is not None:
                self.cursor.go(peak.latency_ms)

    def _readout(
        self, sheet: Sheet, where: str, drawn: Sequence[Beside], reference: str | None
    ) -> Text:
        at, anchor, channel = self.cursor.at or 0, self.cursor.anchor, self.channel

        def uv(wave: Beside, ms: float) -> float:
            return float(
                np.interp(ms, sheet.times_ms, derived(wave.channels_uv, channel, reference))
            )

        own = drawn[-1]
        parts = [plain(f"←┃→ {at:.1f} ms  {where} {uv(own, at):z.2f} µV", "bold")]
        if anchor is not None:
            change = uv(own, at) - uv(own, anchor)
            parts.append(Text(f"from ╎ {at - anchor:+.1f} ms {change:+.2f} µV"))
        if self.picked in sheet.peaks and self.picked:
            mark = sheet.marked(self.picked, at, channel)
            peak = sheet.peaks[self.picked]
            stands = (mark.latency_ms, channel) == (peak.latency_ms, peak.channel)
            offer = f"ENTER confirms {self.picked}" if stands else f"ENTER moves {self.picked} here"
            if stands and peak.status in ("confirmed", "moved"):
                offer = f"{self.picked} is {peak.status}"
            elif stands and peak.status:
                offer += f" ({peak.status})"
            parts.append(plain(offer, "yellow"))
        lettered = sorted((wave for wave in drawn if wave.letter), key=lambda wave: wave.letter)
        key = [
            plain(f"{wave.letter} {wave.name}: {uv(wave, at):z.1f}", wave.style)
            for wave in lettered
        ]
        lines = [Text(" · ").join(parts), *([Text("  ").join(key)] if key else [])]
        return Text("\n").join(lines)

    def _turn(self, by: int) -> None:
        if self._sheet is not None:
            self.channel = turned(list(self._sheet.channels_uv), self.channel, by)

    def _toggle(self, _: int) -> None:
        self.every_channel = not self.every_channel

    def _mark(self) -> PeakMarked:
        if self._sheet is None or self.picked is None or self.picked not in self._sheet.peaks:
            raise NocistationError("Pick a peak first, with p.")
        return self._sheet.marked(self.picked, self.cursor.at or 0, self.channel)

    def _confirm(self, _: int) -> None:
        self.sitting.decide(self._mark())

    def _erase(self, _: int) -> None:
        self.sitting.decide(replace(self._mark(), latency_ms=None, moved=False, channel=None))


_CONFIRM = "Confirm the picked peak, or move it to the cursor and the channel shown"


def _main(sheet: Sheet) -> list[str]:
    """A difference wave's other scores mostly lie on top of its first."""
    return list(sheet.peaks)[: 1 if sheet.roaming else None]


def _labels(name: str, peak: Placed) -> tuple[str, str]:
    """The full label and the short one."""
    sign = _SIGNS.get(peak.status)
    words = f"{name}{'?' * (sign is None)} {peak.latency_ms:.0f} ms{sign or ''}"
    return words, short_name(name, in_doubt=sign is None)
