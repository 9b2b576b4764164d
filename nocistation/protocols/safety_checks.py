"""Questions that the operator must answer yes before anything more is given."""

from collections.abc import Sequence

from nocistation.model import log, safety_log
from nocistation.model.question import Question
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import Ask

_ANSWERED_NO = "Answered no. Put it right and answer y, or end the session with f."


class SafetyChecks:
    """These questions belong to no step and no trial, so they cannot be skipped."""

    def __init__(self) -> None:
        self._answers: dict[str, bool] = {}  # by the question's name
        self._checklist: dict[str, None] = {}  # the items that were confirmed so far
        self._due: dict[str, str] = {}  # the checklist to answer again: text by name
        self._breaks = 0

    def apply(self, entry: log.Entry, in_checklist: bool) -> None:
        """`in_checklist` says that the entry is an answer in one of the protocol's checklists."""
        match entry:
            case log.Answer(trial=None, step=None):
                self._answers[entry.name] = bool(entry.value)
            case log.Answer() if in_checklist and entry.value:
                self._checklist[entry.question] = None
            case safety_log.LongBreak():
                self._breaks += 1
                items = enumerate(self._checklist, 1)
                self._due = {f"break {self._breaks}, item {n}": item for n, item in items}

    def question(self, trials: Sequence[TrialState]) -> Ask | None:
        """The first check that has not been answered yes."""
        due = dict(self._due)
        if trials and (last := trials[-1]).button_failed:
            due[f"button after trial {last.intent.trial}"] = (
                f"Nobody ended the {last.intent.stimulus}. Ask the participant to press the "
                "button now. Does it work, and are they well?"
            )
        for name, text in due.items():
            if not self._answers.get(name):
                question = Question(name, text, "yes_no", required=True)
                return Ask(question, _ANSWERED_NO if name in self._answers else "")
        return None
