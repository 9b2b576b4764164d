"""The live screen's side panes."""

from collections.abc import Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from nocistation.model.events import Snapshot, Traces
from nocistation.model.results import Average
from nocistation.tui.charts import STATE_STYLES
from nocistation.tui.tables import amplitude, figure, losses, plain

_MARKS = {"finished": ("✓", "green"), "skipped": ("–", "dim"), "pending": (" ", "")}


def _rows(rows: Sequence[tuple[Text, Text]], width: int) -> Text:
    """Each pair on a line: the first to the left, cut if it must be, the second to the right."""
    lines = []
    for left, right in rows:
        room = max(width - right.cell_len, 2)
        left.truncate(room - bool(right), overflow="ellipsis")
        left.align("left", room)
        lines.append(left + right)
    return Text("\n", no_wrap=True).join(lines)


def steps_pane(now: Snapshot, width: int, height: int) -> RenderableType:
    centre = len(now.steps) if now.current is None else now.current
    first = max(min(centre - height // 2, len(now.steps) - height), 0)
    rows = []
    for index, step in list(enumerate(now.steps))[first : first + height]:
        mark, style = ("▶", "bold cyan") if index == now.current else _MARKS[step.status]
        label = plain(step.label, "bold" if index == now.current else "")
        progress = "skipped" if step.status == "skipped" else step.progress
        rows.append((Text.assemble((f"{mark} ", style), label), plain(progress)))
    return _rows(rows, width)


def quality_pane(
    now: Snapshot, average: Average | None, traces: Traces | None, width: int
) -> RenderableType:
    """Until there is an average to judge, it shows the plan."""
    rows = [] if average else list(now.plan)
    if average is not None:
        quality = average.quality
        elsewhere = [
            (n, p) for n, p in average.peaks.items() if p.reference or p.channel != quality.channel
        ]
        rows += [
            (quality.measure or "Amplitude", amplitude(average)),
            *(
                (
                    f"{name} {peak.channel}",
                    f"{peak.latency_ms:.0f} ms{'?' * peak.at_edge} {peak.amplitude_uv:.1f} µV",
                )
                for name, peak in elsewhere[:1]
            ),
            ("SNR", figure(quality.snr, 1)),
            ("Odd/even r", figure(quality.odd_even_r, 2)),
        ]
    grid = Table.grid(expand=True)
    grid.add_column()
    if rows:
        grid.add_row(_rows([(plain(name), plain(value, "bold")) for name, value in rows], width))
    if traces is not None:
        grid.add_row(_electrodes(traces))
    if average is not None:
        lost = losses(average)
        line = plain(f"Lost: {lost or 'none'}", "yellow" if lost else "")
        line.truncate(width, overflow="ellipsis")
        grid.add_row(line)
    return grid


def _electrodes(traces: Traces) -> Text:
    poor = [channel for channel in traces.channels if channel.state != "ok"]
    if not poor:
        return Text.assemble("EEG: ", ("all channels ok", "green"))
    named = (plain(f"{c.name} {c.state}", STATE_STYLES[c.state]) for c in poor)
    return Text.assemble("EEG: ", Text(", ").join(named), no_wrap=True, overflow="ellipsis")


def trials_pane(now: Snapshot, rejected: dict[int, str], width: int, height: int) -> RenderableType:
    rows = []
    for trial in now.recent[-height:]:
        cause = "operator" if trial.trial in now.rejected else rejected.get(trial.trial, "")
        label = plain(f"{trial.trial:>3} {trial.level:<7} ")
        rows.append((label + plain(cause.partition(":")[0], "yellow"), plain(trial.answer, "bold")))
    return _rows(rows, width)
