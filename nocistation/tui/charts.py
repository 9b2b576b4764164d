"""Plots as styled text, for the screens and the command line alike."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import plotext
from rich.text import Text

from nocistation.model.events import Traces, Track
from nocistation.model.results import Average, Trial
from nocistation.model.text import printable
from nocistation.tui.plotting import as_text, blank_plot, dot_pen, lettering, pen_of

if TYPE_CHECKING:
    from nocistation.engine.psychometric import Fit

EEG_SPACING_UV = 70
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
    figure.draw(figure.signal(times, wave, marker=dot_pen("cyan+")).lines())
    for name, peak in average.peaks.items():
        if peak.channel == channel and peak.reference is None:
            below = peak.amplitude_uv > sum(wave) / len(wave)
            doubt = "?" if peak.at_edge else ""
            label = f"{'▲' if below else '▼'} {printable(name)}{doubt} {peak.latency_ms:.0f} ms"
            y = min(max(peak.amplitude_uv + (room if below else -room), low), high)
            figure.draw(figure.text(peak.latency_ms, y, lettering(label), alignment="left"))
    return as_text(figure)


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


def eeg_chart(
    traces: Traces, impedances_kohm: Mapping[str, float], width: int, height: int
) -> Text:
    """Each channel on its own line, negative up, with its state beside it."""
    channels = traces.channels
    figure = blank_plot(width - _LABEL_WIDTH, height, smallest=(10, max(len(channels), 1)))
    if figure is None:
        return Text()
    figure.axes(False)
    figure.ruler("x").frequency(0).lim(0, 1)
    figure.ruler("y").frequency(0).alignment("edge").lim(0, height).direction(-1)
    part, apart = eeg_seconds(traces, width) / traces.seconds, height / max(len(channels), 1)
    labels = [Text() for _ in range(height)]
    for number, channel in enumerate(channels):
        row = int((number + 0.5) * apart)
        trace = channel.trace_uv[-max(round(len(channel.trace_uv) * part), 2) :]
        x = [point / len(trace) for point in range(len(trace))]
        y = [row + 0.5 + apart * max(min(uv / EEG_SPACING_UV, 0.9), -0.9) for uv in trace]
        colour = ("cyan", "blue+")[number % 2] if channel.state == "ok" else "orange"
        figure.draw(figure.signal(x, y, marker=dot_pen(colour)).lines())
        kohm = impedances_kohm.get(channel.name)
        labels[row] = Text.assemble(
            f"{printable(channel.name)[:5]:<5} ",
            (f"{channel.state:<5} ", STATE_STYLES[channel.state]),
            ("" if kohm is None else f"{kohm:3.0f} kΩ", "dim"),
        )
    for label in labels:
        label.align("left", _LABEL_WIDTH)
    lines = zip(labels, as_text(figure).split(allow_blank=True), strict=False)
    return Text("\n", no_wrap=True).join(label + line for label, line in lines)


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
