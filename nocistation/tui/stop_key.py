"""Finds the stop key in a terminal's raw bytes. It does no I/O and has no clock of its own.

A terminal sends the ESC key as one byte, and the same byte begins each arrow key, function key and
cursor report. So every ESC is a stop unless a known sequence follows it at once. A false stop is
safe; a lost one is not.
"""

import codecs
import math
import re
from dataclasses import dataclass

# How long the rest of a sequence may take: half of the 40 ms in which a stop reaches the device.
SEQUENCE_WAIT_S = 0.02
# After a stop, keys are ignored until none has come for this long.
QUIET_S = 0.5

_ESC, _CTRL_C = "\x1b", "\x03"
_PASTE_START, _PASTE_END = "\x1b[200~", "\x1b[201~"

# The beginning of a CSI or SS3 sequence. `[[` is a function key of the Linux console.
_UNFINISHED = re.compile(r"\x1b(\[\[|\[\?[0-9;]*\$|\[[0-9:;<=>?]*|O[0-9;]*)?")
# The cursor's position, a mode's state, the window's size, and focus gained or lost.
_REPORT = re.compile(r"\x1b\[([0-9]+;[0-9]+R|\?[0-9]+;[0-9]\$y|48(;[0-9:]+){4}t|[IO])")
_MODIFIERS = r"(?P<modifiers>[0-9]{0,3})(:[0-9])?"
# Forms that end in a small letter are left out, because ESC [ a is easily typed by hand.
_KEY_FORMS = tuple(
    re.compile(form)
    for form in (
        rf"\x1b\[(1;{_MODIFIERS})?[A-HPQSZ]",  # arrows, Home, End, F1 to F4, Shift-TAB
        rf"\x1b\[[0-9]{{1,2}}(;{_MODIFIERS})?[~^$@]",  # Insert, Delete, PgUp, PgDn, F5 and up
        rf"\x1bO(1;)?{_MODIFIERS}[A-FHPQRS]",  # arrows and F1 to F4 as SS3
        r"\x1b\[\[[A-E]",  # F1 to F5 on the Linux console
        rf"\x1b\[27;{_MODIFIERS};(?P<code>[0-9]{{1,7}})~",  # xterm's modifyOtherKeys
        rf"\x1b\[(?P<code>[0-9]{{1,7}})(:[0-9:]*)?(;{_MODIFIERS}(;(?P<text>[0-9:]*))?)?u",  # kitty
    )
)
_ALT, _CTRL = 2, 4  # bits of a sequence's modifiers, less one
_KEYS_WITHOUT_TEXT = range(57344, 63744)  # kitty's numbers for them
_LOCKS_AND_MODIFIERS = {*range(57358, 57361), *range(57441, 57455)}


@dataclass(frozen=True)
class StopKey:
    """Stop all stimulation."""


@dataclass(frozen=True)
class Input:
    """One character, or one whole sequence of a key or a report."""

    text: str


@dataclass(frozen=True)
class IgnoredKey:
    """A key that came just behind a stop. It must not act, but it may be half of a number."""

    text: str


@dataclass(frozen=True)
class Pasted:
    text: str


Token = StopKey | Input | IgnoredKey | Pasted


