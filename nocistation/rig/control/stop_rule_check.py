"""Bringing the analysis's word on the last trials into the log, when a step asks for it."""

from collections.abc import Callable

from nocistation.model import log
from nocistation.model.results import Average
from nocistation.protocols.requests import Assess
from nocistation.rig.control.live_session import Station
from nocistation.rig.control.stimulus_delivery import REACTION_WINDOW_S, Delivery

PATIENCE_S = 30  # of real time, whatever the speed


class Assessor:
    """With no analysis to ask, no trial counts as lost and nothing is concluded."""

    def __init__(self, station: Station, delivery: Delivery, logged: Callable[[], None]) -> None:
        self._station, self._delivery, self._logged = station, delivery, logged
        self._asked_s: float | None = None

    def gave_up(self) -> bool:
        """True once for each wait that was too long. Else the rig would stay armed for ever."""
        if self._asked_s is None or self._station.machine.monotonic() - self._asked_s < PATIENCE_S:
            return False
        self._asked_s = None
        return True

    @property
    def due_s(self) -> float | None:
        """Once the last epoch has settled; sooner if the next stimulus would have to wait."""
        station, request, last = self._station, self._station.request, self._delivery.last
        if not isinstance(request, Assess):
            return None
        if last is None or station.averages is None:
            return 0
        whole_s = last.at_s + station.tail_s(with_margin=False)
        if station.course.trials[-1].intent.role == "target" and not last.reacted:
            whole_s = max(whole_s, last.ends_s + REACTION_WINDOW_S)
        settled_s = last.at_s + station.tail_s(with_margin=True)
        return max(whole_s, min(settled_s, last.ends_s + request.patience_s))

    @property
    def wake_s(self) -> float | None:
        due_s = self.due_s
        return due_s if due_s is not None and due_s > self._station.clock.now() else None

    def tick(self) -> None:
        station, request, due_s = self._station, self._station.request, self.due_s
        asked_s, self._asked_s = self._asked_s, None
        if not isinstance(request, Assess) or due_s is None or station.clock.now() < due_s:
            return
        found = {}
        for condition in request.conditions:
            if station.averages is None:
                found[condition] = log.Assessment()
            elif (average := station.averages(condition)) and self._is_current(average):
                quality = average.quality
                found[condition] = log.Assessment(
                    tuple(average.rejected), quality.response, quality.sme_uv
                )
            else:
                self._asked_s = station.machine.monotonic() if asked_s is None else asked_s
                return
        station.logbook.report(log.Assessed(len(station.course.trials), found))
        self._logged()

    def _is_current(self, average: Average) -> bool:
        trials = [t for t in self._station.course.trials if t.condition == average.condition]
        judged = average.accepted + len(average.rejected)
        by_hand = {trial.intent.trial for trial in trials if trial.rejected}
        return judged == average.trials == len(trials) and by_hand <= average.rejected.keys()
