"""The live screen: steps, plot, quality and prompt."""

from dataclasses import replace
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical

from nocistation.model import commands
from nocistation.model.events import OperatorView, Traces
from nocistation.model.results import Average
from nocistation.tui.live import panes
from nocistation.tui.live.dialogs import ACTIONS
from nocistation.tui.live.prompt import prompt_box, prompt_keys
from nocistation.tui.live.rig_connection import Attachment
from nocistation.tui.plots import live_charts
from nocistation.tui.render.tables import average_title
from nocistation.tui.render.text import plain
from nocistation.tui.screens.base import Keys, Page, idle_key
from nocistation.tui.widgets import Line, Pane

_WATCHED = ("checklist", "rest", "wait", "treatment")  # the steps that show the EEG unasked


class Live(Page):
    """Nothing here takes the focus, so that keys are handled one by one, in order."""

    HELP_KEYS: ClassVar[Keys] = (
        ("digits, y, n", "The answer, then ENTER. A minus sign alone means that it is missing"),
        ("1–9", "With an animal, and no question open: tag what it is doing"),
        ("p", "Pause"),
        *((action.key, action.help) for action in ACTIONS.values()),
        ("SPACE", "Say that you are still there"),
        ("e", "Show the EEG, or the plot again. PgUp and PgDn page through channels"),
        ("← →", "Show another condition's average"),
        ("w", "Review the session so far"),
        ("c", "After a fault or an interruption: check the rig again"),
        ("k", "Take control from another terminal; that pauses"),
        ("q", "Leave. The session pauses and stays open; attach returns to it"),
    )
    HELP_TEXT = (
        "Each step is armed by hand, and nothing fires while a question is open, you are typing "
        "in the prompt, or help or review covers it. "
        "TAB cancels what you began there. A ? marks a peak on its window's edge. "
        "ABSENT rules out a response of the size shown, and no smaller one."
    )

    def __init__(self, attachment: Attachment) -> None:
        super().__init__()
        self._attachment = attachment
        self._eeg: bool | None = None  # None: whatever suits the step
        self._condition: str | None = None
        self._step: int | None = None
        self._first_channel, self._watching_eeg = 0, False
        self._drawn, self._prompt_title = 0, ""
        self._answers = ""
        self._scaled: Traces | None = None
        self._spacing_uv = 0

    def body(self) -> ComposeResult:
        with Horizontal(id="middle"):
            with Vertical(id="side"):
                yield Pane(id="steps")
                yield Pane(id="quality")
            yield Pane(id="plot")
            yield Pane(id="recent")
        yield Line(id="prompt")

    def keys(self) -> Keys:
        now = self._attachment.snapshot
        return prompt_keys(self._attachment, now) if now else [("q", "leave")]

    def on_screen_suspend(self) -> None:
        self._attachment.entry.cover(True)

    def on_screen_resume(self) -> None:
        self._attachment.entry.cover(False)

    def on_paste(self, event: events.Paste) -> None:
        self._attachment.entry.paste(event.text)
        self.redraw()

    def takes_at_once(self, event: events.Key) -> bool:
        """Otherwise a key typed before a stop could open the arming prompt after that stop."""
        if event.key in ("f1", "ctrl+q") or not self.is_mounted:
            return False
        attachment, now = self._attachment, self._attachment.snapshot
        operating = now is not None and attachment.is_rig and attachment.in_control
        if not (
            now and operating and attachment.entry.key(event.key, event.character, event.time, now)
        ):
            self._other_key(event, operating)
        if self.is_current:
            self.redraw()
        return True

    def _other_key(self, event: events.Key, operating: bool) -> None:
        attachment, now, key = self._attachment, self._attachment.snapshot, event.key
        if key == "q" and operating and now and now.state in ("armed", "running"):
            attachment.entry.say("It is armed. Pause with p, then leave with q.")
        elif key == "q":
            self.workstation.action_leave()
        elif now is None or key == "space":
            return
        elif key == "e":
            self._eeg = not self._showing_eeg(now)
        elif key in ("left", "right") and (names := list(attachment.averages)):
            shown = self._average(now)
            at = names.index(shown.condition) if shown else 0
            self._condition, self._eeg = names[(at + (key == "right") * 2 - 1) % len(names)], False
        elif key in ("pageup", "pagedown"):
            rows = self.query_one("#plot").content_size.height
            self._first_channel += rows if key == "pagedown" else -rows
        elif key == "w":
            self.workstation.open_review(attachment.session)
        elif key == "c" and attachment.lost:
            self.workstation.reopen()
        elif now.replay:
            if key in ("p", "a"):
                attachment.send(commands.Pause() if now.state == "running" else commands.Arm(0))
        elif key == "k":
            attachment.send(commands.TakeControl())
        elif key in ("p", "c"):
            attachment.send(commands.Pause() if key == "p" else commands.Recover())
        elif operating:
            attachment.entry.spoil(idle_key(key, event.character), event.time)

    def redraw(self) -> None:
        super().redraw()
        attachment, now = self._attachment, self._attachment.snapshot
        if now is None:
            return
        if now.current != self._step and not now.replay:
            self._step, self._condition, self._eeg = now.current, None, None
        average, traces = self._average(now), attachment.traces
        done = sum(step.status != "pending" for step in now.steps)
        title = f"{'Conditions' if now.replay else 'Steps'} {done}/{len(now.steps)}"
        self._pane("steps").show(
            (now.steps, now.current), lambda *size: panes.steps_pane(now, *size), title
        )
        states = traces and [(channel.name, channel.state) for channel in traces.channels]
        self._pane("quality").show(
            (average, states),
            lambda *size: panes.quality_pane(now, average, traces, *size),
            f"Quality · {average.condition}" if average else "Plan" if now.plan else "Quality",
        )
        rejected = {t: why for a in attachment.averages.values() for t, why in a.rejected.items()}
        recent = self._pane("recent")
        recent.set_class(now.replay, "unused")
        recent.show(
            (now.recent, now.rejected, rejected),
            lambda *size: panes.trials_pane(now, rejected, *size),
            "Trials",
        )
        self._show_plot(now, average)
        self._show_prompt(now)
        self._show_latest_answers(now, wanted=not recent.display and not now.replay)

    def _show_latest_answers(self, now: OperatorView, wanted: bool) -> None:
        """In the prompt's border, so that answers from the participant's screen are always seen."""
        answers = panes.latest_answers(now, self.app.size.width - 6) if wanted else ""
        if answers != self._answers:
            self._answers = answers
            self.query_one("#prompt", Line).border_subtitle = plain(answers) if answers else None

    def _show_prompt(self, now: OperatorView) -> None:
        prompt, number = self.query_one("#prompt", Line), self._attachment.entry.prompt
        title, text = prompt_box(self._attachment, now, self.app.size.width - 4)
        if title != self._prompt_title:
            self._prompt_title, prompt.border_title = title, plain(title)
        prompt.show(text)
        if number != self._drawn:
            self._drawn = number
            self.call_after_refresh(self.workstation.link.drawn, number)

    def _show_plot(self, now: OperatorView, average: Average | None) -> None:
        plot, track = self._pane("plot"), now.track
        if self._watching_eeg != self._showing_eeg(now):
            self._watching_eeg = not self._watching_eeg
            self._attachment.send(commands.WatchEeg(self._watching_eeg))
        if (question := now.question) and question.form == "words" and not self._eeg:
            plot.show(question, lambda *size: panes.words_pane(question, *size), "Words")
        elif self._showing_eeg(now):
            self._show_eeg(plot, now)
        elif track and not self._condition and (track.points or not average):
            title = track.label + (f" · {track.result}" if track.result else "")
            plot.show(
                track,
                lambda *size: live_charts.track_chart(track, *size),
                title,
                live_charts.TRACK_LEGEND,
            )
        elif average:
            plot.show(
                average,
                lambda *size: live_charts.average_chart(average, *size),
                average_title(average) + (" · provisional" if average.provisional else ""),
                live_charts.AVERAGE_LEGEND,
            )
        else:
            text = "There is no average yet." if now.has_eeg else "No EEG is recorded."
            plot.show(text, lambda *_: Text(text, "dim"), "Average")

    def _show_eeg(self, plot: Pane, now: OperatorView) -> None:
        traces, impedances = self._attachment.traces, self._attachment.impedances_kohm
        if traces is None:
            text = "Waiting for the EEG…" if now.has_eeg else "This rig records no EEG."
            plot.show(text, lambda *_: Text(text, "dim"), "EEG")
            return
        rows, total = max(plot.content_size.height, 1), len(traces.channels)
        first = self._first_channel = max(min(self._first_channel, total - rows), 0)
        shown = replace(traces, channels=traces.channels[first : first + rows])
        which = f" · {first + 1}–{first + rows} of {total} (PgUp PgDn)" if total > rows else ""
        seconds = live_charts.eeg_seconds(traces, plot.content_size.width)
        if traces is not self._scaled:
            self._scaled = traces
            self._spacing_uv = live_charts.eeg_spacing_uv(traces, self._spacing_uv)
        spacing_uv = self._spacing_uv
        plot.show(
            (shown, impedances),
            lambda wide, high: live_charts.eeg_chart(shown, impedances, wide, high, spacing_uv),
            f"EEG{which}",
            f"{seconds:.1f} s · {spacing_uv} µV a channel · negative up",
        )

    def _showing_eeg(self, now: OperatorView) -> bool:
        checking = now.current is not None and now.steps[now.current].kind in _WATCHED
        return checking if self._eeg is None else self._eeg

    def _average(self, now: OperatorView) -> Average | None:
        """The one that was chosen, or else that of the latest block."""
        averages = self._attachment.averages
        so_far = now.steps if now.current is None else now.steps[: now.current + 1]
        label = None if now.current is None else now.steps[now.current]
        begun = label is None or (label.kind == "block" and label.progress)
        last = now.recent[-1].condition if now.recent and begun else None
        names = (self._condition, last, *(step.condition for step in reversed(so_far)), *averages)
        return next((averages[name] for name in names if name in averages), None)

    def _pane(self, name: str) -> Pane:
        return self.query_one(f"#{name}", Pane)
