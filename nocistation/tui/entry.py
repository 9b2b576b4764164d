"""What the operator is typing: an answer to the rig's question, or a dialog. It has no widgets."""

import math
from collections.abc import Callable
from itertools import count

from nocistation.model import commands
from nocistation.model.codec import kind_of
from nocistation.model.events import Reply, Snapshot
from nocistation.model.question import Question
from nocistation.tui.dialogs import ACTIONS, Dialog

_ANSWER_KEYS = {"number": "0123456789.,-", "yes_no": "ynYN01-"}
_LONGEST_ANSWER = 12
_LONGEST_LINE = 2000
_TYPING_GAP_S = 2.0
TOO_EARLY = "That was typed before the prompt was on the screen. Type it again."

_prompts = count(1)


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
        self._early_stamp: float | None = None
        self.prompt = next(_prompts)
        self.dialog: Dialog | None = None
        self.typed = ""
        self.message, self.failed = "", False

    def say(self, message: str, failed: bool = True) -> None:
        self.message, self.failed = message, failed

    def follow(self, now: Snapshot) -> None:
        confirming = commands.Confirm(now.token, now.waiting) if now.confirm else None
        if (now.question, confirming) != (self._question, self._confirming):
            self._question, self._confirming, self.typed = now.question, confirming, ""
            if self.dialog is None:
                self.prompt = next(_prompts)

    def reply(self, reply: Reply) -> None:
        if reply.message or not reply.ok:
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

    def drop(self, key: str, character: str | None) -> None:
        """A key from a stall. It may be part of a number, so the rest must not count."""
        if key == "enter":
            self._early_stamp = None
        elif self.typed or (character or "").isdecimal():
            self._early_stamp = math.inf
        self.typed = ""
        if self.dialog and not self.dialog.prose:
            self.close()
        self.say("The link stalled, so what was typed meanwhile was dropped.")

    def close(self) -> None:
        if self.dialog is not None:
            self.dialog, self._awaited = None, None
            self.prompt = next(_prompts)
            self._send(commands.Hold(False))

    def key(self, key: str, character: str | None, stamp: float, now: Snapshot) -> bool:
        """Whether the key was for the prompt."""
        if self.dialog is not None:
            if self._awaited is None:
                self._dialog_key(self.dialog, key, character, stamp)
            return True
        if self.typed and self._amend(key, character):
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
        return self._answer_key(key, character, stamp)

    def paste(self, text: str) -> None:
        if self.dialog and not self._awaited and not self.dialog.field.confirm:
            self.dialog.typed = (self.dialog.typed + " ".join(text.split()))[:_LONGEST_LINE]

    def _open(self, dialog: Dialog | str) -> None:
        if isinstance(dialog, str):
            self.say(dialog)
        elif self._awaited is None:
            self.dialog, self.prompt, self.message = dialog, next(_prompts), ""
            self._send(dialog.first or commands.Hold(True))

    def _amend(self, key: str, character: str | None) -> bool:
        """In mid-answer a letter is no command, and a stray key never joins two numbers."""
        assert self._question is not None
        word = (self.typed + (character or "")).lower()
        if key == "ctrl+u":
            self.typed = ""
        elif character and character.isalpha() and word in ("ye", "yes", "no"):
            self.typed += character
        elif (
            character
            and character.isprintable()
            and character not in _ANSWER_KEYS[self._question.form]
        ):
            self.say(f"'{self.typed}{character}' is no answer. Type it again.")
            self.typed, self._early_stamp = "", None
        else:
            return False
        return True

    def _answer_key(self, key: str, character: str | None, stamp: float) -> bool:
        question = self._question
        answering = character is not None and character in "".join(_ANSWER_KEYS.values())
        if not answering and key not in ("enter", "backspace"):
            return False
        if self._early_stamp is not None and stamp - self._early_stamp > _TYPING_GAP_S:
            self._early_stamp = self._early_stamp if self.typed else None
        if question is None or self._awaited or not self._saw(self.prompt, stamp):
            # Were only the 1 of a 10 dropped, a 0 would be stored: the whole answer is void.
            self._early_stamp = stamp if answering else None
            self.say(TOO_EARLY if question else "No question is open.")
        elif key == "backspace":
            self.typed = self.typed[:-1]
        elif character and answering:
            if character in _ANSWER_KEYS[question.form]:
                kept = self.typed if question.form == "number" else ""
                self.typed, self.message = (kept + character)[:_LONGEST_ANSWER], ""
            else:
                self.say(f"'{character}' is no answer here: {question.scale}")
        elif self._early_stamp is not None:
            self._early_stamp, self.typed = None, ""
            self.say(TOO_EARLY)
        elif self.typed:
            self._submit(commands.Respond(question.key, self.typed))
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
            self.say("Cancelled: nothing was done.")
        elif key in ("backspace", "ctrl+u"):
            dialog.typed = dialog.typed[:-1] if key == "backspace" else ""
        elif character is not None and character.isprintable():
            dialog.typed = (dialog.typed + character)[:_LONGEST_LINE]

    def _submit(self, command: commands.Command) -> None:
        self._awaited, self.message = kind_of(type(command)), ""
        self._send(command)
