"""This terminal's connection to a rig or a replay, and the latest of each of its events."""

import time
from dataclasses import replace
from pathlib import Path

from nocistation.model import commands
from nocistation.model.events import (
    AnalysisFailed,
    Event,
    Impedances,
    OperatorView,
    Reply,
    Role,
    Traces,
    unconfirmed_stop,
)
from nocistation.model.results import Average
from nocistation.rig.ipc.client import STOP_PATIENCE_S, Feed
from nocistation.tui.heartbeat import Link
from nocistation.tui.live.input_line import Entry

RIG_PATIENCE_S = 3.0
RIG_LOST = "THE RIG PROCESS HAS GONE. If a stimulus is under way, use the hardware stop."
RIG_SILENT = "THE RIG DOES NOT ANSWER. If a stimulus is under way, use the hardware stop."


class Attachment:
    def __init__(self, session: Path, feed: Feed, link: Link, who: str) -> None:
        self.session = session
        self.feed = feed
        self.entry = Entry(self.send, link.saw)
        self.snapshot: OperatorView | None = None
        self.in_control = False
        self.averages: dict[str, Average] = {}
        self.traces: Traces | None = None
        self.impedances_kohm: dict[str, float] = {}
        self.own_warnings: tuple[str, ...] = ()  # shown after the rig's
        self.over = False
        self.rescued: Path | None = None  # the copy to reopen, if the session's file has gone
        self._unanswered_s: dict[str, float] = {}
        self._stop_failure = ""
        self._stopped_ahead = False
        self.send(commands.Hello(who))

    @property
    def is_rig(self) -> bool:
        """Whether a stimulator may be at the other end."""
        return not self.over and not (self.snapshot and self.snapshot.replay)

    @property
    def lost(self) -> bool:
        return self.over and not (self.snapshot and self.snapshot.state == "ended")

    @property
    def alarm(self) -> str:
        if self.lost:
            return RIG_LOST
        now = time.monotonic()
        if self.is_rig and now - self._unanswered_s.get("stop", now) > STOP_PATIENCE_S / 3:
            return unconfirmed_stop("the rig has not answered").message
        if self.is_rig and now - self._unanswered_s.get("alive", now) > RIG_PATIENCE_S:
            return RIG_SILENT
        return self._stop_failure or (self.snapshot.alarm if self.snapshot else "")

    def send(self, command: commands.Command) -> None:
        if isinstance(command, commands.Stop | commands.Alive):
            kind = "stop" if isinstance(command, commands.Stop) else "alive"
            self._unanswered_s.setdefault(kind, time.monotonic())
        self.feed.send(command)
        if not isinstance(command, commands.Stop | commands.Alive):
            self._stopped_ahead = False  # after the sending, which a stop may have overtaken

    def stop_ahead(self, who: str) -> None:
        """From any thread, ahead of keys that came earlier. `stop` must follow in its turn."""
        self._stopped_ahead = True
        self.send(commands.Stop(who))

    def stop(self, who: str) -> None:
        """Nothing that was typed before a stop has the last word."""
        if not self._stopped_ahead:
            self.send(commands.Stop(who))
        self._stopped_ahead = False

    def receive(self, event: Event) -> None:
        match event:
            case OperatorView():
                if event.alarm:
                    self._stop_failure = ""  # the rig holds the alarm from here on
                if not event.replay:
                    event = replace(event, warnings=(*event.warnings, *self.own_warnings))
                self.snapshot = event
                self.entry.follow(event)
            case Role():
                self.in_control, self.entry.message = event.in_control, ""
                if not event.in_control:
                    self.entry.close()
            case Reply():
                self._unanswered_s.pop(event.command, None)
                if event.command == "stop":
                    known = event.ok or (self.snapshot is not None and self.snapshot.alarm)
                    self._stop_failure = "" if known else event.message
                if event.command != "hold":
                    self.entry.reply(event)
            case Average():
                self.averages[event.condition] = event
            case Traces():
                self.traces = event
            case Impedances():
                self.impedances_kohm = event.kohm
            case AnalysisFailed():
                self.entry.say(event.reason)
