"""The live screen's bottom box: what to do now."""

from rich.cells import cell_len
from rich.text import Text

from nocistation.model.events import OperatorView, Safeguard
from nocistation.model.question import Question
from nocistation.model.reasons.rig import Pause
from nocistation.model.text import counted, printable
from nocistation.tui.live.dialogs import ACTIONS, Dialog
from nocistation.tui.live.rig_connection import Attachment
from nocistation.tui.render.text import plain
from nocistation.tui.screens.base import Keys

_TIMED_HINTS = {
    "reaction": "Waiting for the button",
    "time": "ENTER stops the watch",
    "continuous": "Enter each change",
}
_ARM = "Press a to arm."
_MOST_WARNINGS = 2


def prompt_box(attachment: Attachment, now: OperatorView, width: int) -> tuple[str, Text]:
    """Its title and text."""
    entry = attachment.entry
    lines = []
    said_below = _was_refused(now) and now.obstacle is not None
    if now.state in ("paused", "faulted") and not (now.replay or now.ending or said_below):
        word = "Paused" if now.state == "paused" else "Fault"
        lines.append(
            plain(f"{word}: {now.reason}", "bold yellow" if word == "Paused" else "bold red")
        )
    if now.stimuli_before_check is not None:
        left = counted(now.stimuli_before_check, "stimulus", "stimuli")
        lines.append(
            Text(f" Still there? Press SPACE, or it pauses after {left}. ", "reverse yellow")
        )
    title = "Now"
    if attachment.lost:
        lines = [Text("The session is interrupted. Press c to reopen it, paused.", "bold")]
    elif now.replay:
        playing = {"running": "Playing. p pauses.", "paused": "Paused. p goes on."}
        lines = [Text(playing.get(now.state, "That is all of it. w reviews it, q leaves."))]
    elif now.ending:
        lines = [Text("Finishing: recording the end of the last trial…")]
    elif entry.dialog is not None:
        title = entry.dialog.title
        lines += _dialog(entry.dialog, width)
    elif now.question is not None:
        step = (
            "Check"
            if now.question.required or now.current is None
            else now.steps[now.current].label
        )
        title = step if now.question.trial is None else f"Trial {now.question.trial}"
        lines += _question(now, entry.typed, width)
    else:
        lines += _waiting(now, width)
    if now.tags and now.question is None and entry.dialog is None and not now.ending:
        tags = (
            Text.assemble((f"{n} ", "bold cyan"), plain(tag)) for n, tag in enumerate(now.tags, 1)
        )
        lines.append(Text("   ").join([*tags, plain(now.since_drug, "dim")]))
    if attachment.is_rig and not attachment.in_control:
        who = f"{now.controller} has control" if now.controller else "Nobody has control"
        lines.append(plain(f"{who}. You can watch and stop; k takes control.", "cyan"))
    if entry.message:
        message = plain(entry.message, "bold red" if entry.failed else "green")
        if not entry.failed:
            message.truncate(width, overflow="ellipsis")
        lines += [] if entry.message == now.reason else [message]
    if entry.dialog is None and now.state in ("idle", "paused") and not now.ending:
        lines += _safeguards(now)
    return title, Text("\n").join([*lines, *_warnings(now.warnings)])


def _warnings(warnings: tuple[str, ...]) -> list[Text]:
    """The latest warnings. More of them would push the plot off a small screen."""
    shown = [plain(f"! {warning}", "yellow") for warning in warnings[-_MOST_WARNINGS:]]
    if earlier := len(warnings) - len(shown):
        shown.append(Text(f"! and {counted(earlier, 'earlier warning')}: w shows them", "yellow"))
    return shown


def _was_refused(now: OperatorView) -> bool:
    return now.state == "paused" and now.cause is not None and now.cause.is_a(Pause.REFUSED)


def _safeguards(now: OperatorView) -> list[Text]:
    """The latest safeguard, unless the prompt already names one as the obstacle."""
    if not now.safeguards or (now.obstacle and now.question is None):
        return []
    more = f" (and {len(now.safeguards) - 1} more)" if len(now.safeguards) > 1 else ""
    return [plain(f"! {now.safeguards[-1].text}{more}", "yellow")]


def _cursor(typed: str, width: int) -> Text:
    shown = typed if len(typed) < width - 4 else "…" + typed[5 - width :]
    return Text.assemble(("› ", "bold cyan"), plain(shown, "bold"), ("_", "bold cyan"))


def _dialog(dialog: Dialog, width: int) -> list[Text]:
    if len(dialog.values) == len(dialog.fields):
        return [Text("Saving…", "dim")]
    ask = plain(dialog.field.ask(dialog.choice), "bold")
    if key := dialog.field.confirm:
        return [
            ask,
            Text(f"Press {'ENTER' if key == 'enter' else key} to go on; other keys cancel."),
        ]
    return [ask, _cursor(dialog.typed, width)]


def _with_scale(question: Question, width: int) -> Text:
    """A line never ends between a number and what it means."""
    lines, gap = [plain(question.text, "bold")], "   "
    for part in question.scale_parts:
        if lines[-1].cell_len + len(gap) + cell_len(part) > width:
            lines.append(Text())
            gap = ""
        lines[-1].append(printable(gap + part), "not bold dim")
        gap = " · "
    return Text("\n").join(lines)


