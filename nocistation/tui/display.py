"""The participant's screen: a text, a fixation cross or a scale, and a stop key."""

import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.message import Message

from nocistation.model import commands
from nocistation.model.events import Event, Reply, Scene
from nocistation.rig.client import Feed
from nocistation.tui.link import Link
from nocistation.tui.probing import ProbingApp, is_stop
from nocistation.tui.scale_drawing import FIXATION, draw_question
from nocistation.tui.scale_keys import Choice
from nocistation.tui.text import plain
from nocistation.tui.widgets import Line

_TICK_S = 0.1
_STOP_FAILED = "THE STOP WAS NOT CONFIRMED. TELL THE OPERATOR NOW."

_HELP = (
    "ESC or ^C stops all stimulation · arrows or digits choose · ENTER confirms\n"
    "SPACE ticks a word, or stops the watch · ^Q closes this screen · F1 hides this"
)


@dataclass
class FromRig(Message):
    event: Event | None  # None: the rig has gone


class ParticipantsScreen(ProbingApp):
    """It draws only when the scene changes or a key is pressed, so nothing on it marks time."""

    CSS = """
    Screen { background: ansi_default; color: ansi_default; }
    #scene { height: 1fr; content-align: center middle; text-align: center; padding: 0 4; }
    #foot { height: 1; text-align: center; }
    #help { dock: top; height: auto; text-align: center; }
    """
    TITLE = "Nocistation"
    BINDINGS: ClassVar[list[BindingType]] = [("ctrl+q", "quit")]

    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self._feed = feed
        self.link = Link(self.probe)
        self.scene: Scene | None = None
        self._choice: Choice | None = None
        self._prompt, self._stop_failed = 0, False
        self._helping = False

    def compose(self) -> ComposeResult:
        yield Line(id="scene")
        yield Line(id="foot")
        yield Line(id="help")

    def on_mount(self) -> None:
        self._feed.send(commands.Display())
        threading.Thread(target=self._listen, daemon=True).start()
        self.set_interval(_TICK_S, self.link.tick)

    def on_unmount(self) -> None:
        self.let_go()

    def let_go(self) -> None:
        self._feed.close()

    def on_resize(self) -> None:
        self.call_after_refresh(self._redraw)

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.CursorPosition):
            if self.link.replied(event.time):
                self._feed.send(commands.Alive())
        elif is_stop(event):
            self._feed.send(commands.Stop("participant"))
        elif isinstance(event, events.Key) and event.key == "f1":
            self._helping = not self._helping
            self._redraw()
        elif isinstance(event, events.Key) and event.key != "ctrl+q":
            self._key(event)
        else:
            await super().on_event(event)

    def _key(self, event: events.Key) -> None:
        choice = self._choice
        if choice is None or self.link.stalled or not self.link.saw(self._prompt, event.time):
            return
        if (typed := choice.press(event.key, event.character)) is not None:
            self._feed.send(commands.Respond(choice.question.key, typed))
        self._redraw()

    def _listen(self) -> None:
        with suppress(RuntimeError):  # the program has ended, and its event loop with it
            for event in self._feed.events():
                self.post_message(FromRig(event))
            self.post_message(FromRig(None))

    def on_from_rig(self, message: FromRig) -> None:
        match event := message.event:
            case None:
                self.exit()
            case Reply(command="stop"):
                self._stop_failed = not event.ok
            case Scene():
                if event.question != (self.scene and self.scene.question):
                    self._choice = Choice(event.question) if event.question else None
                    self._prompt += 1
                    self.call_after_refresh(self.link.drawn, self._prompt)
                self._helping &= event == self.scene
                self.scene = event
            case _:
                return
        self._redraw()

    def _redraw(self) -> None:
        if (scene := self.scene) is None:
            return
        confirming = self._choice is not None and self._choice.question.form != "continuous"
        foot = plain("   ·   ".join([*[scene.confirm] * confirming, scene.stop]), "dim")
        if self._choice is not None:
            middle = draw_question(self._choice, scene, self.size.width - 8, self.size.height - 1)
        elif scene.text:
            middle = Text("\n\n").join(plain(line, "bold") for line in scene.text.split("\n"))
        else:
            middle = FIXATION
        self.query_one("#scene", Line).show(middle)
        helping = self.query_one("#help", Line)
        helping.display = self._helping
        helping.show(Text(_HELP))
        self.query_one("#foot", Line).show(
            Text(_STOP_FAILED, "bold reverse red") if self._stop_failed else foot
        )
