"""The meaning of log entries that format 1 stored as sentences alone.

These sentences are those of released files. They must not follow any rewording of today's.
"""

from nocistation.model import log
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import RigNotice


def cause_of(notice: log.Notice) -> Reason | None:
    """A notice's reason. In format 1, only those are recognised that other code depends on."""
    if notice.cause is not None:
        return notice.cause
    head, _, rest = notice.text.partition(": ")
    if head == "connected":
        return RigNotice.CONNECTED(devices=tuple(rest.split("; ")))
    if head == "connected (emulated)":
        return RigNotice.CONNECTED_TO_EMULATORS(devices=tuple(rest.split("; ")))
    if notice.text.startswith("counterbalanced as "):
        return RigNotice.COUNTERBALANCED(order=(notice.text.removeprefix("counterbalanced as "),))
    return None


def says_screen_connected(entry: log.Entry) -> bool:
    return entry == log.Notice("the participant's screen is connected")


def was_needed(finished: log.StepFinished) -> bool:
    return finished.needed and finished.note != "not needed"