class StopKeyScanner:
    """Splits a terminal's input into stops and everything else.

    Call `feed` with the bytes as they come, and with no bytes once `deadline_s` has passed.
    """

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._sequence = ""  # begun, and not yet finished
        self._cut_off = ""  # the head of a sequence that a stop key cut in two
        self._paste: list[str] | None = None
        self._quiet_until_s = -math.inf
        self._now_s = 0.0
        self._tokens: list[Token] = []
        # When the unfinished sequence counts as a stop. None if there is none, or it has counted.
        self.deadline_s: float | None = None

    def feed(self, data: bytes, now_s: float) -> list[Token]:
        """Give what these bytes, or the time that has passed, have completed."""
        self._now_s = now_s
        for character in self._decoder.decode(data):
            self._take(character)
        if self.deadline_s is not None and now_s >= self.deadline_s:
            # The sequence stays open: on a slow link its tail may still come, at any time.
            self._stop()
        tokens, self._tokens = self._tokens, []
        return tokens

    def _take(self, character: str) -> None:
        if character in (_ESC, _CTRL_C):
            self._take_stop_byte(character)
        elif self._sequence:
            self._continue_sequence(character)
        else:
            self._take_plain(character)

    def _take_stop_byte(self, character: str) -> None:
        self._cut_off = max(self._cut_off, self._sequence, key=len)
        if self.deadline_s is not None or character == _CTRL_C:
            self._stop()
        self._sequence = ""
        if character == _ESC:
            self._sequence = _ESC
            self.deadline_s = self._now_s + SEQUENCE_WAIT_S

    def _continue_sequence(self, character: str) -> None:
        sequence = self._sequence + character
        if _UNFINISHED.fullmatch(sequence):
            self._sequence = sequence
            return
        self._sequence = ""
        in_time = self.deadline_s is not None
        if len(sequence) == 2:  # the ESC key, and then another key
            if in_time:
                self._stop()
            self._take_plain(character)
        elif _REPORT.fullmatch(sequence):
            self.deadline_s = None
            self._cut_off = ""
            self._tokens.append(Input(sequence))
        elif sequence in (_PASTE_START, _PASTE_END):
            self.deadline_s = None
            self._start_or_end_paste(sequence)
        elif in_time:
            self.deadline_s = None
            self._take_key_sequence(sequence)
        else:  # the tail of a sequence that has counted as a stop
            self._quiet_until_s = self._now_s + QUIET_S

    def _start_or_end_paste(self, sequence: str) -> None:
        if sequence == _PASTE_START:
            self._paste = []
            return
        if self._paste and self._now_s >= self._quiet_until_s:
            self._tokens.append(Pasted("".join(self._paste)))
        self._paste = None

    def _take_key_sequence(self, sequence: str) -> None:
        key = next(filter(None, (form.fullmatch(sequence) for form in _KEY_FORMS)), None)
        if key is None:
            self._stop()
            return
        fields = key.groupdict()
        code = int(fields.get("code") or 0)
        if code in _LOCKS_AND_MODIFIERS:  # Shift alone is no key press, and must spoil no answer
            return
        modifiers = max(int(fields.get("modifiers") or 1) - 1, 0)
        if _is_stop_key(code, modifiers, gives_text=bool(fields.get("text"))):
            self._stop()
        elif self._paste is None:
            self._take_key(sequence)

    def _take_plain(self, character: str) -> None:
        head, self._cut_off = self._cut_off, ""
        if _UNFINISHED.fullmatch(head + character):
            self._cut_off = head + character
            self._ignore(character)
        elif len(head) > 1 and "@" <= character <= "~":  # the last byte of that sequence
            self._ignore(character)
        elif self._paste is not None:
            self._paste.append(character)
        else:
            self._take_key(character)

    def _take_key(self, text: str) -> None:
        if self._now_s < self._quiet_until_s:
            self._ignore(text)
        else:
            self._tokens.append(Input(text))

    def _ignore(self, text: str) -> None:
        self._quiet_until_s = self._now_s + QUIET_S
        self._tokens.append(IgnoredKey(text))

    def _stop(self) -> None:
        self.deadline_s = None
        self._paste = None  # a paste that never ends would keep the keyboard for good
        self._quiet_until_s = self._now_s + QUIET_S
        self._tokens.append(StopKey())


def _is_stop_key(code: int, modifiers: int, gives_text: bool) -> bool:
    """Whether a key that came as a whole sequence is ESC or Ctrl-C, or may have been."""
    if code in (ord(_ESC), ord(_CTRL_C)):
        return True
    if gives_text:  # such as Option-L, which is @ on some keyboards
        return False
    if modifiers & _ALT:  # tmux reports ESC with a key close behind it as Alt and that key
        return True
    if not modifiers & _CTRL:
        return False
    if code < 128:
        return chr(code) in "cC["  # Ctrl-[ is ESC on every other terminal
    # On a keyboard without Latin letters, the key in the place of C may have any code.
    return code not in _KEYS_WITHOUT_TEXT