def _question(now: OperatorView, typed: str, width: int) -> list[Text]:
    assert now.question is not None
    asked = _with_scale(now.question, width)
    answer = _cursor(typed, 60 if now.question.form == "words" else 20)
    answer.align("left", max(12, answer.cell_len + 2))
    if now.question.form in _TIMED_HINTS:
        hint = _TIMED_HINTS[now.question.form]
        if now.question.form == "time" and typed.strip("-"):
            hint = f"ENTER gives {typed} s, not the watch's time"
        answer += plain(f"{hint}; {now.left_s} s left.  ", "bold yellow")
    if now.heard is not None:
        answer += plain(f"The simulated participant says {now.heard}.  ", "bright_blue")
    if now.reminder and now.question.trial is not None:
        then = plain(f"Then: {now.reminder}")
        answer += Text("\n" * (answer.cell_len + then.cell_len > width)) + then
    return [asked, answer, *([plain(now.instruction, "yellow")] if now.instruction else [])]


def _clock(seconds: int) -> str:
    hours, minutes = divmod(seconds // 60, 60)
    return (f"{hours}:{minutes:02}" if hours else f"{minutes}") + f":{seconds % 60:02}"


def _waiting(now: OperatorView, width: int) -> list[Text]:
    if now.state == "faulted":
        return [Text("Put it right, then press c to check the rig again.", "bold")]
    if now.waiting:
        asks = now.confirm and not now.cued
        return [plain(now.waiting.rstrip(".") + (". Then press ENTER." if asks else "."), "bold")]
    if now.current is not None and now.steps[now.current].kind == "listen":
        return [Text(f"Listening for markers, {now.countdown_s or 0} s more. s ends it sooner.")]
    if now.timer:
        left = "" if now.left_s is None else f", in {_clock(now.left_s)}"
        hint = now.reminder if now.state in ("armed", "running") else now.instruction
        return [plain(f"Next: {now.timer}{left}.", "bold"), *([plain(hint)] if hint else [])]
    if now.countdown_s is not None:
        coming = plain(f"{now.coming}, in {now.countdown_s} s", "bold")
        begun = now.current is not None and now.steps[now.current].progress
        reminder = f"Then: {now.reminder}" if now.reminder and not begun else now.reminder
        return [Text.assemble(coming, "   ", plain(reminder, "bold yellow" if begun else ""))]
    if now.held:
        return [Text("The countdown is held while the operator types.")]
    if now.state in ("armed", "running"):
        return [Text("Waiting for the last stimulus to end.")]
    if now.current is None:
        return [Text("Every step is done. Press f to finish and review.", "bold")]
    step = now.steps[now.current]
    if now.blocked:
        by_hand = ", i sets an intensity by hand" if now.by_hand else ""
        return [
            plain(now.instruction, "bold"),
            plain(f"s skips {step.label}, r repeats a step{by_hand}."),
        ]
    ready = plain(f"Next is {step.label}: {now.coming}.", "bold")
    if now.obstacle is not None:
        held = plain(f"It is held back: {now.obstacle.text}.", "yellow")
        return [ready, held, Text(_ways_on(now.obstacle, bool(now.by_hand)), "bold")]
    ready += Text(("\n" if ready.cell_len + len(_ARM) >= width else " ") + _ARM, "bold")
    if _was_refused(now):
        by_hand = "i sets another intensity, " * bool(now.by_hand)
        return [ready, Text(f"Or: {by_hand}r repeats a step, s skips this one.")]
    return [ready, *([plain(now.instruction)] if now.instruction else [])]


def _ways_on(obstacle: Safeguard, can_set_intensity: bool) -> str:
    if obstacle.kind == "screen":
        return "Start nocistation display again, or press l to go on without it."
    if obstacle.kind == "rig file":
        return "Correct the file and press a, or press l to go on without the edit."
    weaker = "i sets a weaker intensity, " if can_set_intensity else ""
    return f"{weaker}s skips this step, l lifts the objection."


def prompt_keys(attachment: Attachment, now: OperatorView) -> Keys:
    dialog = attachment.entry.dialog
    looking = [("e", "EEG"), ("← →", "condition"), ("w", "review"), ("q", "leave")]
    if attachment.lost:
        return [("c", "reopen"), *looking[2:]]
    if now.replay:
        return [("p", "pause"), *looking]
    if not attachment.in_control:
        return [("k", "take control"), *looking]
    if dialog is not None:
        choosing = [("↑↓", "choose")] if len(dialog.choices) > 1 and not dialog.values else []
        confirm = dialog.field.confirm if len(dialog.values) < len(dialog.fields) else None
        return [("y" if confirm == "y" else "ENTER", "confirm"), *choosing, ("TAB", "cancel")]
    if now.question is not None and now.question.trial is None:
        optional = [] if now.question.required else [("-", "missing"), *_named("s")]
        return [("ENTER", "confirm"), *optional, *_named("of"), looking[0], looking[-1]]
    if now.question is not None and now.question.form == "reaction":
        return [("- ENTER", "void it"), ("p", "pause"), *_named("ox"), looking[0], *_named("v")]
    if now.question is not None:
        return [("ENTER", "confirm"), *_named("uox"), ("-", "missing"), looking[0], *_named("v")]
    if now.confirm:
        return [("ENTER", "confirm"), ("p", "pause"), *_named("ov"), looking[0]]
    if now.state in ("armed", "running"):
        return [("p", "pause"), *_named("uox"), looking[0], *_named("iv" if now.by_hand else "v")]
    if now.state == "faulted":
        return [("c", "check again"), *_named("ovf"), *looking]
    if now.current is None:
        return [*_named("furo"), *looking]
    if now.timer:
        return [*_named("sdo"), *looking, *_named("vf")]
    first = "sr" + "i" * bool(now.by_hand) + "u" if now.blocked else "atsru"
    if now.safeguards:  # a lower intensity is the usual way on
        first = first[0] + ("il" if now.by_hand else "l") + first[1:].replace("i", "")
    return [*_named(first), looking[0], *_named("ovf"), *looking[2:]]


def _named(keys: str) -> Keys:
    return [(key, ACTIONS[key].label) for key in keys]
