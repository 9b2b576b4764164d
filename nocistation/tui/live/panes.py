"""The live screen's side panes."""

from collections.abc import Sequence
from textwrap import wrap

from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.text import Text

from nocistation.model.events import OperatorView, Traces
from nocistation.model.question import Question
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rejections import rejection_cause
from nocistation.model.results import Average
from nocistation.tui.plots.live_charts import STATE_STYLES
from nocistation.tui.plots.peak_labels import channel_label
from nocistation.tui.render.tables import amplitude, figure, losses, outlook, response, snr
from nocistation.tui.render.text import plain

_MARKS = {"finished": ("✓", "green"), "skipped": ("–", "dim"), "pending": (" ", "")}
_EARLIER_ANSWERS = 4


def _rows(rows: Sequence[tuple[Text, Text]], width: int) -> Text:
    """Each pair on a line: the first to the left, the second to the right, cut if need be."""
    lines = []
    for left, right in rows:
        right.truncate(max(width - min(left.cell_len + 1, 11), 1), overflow="ellipsis")
        room = max(width - right.cell_len, 2)
        left.truncate(room - bool(right), overflow="ellipsis")
        left.align("left", room)
        lines.append(left + right)
    return Text("\n", no_wrap=True).join(lines)


def steps_pane(now: OperatorView, width: int, height: int) -> RenderableType:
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
    now: OperatorView, average: Average | None, traces: Traces | None, width: int, height: int
) -> RenderableType:
    """Until there is an average to judge, it shows the plan. What matters least gives way first."""
    electrodes = [] if traces is None else [_electrodes(traces)]
    if average is None:
        facts = (
            (name, value if len(name + value) < width else value.replace(" to ", "–"))
            for name, value in now.plan
        )
        return Group(*(_fact(*fact, width) for fact in facts), *electrodes)
    quality, lost = average.quality, losses(average)
    advice = [
        plain(line, "yellow") for first in quality.advice[:1] for line in wrap(str(first), width)
    ]
    elsewhere = [
        _fact(
            f"{name} {peak.channel}",
            f"{peak.latency_ms:.0f} ms{'?' * peak.at_edge} {peak.amplitude_uv:.1f} µV",
            width,
        )
        for name, peak in average.peaks.items()
        if peak.reference or peak.channel != quality.channel
    ]
    noise = plain(f"Noise {figure(quality.noise_uv, 1, 'µV')}")
    agreement = f"SNR {snr(quality)}", f"Odd/even r {figure(quality.odd_even_r, 2)}"
    ranked = [
        (0, [_rows([(plain("Response"), response(quality, loud=True))], width)]),
        (0, [_fact(quality.measure_label or "Amplitude", amplitude(average), width)]),
        (5, elsewhere[:1]),
        (3, [_rows([(plain(agreement[0]), plain(agreement[1]))], width)]),
        (6, [noise]),
        (2, [plain(outlook(average))] if quality.response != "present" else []),
        (1, advice),
        (4, [plain(f"Lost: {lost}", "yellow")] if lost else []),
        (0, electrodes),
    ]
    shown: dict[int, list[Text]] = {}
    for place, (_, lines) in sorted(enumerate(ranked), key=lambda each: each[1][0]):
        if sum(map(len, shown.values())) + len(lines) <= height:
            shown[place] = lines
    lines = [line for place in sorted(shown) for line in shown[place]]
    for line in lines:  # one that wrapped would push the electrodes out
        line.truncate(width, overflow="ellipsis")
    return Text("\n").join(lines)


def _fact(name: str, value: str, width: int) -> Text:
    return _rows([(plain(name), plain(value, "bold"))], width)


def _electrodes(traces: Traces) -> Text:
    poor = [channel for channel in traces.channels if channel.state != "ok"]
    if not poor:
        return Text.assemble("EEG: ", ("all channels ok", "green"))
    named = (plain(f"{channel_label(c.name)} {c.state}", STATE_STYLES[c.state]) for c in poor)
    return Text.assemble("EEG: ", Text(", ").join(named), no_wrap=True, overflow="ellipsis")


def trials_pane(
    now: OperatorView, rejected: dict[int, Reason], width: int, height: int
) -> RenderableType:
    rows = []
    for trial in now.recent[-height:]:
        cause = rejection_cause(rejected[trial.trial]) if trial.trial in rejected else ""
        if trial.trial in now.rejected:
            cause = "operator"
        label = plain(f"{trial.trial:>3} {trial.level:<7} ")
        rows.append((label + plain(cause, "yellow"), plain(trial.answer, "bold")))
    return _rows(rows, width)


def latest_answers(now: OperatorView, width: int) -> str:
    """The latest trials' answers on one line, for a screen with no room for the trials pane."""
    answered = [trial for trial in now.recent if trial.names]
    if not answered:
        return ""
    last, *earlier = reversed(answered)
    line = f"Trial {last.trial} ({last.level}): {last.answer}"
    for number, trial in enumerate(earlier):
        longer = f"{line}{' · before: ' if number == 0 else ' · '}{trial.answer}"
        if number == _EARLIER_ANSWERS or cell_len(longer) > width:
            break
        line = longer
    return line


def words_pane(question: Question, width: int, height: int) -> RenderableType:
    """A long list is cut to fit; its numbers never are."""
    columns = -(-len(question.labels) // max(height, 1))
    cells = [Text.assemble((f"{n:>3g} ", "bold cyan"), plain(w)) for n, w in question.labels]
    for cell in cells:
        cell.truncate(max(width // columns, 5), overflow="ellipsis", pad=True)
    rows = -(-len(cells) // columns)
    return Text("\n", no_wrap=True).join(Text().join(cells[row::rows]) for row in range(rows))
