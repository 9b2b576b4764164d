"""Matching each stimulus to its trigger in the EEG. Times are seconds from the first sample."""

from collections.abc import Iterator
from dataclasses import dataclass

from nocistation.devices.base import AmplifierDriver
from nocistation.model.log import Onset, OtherMarker, TriggerFlag
from nocistation.model.stimulus import Stimulus

TRANSPORT_PATIENCE_S = 1.25
_STAMP_JITTER_S = 0.05
_ECHO_S = 0.5


@dataclass
class _Expected:
    trial: int
    stimulus: Stimulus
    earliest_s: float
    due_s: float | None  # None: whenever the operator's hand gets there
    onset_s: float = 0
    seen: int = 0


class Triggers:
    """Any trigger will do, whatever its code: most lines carry none."""

    def __init__(self, settings: AmplifierDriver) -> None:
        self._settings = settings
        self._awaited: list[_Expected] = []
        self._last: _Expected | None = None

    def is_trigger(self, label: str) -> bool:
        settings = self._settings
        if label in (*settings.response_markers, *settings.stop_markers):
            return False
        return label in settings.triggers if settings.triggers else label.isdecimal()

    def expect(
        self, trial: int, stimulus: Stimulus, received_s: float, due_s: float | None
    ) -> None:
        delay_s = self._settings.delay
        self._awaited.append(
            _Expected(
                trial,
                stimulus,
                received_s + min(delay_s, 0) - _STAMP_JITTER_S,
                None if due_s is None else due_s + max(delay_s, 0),
            )
        )

    def forget(self, trial: int) -> None:
        self._awaited = [expected for expected in self._awaited if expected.trial != trial]

    def onset_of(self, trial: int) -> float | None:
        return self._last.onset_s if self._last and self._last.trial == trial else None

    def is_ours(self, at_s: float, label: str) -> bool:
        """Whether a stimulus of this rig's accounts for it."""
        awaited = any(expected.earliest_s <= at_s for expected in self._awaited)
        return self.is_trigger(label) and (awaited or self._within_the_last(at_s))

    def _within_the_last(self, at_s: float) -> bool:
        last = self._last
        return last is not None and at_s - last.onset_s <= last.stimulus.length_s + _ECHO_S

    def match(self, at_s: float, label: str) -> Iterator[Onset | TriggerFlag | OtherMarker]:
        """A train may mark each of its pulses; one more than that is a double."""
        last = self._last
        if not self.is_trigger(label):
            yield OtherMarker(label, at_s)
        elif begun := [expected for expected in self._awaited if expected.earliest_s <= at_s]:
            last = self._last = min(begun, key=lambda e: abs(at_s - (e.due_s or at_s)))
            while (earlier := self._awaited.pop(0)) is not last:
                yield TriggerFlag(earlier.trial, "missing")
            last.onset_s, last.seen = at_s, 1
            yield Onset(last.trial, at_s, "trigger")
            if last.due_s is not None and at_s - last.due_s > self._settings.trigger_within:
                yield TriggerFlag(last.trial, "late")
        elif last and self._within_the_last(at_s):
            last.seen += 1
            if last.seen == last.stimulus.pulses + 1:
                yield TriggerFlag(last.trial, "doubled")
        else:
            yield OtherMarker(label, at_s)

    def overdue(self, received_s: float) -> Iterator[TriggerFlag]:
        """Judged by how far the signal has come: a trigger may still be on its way with it."""
        before_s = received_s - self._settings.trigger_within - TRANSPORT_PATIENCE_S
        while self._awaited and (due_s := self._awaited[0].due_s) is not None and due_s < before_s:
            yield TriggerFlag(self._awaited.pop(0).trial, "missing")
