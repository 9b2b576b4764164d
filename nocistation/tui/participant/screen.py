"""The participant's screen: a text, a fixation cross or a scale, and a stop key."""

import math
import threading
import time
from contextlib import suppress

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.message import Message

from nocistation.model import commands
from nocistation.model.events import ParticipantView
from nocistation.tui.base_app import KeyBehindStop, ProbingApp, is_stop
from nocistation.tui.heartbeat import Link
from nocistation.tui.participant.rig_connection import DisplayLink, LinkState
from nocistation.tui.participant.scale_input import Choice
from nocistation.tui.participant.scale_view import FIXATION, draw_question
from nocistation.tui.render.text import plain
from nocistation.tui.widgets import Line

_TICK_S = 0.1
_TYPING_GAP_S = 3  # a digit this soon after another may belong to the same number
_STOP_FAILED = "THE STOP WAS NOT CONFIRMED. TELL THE OPERATOR NOW."
_ALARM_STYLE = "bold reverse red"
_LOST = "This screen has lost its connection.\nIts stop key may not work.\nTell the operator."
_IN_DOUBT = "This screen does not know which session is yours.\nTell the operator."
_WAITING = "Please wait."
_NO_SESSION = "No session is connected."

_HELP = (
    "ESC or ^C stops all stimulation · arrows or digits choose · ENTER confirms\n"
    "SPACE ticks a word, or stops the watch · F1 hides this"
)
_HELP_WITHOUT_RIG = (
    "This screen joins the next session by itself.\n"
    "To close it, run nocistation display --close in another terminal. F1 hides this"
)


class SceneChanged(Message):
    """The link has a new scene, or has lost its session."""


class ParticipantsScreen(ProbingApp):
    """It draws only when the scene changes or a key is pressed, so nothing on it marks time."""

    CSS = """
    Screen { background: ansi_default; color: ansi_default; }
    #scene { height: 1fr; content-align: center middle; text-align: center; padding: 0 4; }
    #foot { height: 1; text-align: center; }
    #help { dock: top; height: auto; text-align: center; }
    """
    TITLE = "Nocistation"

    def __init__(self, rig: DisplayLink) -> None:
        super().__init__()
        self._rig = rig
        self.link = Link(self.probe)
        self._shown = LinkState()
        self._choice: Choice | None = None
        self._prompt = 0
        self._typing_until_s = -math.inf
        self._helping = False

    @property
    def error(self) -> BaseException | None:
        """What ended this screen, if it was an error."""
        return self._exception

    def compose(self) -> ComposeResult:
        yield Line(id="scene")
        yield Line(id="foot")
        yield Line(id="help")

    def on_mount(self) -> None:
        threading.Thread(target=self._follow, daemon=True).start()
        self.set_interval(_TICK_S, self._tick)

    def on_unmount(self) -> None:
        self.let_go()

    def let_go(self) -> None:
        self._rig.close()

    def stop_ahead(self) -> None:
        self._rig.stop()

    def _print_error_renderables(self) -> None:
        """Textual would print a traceback here, on the participant's terminal."""

    def on_resize(self) -> None:
        self.call_after_refresh(self._redraw)

    async def on_event(self, event: events.Event) -> None:
        """No key is passed on to Textual, which would close the screen at ^Q."""
        if isinstance(event, events.CursorPosition):
            if self.link.replied(event.time):
                self._rig.send(commands.Alive())
        elif not isinstance(event, events.Key):
            await super().on_event(event)
        elif is_stop(event):
            if self.is_headless:  # there is no keyboard's thread
                self.stop_ahead()
        elif event.key == "f1":
            self._helping = not self._helping
            self._redraw()
        else:
            seen = not self.link.stalled and self.link.saw(self._prompt, event.time)
            self._key(event, acts=seen and not self._shown.lost)

    def on_key_behind_stop(self, message: KeyBehindStop) -> None:
        self._key(message.key, acts=False)

    def _key(self, event: events.Key, acts: bool) -> None:
        if event.key == "enter":
            self._typing_until_s = -math.inf
        elif (event.character or "").isdecimal():
            self._typing_until_s = event.time + _TYPING_GAP_S
        if (choice := self._choice) is None:
            return
        if not acts:
            choice.miss(event.key, event.character)
        elif (typed := choice.press(event.key, event.character)) is not None:
            self._rig.send(commands.Respond(choice.question.key, typed))
        self._redraw()

    def _follow(self) -> None:
        try:
            self._rig.follow(self._announce_scene)
        except Exception as error:
            with suppress(RuntimeError):  # the program has ended, and its event loop with it
                self.call_from_thread(self._handle_exception, error)

    def _announce_scene(self) -> None:
        with suppress(RuntimeError):  # as above
            self.post_message(SceneChanged())

    def _tick(self) -> None:
        self.link.tick()
        self.on_scene_changed()

    def on_scene_changed(self) -> None:
        state, before = self._rig.state, self._shown
        if state == before:
            return
        self._shown = state
        self._helping = False
        question = state.scene.question if state.scene else None
        if question != (before.scene.question if before.scene else None):
            self._choice = Choice(question) if question else None
            if self._choice and time.monotonic() < self._typing_until_s:
                self._choice.spoil()  # a number was begun before this question was shown
            self._prompt += 1
            self.call_after_refresh(self.link.drawn, self._prompt)
        self._redraw()

    def _redraw(self) -> None:
        state = self._shown
        alarm_alone = state.stop_unconfirmed and (state.lost or state.scene is None)
        if alarm_alone:
            middle, foot = Text(_STOP_FAILED, _ALARM_STYLE), ""
        elif state.lost:
            middle, foot = _spaced(_LOST, "bold yellow"), ""
        elif state.sessions_in_doubt:
            middle, foot = _spaced(_IN_DOUBT, "bold yellow"), ""
        elif state.scene is None:
            middle, foot = _spaced(state.last_words or _WAITING, "bold"), _NO_SESSION
        else:
            middle, foot = self._drawing(state.scene)
        if state.sessions_in_doubt:
            foot = f"Operator: {state.sessions_in_doubt} sessions are running. Close all but one."
        self.query_one("#scene", Line).show(middle)
        if state.stop_unconfirmed and not alarm_alone:  # the rig answers, so the scene stays
            self.query_one("#foot", Line).show(Text(_STOP_FAILED, _ALARM_STYLE))
        else:
            self.query_one("#foot", Line).show(plain(foot, "dim"))
        helping = self.query_one("#help", Line)
        helping.display = self._helping
        helping.show(Text(_HELP if state.scene and not state.lost else _HELP_WITHOUT_RIG))

    def _drawing(self, scene: ParticipantView) -> tuple[Text, str]:
        """The middle of the screen and its last line, while the rig answers."""
        choice = self._choice
        if choice is None:
            return _spaced(scene.text, "bold") if scene.text else FIXATION, scene.stop
        middle = draw_question(choice, scene, self.size.width - 8, self.size.height - 1)
        if choice.question.form == "continuous":
            return middle, scene.stop
        return middle, f"{scene.confirm}   ·   {scene.stop}"


def _spaced(text: str, style: str) -> Text:
    return Text("\n\n").join(plain(line, style) for line in text.split("\n"))
