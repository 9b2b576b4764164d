"""What the participant's keys do to a scale. It has no widgets."""

from dataclasses import dataclass, field

from nocistation.model.quantities import parse_number, tidy
from nocistation.model.question import NOW, Question

_LINE_STEPS = 100
_MOST_WHOLE_STEPS = 100
_MOVES = {"left": -1, "right": 1, "up": -1, "down": 1}
_BIG_MOVE = 10
_LONGEST_NUMBER = 8
_TYPED_FORMS = ("number", "category")
_SPOILT = "?"
_YES_OR_NO = {"y": 1.0, "ye": 1.0, "yes": 1.0, "n": 0.0, "no": 0.0}


@dataclass
class Choice:
    """Nothing is chosen until a key is pressed, so that a stray ENTER gives no answer."""

    question: Question
    value: float | None = None
    typed: str = ""
    words: set[float] = field(default_factory=set)

    @property
    def is_list(self) -> bool:
        return self.question.form in ("category", "words")

    def press(self, key: str, character: str | None) -> str | None:
        """What to send as the answer, if this key gives one."""
        form = self.question.form
        if form == "time":
            return NOW if key in ("enter", "space") else None
        if key == "enter":
            self._forget_a_spoilt_number()
            return self._answer()
        before = self.value
        if key in _MOVES:
            self._move(key)
        elif form == "words" and key == "space" and self.value is not None:
            self.words ^= {self.value}
        elif form == "yes_no" and character and character.isalnum():
            self._type_yes_or_no(character)
        elif form in _TYPED_FORMS:
            self._type(key, character)
        return f"{self.value:g}" if form == "continuous" and self.value != before else None

    def miss(self, key: str, character: str | None) -> None:
        """Take note of a key that must not act. Without its 1, a 10 must not become a 0."""
        if key == "enter":
            self._forget_a_spoilt_number()
        elif key == "backspace" or (character or "").isdecimal():
            self.spoil()

    def spoil(self) -> None:
        """Take no number until ENTER, BACKSPACE or an arrow starts it again."""
        if self.question.form in _TYPED_FORMS:
            self.typed = _SPOILT
            self.value = None

    def _forget_a_spoilt_number(self) -> None:
        if self.value is None:
            self.typed = ""

    def _type_yes_or_no(self, character: str) -> None:
        """Only y, n and their whole words choose. Anything else leaves nothing chosen."""
        word = self.typed + character.lower()
        if self.value is not None and word not in _YES_OR_NO and character.lower() in "yn":
            word = character.lower()  # a change of mind
        self.typed = word
        self.value = _YES_OR_NO.get(word)

    def _answer(self) -> str | None:
        if self.value is None or self.question.form == "continuous":
            return None
        if self.question.form == "words":
            return " ".join(f"{number:g}" for number in sorted(self.words)) or "0"
        return f"{self.value:g}"

    def _ends(self) -> tuple[float, float]:
        question = self.question
        return (
            (1, len(question.labels))
            if question.form == "words"
            else (question.lowest, question.highest)
        )

    def _move(self, key: str) -> None:
        (low, high), form, by = self._ends(), self.question.form, _MOVES[key]
        whole = form not in ("vas", "continuous") and 1 <= high - low <= _MOST_WHOLE_STEPS
        step = 1 if whole else (high - low) / _LINE_STEPS
        if key in ("up", "down") and not self.is_list:
            by *= -(_BIG_MOVE if (high - low) / step > 2 * _BIG_MOVE else 1)
        if self.value is None and form in ("yes_no", "vas"):  # from the side that was asked for
            self.value = high if by > 0 and form == "yes_no" else low
        else:
            self.value = (
                low if self.value is None else tidy(min(max(self.value + by * step, low), high))
            )
        self.typed = ""

    def _type(self, key: str, character: str | None) -> None:
        """A number that is off the scale, too long or broken by another key is dropped whole."""
        if key == "backspace":
            self.typed = self.typed[:-1]
        elif not character or not character.isprintable() or (key == "space" and not self.typed):
            return
        elif character in "0123456789.," and len(self.typed) < _LONGEST_NUMBER:
            self.typed += character
        else:
            self.spoil()
        try:
            value = parse_number(self.typed)
        except ValueError:
            self.value = None
            return
        low, high = self._ends()
        self.value = value if low <= value <= high and not (self.is_list and value % 1) else None
