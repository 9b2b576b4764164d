"""The workstation: which screen is up, the connection to the rig, and the stop key."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from textual import events, work
from textual.binding import Binding, BindingType
from textual.message import Message

from nocistation.model import commands
from nocistation.model.errors import NocistationError
from nocistation.rig import paths
from nocistation.tui.base_app import KeyBehindStop, ProbingApp, is_stop
from nocistation.tui.heartbeat import Link
from nocistation.tui.screens.base import Page
from nocistation.tui.screens.help import Help

if TYPE_CHECKING:  # the first screen waits for none of these
    from nocistation.model.events import Event
    from nocistation.rig.ipc.client import Feed
    from nocistation.study.norms.lookup import Named
    from nocistation.tui.live.rig_connection import Attachment

_TICK_S = 0.1


@dataclass
class FromFeed(Message):
    attachment: "Attachment"
    event: "Event | None"  # None: the feed has ended


@dataclass
class Rescued(Message):
    """The rig saved the session as `copy`, because its file was moved or deleted."""

    attachment: "Attachment"
    copy: Path


class Workstation(ProbingApp):
    """`opening` puts up the first screen."""

    CSS_PATH = "workstation.tcss"
    TITLE = "Nocistation"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (110, "-wide")]  # noqa: RUF012 (Textual's own type)
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("f1", "help", priority=True),
        Binding("ctrl+q", "leave", priority=True),
    ]

    def __init__(self, opening: Callable[["Workstation"], object], who: str) -> None:
        super().__init__()
        self._opening = opening
        self.who = who
        self.link = Link(self.probe)
        self.attachment: Attachment | None = None
        self._live: Page | None = None
        self.notice = self.alarm = ""

    def on_mount(self) -> None:
        self.set_interval(_TICK_S, self._tick)
        self._opening(self)
        self.call_after_refresh(self._prepare_to_stop)

    def on_unmount(self) -> None:
        self.detach()

    async def on_event(self, event: events.Event) -> None:
        """Keys and the terminal's replies are judged here, in the order in which they came."""
        attachment = self.attachment
        if isinstance(event, events.CursorPosition):
            if self.link.replied(event.time) and attachment:
                attachment.send(commands.Alive())
            return
        if isinstance(event, events.Key | events.Paste) and not event.is_forwarded:
            if is_stop(event):
                if self.is_headless:  # there is no keyboard's thread
                    self.stop_ahead()
                self._after_stop_key()
                return
            self.notice = ""
            if attachment and attachment.is_rig:
                if self.link.stalled:
                    typed = (
                        (event.key, event.character) if isinstance(event, events.Key) else ("", "")
                    )
                    attachment.entry.drop(*typed, event.time)
                    return
                attachment.send(commands.Alive(key=True))
            page = self.screen
            if (
                isinstance(event, events.Key)
                and isinstance(page, Page)
                and page.takes_at_once(event)
            ):
                return
        await super().on_event(event)

    def on_key_behind_stop(self, message: KeyBehindStop) -> None:
        if self.attachment is not None and self.attachment.is_rig:
            key = message.key
            self.attachment.entry.drop_behind_stop(key.key, key.character, key.time)

    def stop_ahead(self) -> None:
        """Stop the session that is attached; with none, every session of this user."""
        if (attachment := self.attachment) and attachment.is_rig:
            attachment.stop_ahead(self.who)
        else:
            threading.Thread(target=self._stop_others).start()

    def _after_stop_key(self) -> None:
        if self.attachment is not None:
            self.attachment.stop(self.who)
            self.attachment.entry.interrupt()
        if isinstance(self.screen, Help):
            self.pop_screen()
        self._redraw()

    @work(thread=True)
    def _prepare_to_stop(self) -> None:
        """Load what a stop needs, once the first screen is up."""
        import_module("nocistation.rig.ipc.stop_command")
        import_module("nocistation.rig.ipc.codec").prepare_for_a_stop()

    def _stop_others(self) -> None:
        from nocistation.rig.ipc.stop_command import stop_own

        result = stop_own(self.who)
        self.alarm = result.failures[0] if result.failures else ""
        if result.stopped:
            self.notice = "Stopped."
        else:
            self.notice = "" if result.failures else "Nothing is running."

    def attach(self, session: Path, who: str | None = None, replace: bool = False) -> None:
        """Reopens it first, if it was interrupted."""
        self.who = who or self.who
        self.notice = "Opening…"
        self._connect(session, replace)

    @work(thread=True, exclusive=True, group="attach")
    def _connect(self, session: Path, replace: bool) -> None:
        from nocistation.rig import process_control
        from nocistation.rig.ipc.client import Connection

        try:
            if not paths.is_running(session):
                process_control.spawn(session)
            feed = Connection(session)
        except NocistationError as error:
            self.notice, self.alarm = "", str(error)
            if self.attachment is not None:
                self.attachment.entry.say(str(error))
        else:
            self.call_from_thread(self.watch_feed, session, feed, replace)

    def watch_feed(self, session: Path, feed: "Feed", replace: bool = False) -> None:
        from nocistation.rig import logout, process_control
        from nocistation.tui.live.rig_connection import Attachment
        from nocistation.tui.live.screen import Live

        import_module("nocistation.tui.review")  # now, so that it cannot hold up a stop key later
        self.detach()
        self.notice = self.alarm = ""
        self.link = Link(self.probe)
        attachment = self.attachment = Attachment(session, feed, self.link, self.who)
        if not self.is_headless and logout.logout_ends_the_rig(process_control.login_name()):
            attachment.own_warnings = (logout.WARNING,)
        threading.Thread(target=self._listen, args=(attachment,), daemon=True).start()
        self._live = Live(attachment)
        if replace:
            self.switch_screen(self._live)
        else:
            self.push_screen(self._live)

    def reopen(self) -> None:
        assert self.attachment is not None
        self.attach(self.attachment.rescued or self.attachment.session, replace=True)

    def let_go(self) -> None:
        if self.attachment is not None:
            self.attachment.feed.close()

    def detach(self) -> None:
        if self.attachment is not None:
            self.attachment.feed.close()
            self.attachment = None

    def open_review(self, session: Path, norms: "Named" = None) -> None:
        from nocistation.tui.review import ReviewScreen

        self.push_screen(ReviewScreen(session, norms))

    def action_leave(self) -> None:
        if self.screen is self._live:
            if self.attachment and self.attachment.in_control:
                self.attachment.send(commands.Pause("left the screen"))
            self.detach()
        if len(self.screen_stack) > 2:
            self.pop_screen()
        else:
            self.exit()

    def action_help(self) -> None:
        if isinstance(self.screen, Help):
            self.pop_screen()
        elif isinstance(self.screen, Page):
            self.push_screen(Help(self.screen))

    def _listen(self, attachment: "Attachment") -> None:
        from nocistation.rig.ipc.session_keys import read_session_key, rescued_copy

        # A RuntimeError means that the program has ended, and its event loop with it.
        with suppress(RuntimeError), ThreadPoolExecutor(1) as reader:
            # Read now, while the file is in its place, and beside the events, which must not wait.
            reading_key = reader.submit(read_session_key, attachment.session)
            for event in attachment.feed.events():
                self.post_message(FromFeed(attachment, event))
            self.post_message(FromFeed(attachment, None))
            key = reading_key.result()
            if key and attachment is self.attachment:
                with suppress(NocistationError, OSError):
                    if copy := rescued_copy(attachment.session, key):
                        self.post_message(Rescued(attachment, copy))

    def on_rescued(self, message: Rescued) -> None:
        message.attachment.rescued = message.copy
        message.attachment.entry.say(
            "Its file was moved or deleted. c reopens the rescued copy: "
            f"{paths.shown(message.copy)}"
        )

    def on_from_feed(self, message: FromFeed) -> None:
        attachment = message.attachment
        if attachment is not self.attachment:
            return
        if message.event is not None:
            attachment.receive(message.event)
        else:
            attachment.over = True
            if not attachment.lost:
                from nocistation.tui.review import ReviewScreen

                self.detach()
                while self.screen is not self._live:
                    self.pop_screen()
                self.switch_screen(ReviewScreen(attachment.session))
        self._redraw()

    def _tick(self) -> None:
        if self.attachment is not None and self.attachment.is_rig:
            self.link.tick()
        self._redraw()

    def _redraw(self) -> None:
        page = self.screen_stack[-1] if self.screen_stack else None
        if isinstance(page, Page) and page.is_mounted and page.is_running and not self._exit:
            page.redraw()
