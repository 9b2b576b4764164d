"""Plots as styled text, for the screens and the command line alike."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import plotext
from rich.cells import set_cell_size
from rich.text import Text

from nocistation.model.events import Traces, Track
from nocistation.model.results import Average, Trial
from nocistation.model.text import printable
from nocistation.tui.plots.peak_labels import Pointer, placed, short_name
from nocistation.tui.plots.plotext_setup import as_text, blank_plot, dot_pen, lettering, pen_of

if TYPE_CHECKING:
    from nocistation.engine.psychophysics.psychometric import Fit

_EEG_SPACINGS_UV = (70, 200, 500, 1500)
AVERAGE_LEGEND = "dots: odd and even trials · negative up"
TRACK_LEGEND = "● yes · ○ no · × no answer"
_LABEL_WIDTH = 19
_EEG_COLUMNS_A_SECOND = 20
STATE_STYLES = {"ok": "green", "flat": "bold red", "noisy": "bold red", "mains": "bold yellow"}


def average_chart(average: Average, width: int, height: int) -> Text:
    channel = average.quality.channel
    if not average.accepted:
        return Text("No trial has been kept yet.", "dim")
    if (figure := blank_plot(width, height)) is None:
        return Text()
    times, wave = average.times_ms, average.channels_uv[channel]
    everything = [*wave, *average.odd_uv, *average.even_uv]
    room = (max(everything) - min(everything) or 1) * 1.3 / max(height - 5, 3)
    low, high = min(everything) - room, max(everything) + room
    _axis(figure, "y", low, high, (height - 3) // 3, "µV").direction(-1)
    _axis(figure, "x", times[0], times[-1], width // 11, "ms")
    if times[0] <= 0 <= times[-1]:
        figure.line(0, "vertical", pixel=plotext.pixel("gray"))
    sparse = max(len(times) // (2 * width), 1)
    for half, colour in ((average.odd_uv, "blue+"), (average.even_uv, "magenta")):
        if half:
            figure.draw(figure.signal(times[::sparse], half[::sparse], marker=dot_pen(colour)))
    figure.draw(figure.signal(*_outline(times, wave, width), marker=dot_pen("cyan+")).lines())
    left = max(map(len, round_ticks(low, high, (height - 3) // 3, "µV")[1]), default=0) + 1
    columns_a_ms = (width - left - 1) / (times[-1] - times[0] or 1)
    points, pointers = [], []
    for name, peak in average.peaks.items():
        noise = average.quality.response == "absent" and not peak.marked  # its time would mislead
        if peak.channel == channel and peak.reference is None and not noise:
            below = peak.amplitude_uv > sum(wave) / len(wave)
            words = f"{printable(name)}{'?' * peak.at_edge} {peak.latency_ms:.0f} ms"
            short = short_name(printable(name), in_doubt=peak.at_edge)
            y = min(max(peak.amplitude_uv + (room if below else -room), low), high)
            column = left + round((peak.latency_ms - times[0]) * columns_a_ms)
            row = (y - low) / (high - low or 1) * (height - 3)
            points.append((peak.latency_ms, y))
            pointers.append(Pointer(column, row, "▲" if below else "▼", words, short))
    for point, (label, before) in zip(points, placed(pointers, left, width), strict=True):
        figure.draw(figure.text(*point, lettering(label), alignment="right" if before else "left"))
    return as_text(figure)


def _outline(times: list[float], wave: list[float], width: int) -> tuple[list[float], list[float]]:
    """The lowest and highest sample of each column: every peak stays, and is drawn sooner."""
    starts = range(0, len(wave), step := max(len(wave) // width, 1))
    stretches = (range(start, min(start + step, len(wave))) for start in starts)
    extremes = {pick(each, key=wave.__getitem__) for each in stretches for pick in (min, max)}
    kept = sorted(extremes | {0, len(wave) - 1})
    return [times[at] for at in kept], [wave[at] for at in kept]


def track_chart(track: Track, width: int, height: int) -> Text:
    if not track.points:
        return Text("No stimulus has been given yet.", "dim")
    if (figure := blank_plot(width, height)) is None:
        return Text()
    levels = [level for level, _ in track.points]
    numbers = list(range(1, len(levels) + 1))
    room = (max(levels) - min(levels) or max(levels) * 0.5) * 0.2
    ruler = _axis(figure, "y", min(levels) - room, max(levels) + room, height // 2, track.unit)
    if len(given := sorted(set(levels))) <= height // 2:  # then every point can be read exactly
        ruler.ticks(given, [f"{level:g} {track.unit}" for level in given])
    last = max(len(levels) + 1, 10)
    _axis(figure, "x", 0.5, last, min(width // 8, last - 1), "")
    if track.threshold is not None:
        figure.line(track.threshold, "horizontal", pixel=plotext.pixel("orange"))
    figure.draw(figure.signal(numbers, levels, marker=dot_pen("gray")).lines())
    for answer, symbol, colour in (
        (True, "●", "red+"),
        (False, "○", "green+"),
        (None, "×", "white"),
    ):
        if points := [
            (n, p[0]) for n, p in zip(numbers, track.points, strict=True) if p[1] is answer
        ]:
            figure.draw(figure.signal(*zip(*points, strict=True), marker=pen_of(symbol, colour)))
    return as_text(figure)


def psychometric_chart(track: Track, fit: "Fit", width: int, height: int) -> Text:
    """The share of yeses at each level, and the curve that was fitted to them."""
    if (figure := blank_plot(width, height)) is None:
        return Text()
    said: dict[float, list[bool]] = {}
    for level, yes in track.points:
        if yes is not None:
            said.setdefault(level, []).append(yes)
    room = (max(said) - min(said)) * 0.15
    low, high = min(said) - room, max(said) + room
    _axis(figure, "y", -5, 105, 4, "%")
    _axis(figure, "x", low, high, width // 11, track.unit)
    if low <= fit.threshold <= high:
        figure.line(fit.threshold, "vertical", pixel=plotext.pixel("orange"))
    levels = [low + (high - low) * n / width for n in range(width + 1)]
    curve = [100 * chance for chance in fit.chance_of_yes(levels)]
    figure.draw(figure.signal(levels, curve, marker=dot_pen("cyan+")).lines())
    shares = [100 * sum(answers) / len(answers) for answers in said.values()]
    figure.draw(figure.signal(list(said), shares, marker=pen_of("●", "red+")))
    return as_text(figure)


def ratings_chart(trials: Sequence[Trial], width: int, height: int) -> Text:
    """Each rating against its trial's place in the condition."""
    points = [(n, trial.rating) for n, trial in enumerate(trials, 1) if trial.rating is not None]
    if not points:
        return Text("No trial of this condition has a rating.", "dim")
    if (figure := blank_plot(width, height)) is None:
        return Text()
    numbers, ratings = zip(*points, strict=True)
    low = min(0, *ratings)
    _axis(figure, "y", low, low + (max(ratings) - low or 1) * 1.15, (height - 3) // 2, "")
    _axis(figure, "x", 0.5, len(trials) + 0.5, min(width // 8, len(trials)), "")
    figure.draw(figure.signal(numbers, ratings, marker=dot_pen("gray")).lines())
    figure.draw(figure.signal(numbers, ratings, marker=pen_of("●", "cyan+")))
    return as_text(figure)


def eeg_seconds(traces: Traces, width: int) -> float:
    """How much of the traces' end a chart of this width has the dots for."""
    return min(traces.seconds, max(width - _LABEL_WIDTH, 1) / _EEG_COLUMNS_A_SECOND)


def eeg_spacing_uv(traces: Traces, so_far: int = 0) -> int:
    """Room for the quieter channels, since a skull gives more than a scalp does.

    It keeps what it had `so_far` until that is far too much, so that the picture holds still.
    """
    good = [c.trace_uv for c in traces.channels if c.state != "flat" and len(c.trace_uv)]
    usual = [sorted(map(abs, trace))[len(trace) // 2] for trace in good]
    need = 6 * sorted(usual)[len(usual) // 4] if usual else 0
    if need <= so_far < 6 * need:
        return so_far
    return next((each for each in _EEG_SPACINGS_UV if each >= need), _EEG_SPACINGS_UV[-1])


def eeg_chart(
    traces: Traces,
    impedances_kohm: Mapping[str, float],
    width: int,
    height: int,
    spacing_uv: int = _EEG_SPACINGS_UV[0],
) -> Text:
    """Each channel on its own line, negative up, with its state beside it.

    Not by plotext: five of these a second would leave no time for the keys.
    """
    import numpy as np

    from nocistation.tui.plots.canvas import Canvas

    channels = traces.channels
    if width < _LABEL_WIDTH + 10 or height < max(len(channels), 1):
        return Text()
    canvas = Canvas(width, height)
    part, apart = eeg_seconds(traces, width) / traces.seconds, height / max(len(channels), 1)
    good_on_top = sorted(enumerate(channels), key=lambda pair: pair[1].state == "ok")
    for number, channel in good_on_top:
        row = int((number + 0.5) * apart)
        trace = np.array(channel.trace_uv[-max(round(len(channel.trace_uv) * part), 2) :])
        x = np.linspace(_LABEL_WIDTH, width - 0.01, len(trace))
        y = row + 0.5 + apart * np.clip(trace / spacing_uv, -0.9, 0.9)
        canvas.trace(
            x, y, ("cyan", "bright_blue")[number % 2] if channel.state == "ok" else "yellow"
        )
        kohm = impedances_kohm.get(channel.name)
        canvas.write(0, row, set_cell_size(printable(channel.name), 5))
        canvas.write(6, row, channel.state, STATE_STYLES[channel.state])
        canvas.write(12, row, "" if kohm is None else f"{kohm:3.0f} kΩ", "dim")
    return canvas.text()


def _axis(figure: Any, axis: str, low: float, high: float, most: int, unit: str) -> Any:
    high = high if high > low else low + max(1, abs(low) / 1000)
    return figure.ruler(axis).lim(low, high).ticks(*round_ticks(low, high, most, unit))


def round_ticks(low: float, high: float, most: int, unit: str) -> tuple[list[float], list[str]]:
    """Ticks at round numbers, and their labels. The unit goes on zero, or else on the last."""
    rough = (high - low) / max(most, 2)
    power = 10 ** math.floor(math.log10(rough))
    quarters = (2.5,) if power != 1 else ()
    steps = [power * factor for factor in (1, 2, *quarters, 5, 10)]
    step = next(step for step in steps if step >= rough * 0.8)
    if math.floor(high / step) - math.ceil(low / step) < 2:  # a scale needs three ticks
        step = max((finer for finer in steps if finer < step), default=step)
    ticks = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    labels = [f"{round(tick, 9) + 0:g}" for tick in ticks]
    if labels and unit:
        named = labels.index("0") if "0" in labels else -1
        labels[named] += f" {unit}"
    return ticks, labels
