"""Following a recording as it grows: fresh traces, and each average that has changed."""

from collections.abc import Iterator, Sequence

from nocistation.engine.evoked.running_average import RunningAverage, cutter_for
from nocistation.engine.signal_quality.channels import channel_states
from nocistation.engine.store.reader import Reader, Segment
from nocistation.model.events import Traces
from nocistation.model.recipe import Recipe
from nocistation.model.results import Average, Trial, by_condition

TRACE_S = 4
_SHORTEST_TRACE_S = 0.5


class Follower:
    def __init__(self, reader: Reader, recipe: Recipe) -> None:
        self._reader = reader
        self._cutter = cutter_for(reader, recipe)
        self._running: dict[str, RunningAverage] = {}
        self._last: dict[str, tuple[Sequence[Trial], Average]] = {}
        self._due: dict[str, int] = {}
        self._traced_to: int | None = None

    def averages(
        self, trials: Sequence[Trial], segments: list[Segment], growing: bool = True
    ) -> Iterator[Average]:
        # A condition that has lost its last trial to another is still told of, as empty.
        groups: dict[str, list[Trial]] = {name: [] for name in self._last} | by_condition(trials)
        for condition, group in groups.items():
            before, last = self._last.get(condition, ((), None))
            if (
                last is not None
                and group == before
                and not self._has_grown(last, segments, growing)
            ):
                continue
            if condition not in self._running:
                self._running[condition] = RunningAverage(condition, self._cutter)
            average = self._running[condition].update(self._reader, group, segments, growing)
            self._last[condition] = (group, average)
            self._due[condition] = self._next_look(group, segments[-1].stop if segments else 0)
            if average != last:
                yield average

    def _has_grown(self, last: Average, segments: list[Segment], growing: bool) -> bool:
        arrived = not growing or not segments or segments[-1].stop >= self._due[last.condition]
        return last.provisional > 0 and arrived

    def _next_look(self, trials: Sequence[Trial], stop: int) -> int:
        """The sample by which an epoch becomes whole or settles; a second on at the latest."""
        cutter, rate_hz = self._cutter, self._cutter.montage.rate_hz
        length = cutter.montage.sample(cutter.recipe.epoch_ms[1]) + 1
        ends = (round(t.onset_s * rate_hz) + length for t in trials if t.onset_s is not None)
        due = (at for end in ends for at in (end, end + cutter.margin) if at > stop)
        return min([stop + round(rate_hz), *due])

    def average(self, condition: str) -> Average | None:
        """As the file stands now, for a caller that has no other process to follow it."""
        trials = [trial for trial in self._reader.trials() if trial.condition == condition]
        if condition not in self._running:
            self._running[condition] = RunningAverage(condition, self._cutter)
        return self._running[condition].update(self._reader, trials, self._reader.segments(), True)

    def traces(self, segment: Segment) -> Traces | None:
        """The end of the segment, unless it has been shown already or is too short to judge."""
        montage = self._cutter.montage
        start = max(segment.start, segment.stop - round(TRACE_S * montage.rate_hz))
        enough = max(_SHORTEST_TRACE_S * montage.rate_hz, 8)
        if segment.stop == self._traced_to or segment.stop - start < enough:
            return None
        self._traced_to = segment.stop
        return channel_states(self._reader.samples(start, segment.stop), montage)
