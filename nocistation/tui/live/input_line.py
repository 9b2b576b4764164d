"""What the operator is typing: an answer to the rig's question, or a dialog. It has no widgets."""

import math
from collections.abc import Callable
from itertools import count

from nocistation.model import commands
from nocistation.model.events import OperatorView, Reply
from nocistation.model.question import NOW, Question
from nocistation.model.serialization import kind_of
from nocistation.tui.live.dialogs import ACTIONS, Dialog

_NUMBER_KEYS = "0123456789.,-"
_OTHER_KEYS = {"yes_no": "ynYN01-", "words": "0123456789 ,-", "reaction": "-"}
_ANSWER_KEYS = _NUMBER_KEYS + _OTHER_KEYS["yes_no"]
_LONGEST_ANSWER = {"words": 400}
_LONGEST_NUMBER = 12
_LONGEST_LINE = 2000
_TYPING_GAP_S = 1.5
TOO_EARLY = "That was typed before the prompt was on the screen. Type it again."
_BEHIND_A_STOP = "Keys typed straight after a stop are ignored."
_STALLED = "The link stalled, so what was typed meanwhile was dropped."
_START_AGAIN = " Press ENTER, and start again."

_IGNORING = " Keys are ignored until ENTER."

_prompts = count(1)


def _keys_of(question: Question) -> str:
    return _OTHER_KEYS.get(question.form, _NUMBER_KEYS)


