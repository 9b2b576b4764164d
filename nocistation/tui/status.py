"""The top line of every screen: is it armed, what comes next, and whose session is it."""

from typing import TYPE_CHECKING

from rich.text import Text

from nocistation.tui.heartbeat import Link
from nocistation.tui.render.text import SIMULATED, plain

if TYPE_CHECKING:
    from nocistation.tui.live.rig_connection import Attachment

_BADGES = {
    "idle": ("○ DISARMED", "green"),
    "armed": ("● ARMED", "red"),
    "running": ("● ARMED", "red"),
    "paused": ("■ PAUSED", "yellow"),
    "faulted": ("× FAULT", "red"),
    "ended": ("○ ENDED", "green"),
}
_SLOW_S = 0.1


def status_line(
    left: Text, identity: tuple[str, ...], simulated: bool, width: int, extra: str = ""
) -> Text:
    """Where it is too long, the identity gives way first, down to its first part.

    SIMULATED never does.
    """
    right = plain(f" {extra}" if extra else "", "bold yellow")
    right = Text.assemble(right, " ", SIMULATED) if simulated else right
    left = left.copy()
    left.truncate(max(width - right.cell_len, 1), overflow="ellipsis")
    middle, room = plain(" · ".join(identity)), width - left.cell_len - right.cell_len
    if identity and middle.cell_len + 1 > room:
        middle = plain(identity[0])
    middle.truncate(max(room - 1, 1), overflow="ellipsis")
    middle.align("right", room)
    return Text.assemble(left, middle, right, no_wrap=True)


def rig_status(attachment: "Attachment", link: Link, width: int) -> Text:
    now = attachment.snapshot
    if now is None:
        return Text(" connecting…", "dim")
    word, colour = _BADGES[now.state]
    detail = extra = ""
    if now.replay:
        word = {"running": "► REPLAY", "paused": "■ REPLAY"}.get(now.state, "○ REPLAY ENDED")
        colour, detail = "cyan", now.position
    elif attachment.lost:
        word, colour = "× INTERRUPTED", "red"
    elif now.upcoming is not None:
        timing = "" if now.countdown_s is None else f", in {now.countdown_s} s"
        detail = f"next: {now.coming}{', held' if now.held else timing}"
    elif now.state in ("armed", "running"):
        detail = "give it now" if now.waiting else "waiting for the answer" if now.question else ""
    if attachment.is_rig:
        extra = _link_state(link) or ("" if attachment.in_control else "WATCHING")
    left = Text.assemble((f" {word} ", f"bold reverse {colour}"), " ", plain(detail, "bold"))
    return status_line(left, (now.participant, now.protocol), now.simulated, width, extra)


def _link_state(link: Link) -> str:
    """Nothing while it is good, so that an idle screen sends nothing."""
    if link.stalled or link.round_trip_s is None:
        return "NO LINK"
    return (
        f"link {round(link.round_trip_s * 1000, -2):.0f} ms" if link.round_trip_s > _SLOW_S else ""
    )
