"""A stored session played through the live screen. Nothing is written, and nothing can fire."""

import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from nocistation.engine.evoked.live import Follower
from nocistation.engine.evoked.running_average import cutter_for
from nocistation.engine.store.reader import Reader, Segment, read
from nocistation.model import commands
from nocistation.model.errors import NocistationError
from nocistation.model.events import AnalysisFailed, Event, OperatorView, StepStatus, StepView
from nocistation.model.header import check_speed
from nocistation.model.recipe import RecipeOptions
from nocistation.model.results import Trial, by_condition

_FRAME_S = 0.1


class Replay:
    """A `Feed`. Stop and pause halt the playing; arm goes on. Gaps take no time."""

    def __init__(self, session: Path, speed: float, options: RecipeOptions) -> None:
        check_speed(speed)
        self._session, self._speed = session, speed
        with read(session) as reader:
            self._recipe = cutter_for(reader, options.applied_to(reader.header.recipe)).recipe
        self._playing = True
        self._closed = threading.Event()

    def send(self, command: commands.Command) -> None:
        if isinstance(command, commands.Stop | commands.Pause | commands.Arm):
            self._playing = isinstance(command, commands.Arm)

    def close(self) -> None:
        self._closed.set()

    def events(self) -> Iterator[Event]:
        try:
            with read(self._session) as reader:
                yield from self._play(reader)
        except NocistationError as error:
            yield AnalysisFailed(str(error))
        self._closed.wait()

    def _play(self, reader: Reader) -> Iterator[Event]:
        assert reader.montage is not None
        rate_hz, follower = reader.montage.rate_hz, Follower(reader, self._recipe)
        trials, segments = reader.trials(), reader.segments()
        length = sum(segment.stop - segment.start for segment in segments)
        played, before = 0.0, time.monotonic()
        while True:
            done = played >= length
            so_far = _first(segments, round(played))
            end_s = so_far[-1].stop / rate_hz if so_far else 0
            begun = [t for t in trials if done or (t.onset_s is not None and t.onset_s < end_s)]
            yield from follower.averages(begun, so_far, growing=not done)
            if so_far and (traces := follower.traces(so_far[-1])):
                yield traces
            position = f"{min(played, length) / rate_hz:.0f} of {length / rate_hz:.0f} s"
            yield self._snapshot(reader, trials, begun, done, position)
            if done or self._closed.wait(_FRAME_S):
                return
            now = time.monotonic()
            played += (now - before) * self._speed * rate_hz * self._playing
            before = now

    def _snapshot(
        self, reader: Reader, trials: list[Trial], begun: list[Trial], done: bool, position: str
    ) -> OperatorView:
        everything, so_far = by_condition(trials), by_condition(begun)
        steps = []
        for name, group in everything.items():
            count = len(so_far.get(name, ()))
            progress = f"{count}/{len(group)}"
            status: StepStatus = "finished" if count == len(group) else "pending"
            steps.append(StepView(name, "block", status, progress, name))
        header = reader.header
        return OperatorView(
            participant=header.participant.code,
            protocol=header.protocol or header.source or "",
            simulated=header.simulated,
            state="ended" if done else "running" if self._playing else "paused",
            position=f"{position} at {self._speed:g}×",
            steps=tuple(steps),
            current=next((i for i, step in enumerate(steps) if step.status == "pending"), None),
            replay=True,
        )


def _first(segments: list[Segment], samples: int) -> list[Segment]:
    """The first so many stored samples."""
    taken = []
    for segment in segments:
        if samples <= 0:
            break
        taken.append(replace(segment, stop=min(segment.stop, segment.start + samples)))
        samples -= segment.stop - segment.start
    return taken