class Entry:
    """`saw(prompt, stamp)` says whether a key came after the terminal showed that prompt."""

    def __init__(
        self, send: Callable[[commands.Command], None], saw: Callable[[int, float], bool]
    ) -> None:
        self._send = send
        self._saw = saw
        self._question: Question | None = None
        self._confirming: commands.Confirm | None = None
        self._awaited: str | None = None
        self._spoilt_until = -math.inf
        self._covered = False
        self.prompt = next(_prompts)
        self.dialog: Dialog | None = None
        self.typed = ""
        self.message, self.failed = "", False

    @property
    def message(self) -> str:
        """The latest message, with a hint where keys are ignored until ENTER."""
        if self._must_start_again:
            return self._message + _START_AGAIN
        return self._message + _IGNORING if self._ignored_a_key else self._message

    @message.setter
    def message(self, text: str) -> None:
        self._message = text
        self._must_start_again = False
        self._ignored_a_key = False

    def say(self, message: str, failed: bool = True) -> None:
        self.message, self.failed = message, failed

    def follow(self, now: OperatorView) -> None:
        confirming = commands.Confirm(now.token, now.waiting) if now.confirm else None
        if (now.question, confirming) != (self._question, self._confirming):
            if self.typed and not self._awaited:  # or its rest would answer the next question
                self._spoil_answer("That question closed while you typed.")
            self._question, self._confirming, self.typed = now.question, confirming, ""
            if self.dialog is None:
                self.prompt = next(_prompts)

    def reply(self, reply: Reply) -> None:
        warned_since = reply.command == self._awaited and self.message and self.failed
        if not reply.ok or (reply.message and not warned_since):
            self.say(reply.message, not reply.ok)
        if reply.command != self._awaited:
            return
        self._awaited = None
        dialog = self.dialog
        if dialog is None:
            self.typed = ""
        elif reply.ok or dialog.stimulates or dialog.fields[0].confirm:
            self.close()
        else:
            dialog.typed, dialog.values = dialog.values[0], []

    def interrupt(self) -> None:
        """A stop, or the loss of control, closes a dialog. Words that were typed are kept."""
        if self.dialog and (self.dialog.stimulates or not self.dialog.typed):
            self.close()

    def spoil(self, message: str, stamp: float) -> None:
        """Ignore the rest of this line, up to ENTER or a pause in the typing.

        Otherwise the 0 of a 10 would be a rating, and the last letter of "bad data" would arm.
        """
        self._spoilt_until, self.typed = max(self._spoilt_until, stamp + _TYPING_GAP_S), ""
        self.say(message)

    def drop(self, key: str, character: str | None, stamp: float, message: str = _STALLED) -> None:
        """Take note of a key that must not act, because it came in a stall or behind a stop.

        Nobody saw it go, so part of a number stays spoilt until ENTER.
        """
        if self.dialog and not self.dialog.prose:
            self.close()
        if key == "enter" or self.dialog:
            self._spoilt_until, self.typed = -math.inf, ""
            self.say(message)
        elif self.typed or (character or "").isdecimal():
            self._spoil_answer(message)
        else:
            self.spoil(message, stamp)

    def drop_behind_stop(self, key: str, character: str | None, stamp: float) -> None:
        """With nothing open to type in, a pause in the typing is enough to start again."""
        if self._question is None and self.dialog is None and key != "enter":
            self.spoil(_BEHIND_A_STOP, stamp)
        else:
            self.drop(key, character, stamp, _BEHIND_A_STOP)

    def cover(self, covered: bool) -> None:
        """Whether another screen hides the prompt."""
        self._covered = covered
        self._hold()

    def close(self) -> None:
        if self.dialog is not None:
            self.dialog, self._awaited = None, None
            self.prompt = next(_prompts)
            self._hold()

    def key(self, key: str, character: str | None, stamp: float, now: OperatorView) -> bool:
        """Whether the key was for the prompt."""
        if self.dialog is not None:
            if self._awaited is None:
                self._dialog_key(self.dialog, key, character, stamp)
            return True
        if stamp < self._spoilt_until and (character is not None or key == "enter"):
            going_on = max(self._spoilt_until, stamp + _TYPING_GAP_S)
            self._spoilt_until = -math.inf if key == "enter" else going_on
            if key == "enter":
                self._ignored_a_key = False
            elif key != "p" and self.failed:
                self._ignored_a_key = True
            return key != "p"  # a pause is never ignored
        if self.typed and self._amend(key, character):
            return key != "p"
        if key == "ctrl+u":  # there is nothing to clear
            return True
        if key in ACTIONS:
            self._open(ACTIONS[key].opens(now))
            return True
        if key == "enter" and self._confirming and not self._awaited:
            if self._saw(self.prompt, stamp):
                self._submit(self._confirming)
            else:
                self.say(TOO_EARLY)
            return True
        tags = dict(zip("123456789", now.tags, strict=False))
        if self._question is None and key in tags:
            self._send(commands.Tag(tags[key]))
            return True
        return self._answer_key(key, character, stamp)

    def paste(self, text: str) -> None:
        if self.dialog and not self._awaited and not self.dialog.field.confirm:
            self._add_to_dialog(self.dialog, " ".join(text.split()))
        elif self.typed and not self._awaited:
            self._spoil_answer("An answer cannot be pasted.")

    def _add_to_dialog(self, dialog: Dialog, text: str) -> None:
        if len(dialog.typed + text) > _LONGEST_LINE:
            self.say(f"Only the first {_LONGEST_LINE} characters fit. The rest was left out.")
        dialog.typed = (dialog.typed + text)[:_LONGEST_LINE]

    def _spoil_answer(self, message: str) -> None:
        """Drop a half-typed answer and all that follows it, however slowly, up to ENTER."""
        self.spoil(message, math.inf)
        self._must_start_again = True

    def _open(self, dialog: Dialog | str) -> None:
        if isinstance(dialog, str):
            self.say(dialog)
        elif self._awaited is None:
            self.dialog, self.prompt, self.message = dialog, next(_prompts), ""
            self._hold()
            if dialog.first is not None:
                self._send(dialog.first)

    def _hold(self) -> None:
        """Nothing fires while the operator types, or cannot see the prompt."""
        self._send(commands.Hold(self.dialog is not None or self._covered))

    def _amend(self, key: str, character: str | None) -> bool:
        """In mid-answer a letter is no command, and a stray key never joins two numbers."""
        assert self._question is not None
        word = (self.typed + (character or "")).lower()
        if key == "ctrl+u":
            self.typed = ""
        elif character and character.isalpha() and word in ("ye", "yes", "no"):
            self.typed += character
        elif not character or not character.isprintable():
            return False
        elif self._question.form == "yes_no" or character not in _keys_of(self._question):
            self._spoil_answer(f"'{self.typed}{character}' is no answer.")
        elif len(self.typed) >= _LONGEST_ANSWER.get(self._question.form, _LONGEST_NUMBER):
            self._spoil_answer("That is too long for an answer.")
        else:
            return False
        return True

    def _answer_key(self, key: str, character: str | None, stamp: float) -> bool:
        question = self._question
        answering = character is not None and character in _ANSWER_KEYS + " " * bool(self.typed)
        if not answering and key not in ("enter", "backspace"):
            return False
        if question is None or self._awaited or not self._saw(self.prompt, stamp):
            message = TOO_EARLY if question else "No question is open."
            self.spoil(message, stamp if answering else -math.inf)
        elif key == "backspace":
            self.typed = self.typed[:-1]
        elif character and answering:
            if character in _keys_of(question):
                self.typed += character
                self.message = ""
            else:  # or the 0 of a rating of 4.0 would be a no
                self.spoil(f"'{character}' is no answer here: {question.scale}", stamp)
        elif self.typed or question.form == "time":
            self._submit(commands.Respond(question.key, self.typed or NOW))
        return True

    def _dialog_key(self, dialog: Dialog, key: str, character: str | None, stamp: float) -> None:
        field = dialog.field
        if key in ("up", "down"):
            if (
                not dialog.values
                and (to := dialog.choice + (key == "down") * 2 - 1) in dialog.choices
            ):
                dialog.choice = to
        elif key == (field.confirm or "enter") and (dialog.typed.strip() or not field.required):
            if dialog.stimulates and not self._saw(self.prompt, stamp):
                self.close()
                self.say(TOO_EARLY)
                return
            dialog.values.append(dialog.typed)
            dialog.typed = ""
            if len(dialog.values) == len(dialog.fields):
                self._submit(dialog.command(dialog.choice, dialog.values))
        elif field.confirm or key in ("tab", "enter"):
            self.close()
            self.spoil(
                "Cancelled: nothing was done.",
                stamp if len(key) == 1 or key == "space" else -math.inf,
            )
        elif key in ("backspace", "ctrl+u"):
            dialog.typed = dialog.typed[:-1] if key == "backspace" else ""
        elif character is not None and character.isprintable():
            self._add_to_dialog(dialog, character)

    def _submit(self, command: commands.Command) -> None:
        self._awaited, self.message = kind_of(type(command)), ""
        self._send(command)
