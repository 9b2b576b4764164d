"""Live analysis, in a process of its own so that it can never delay a stimulus or a stop.

The rig writes a byte to it whenever the session file has grown. It then reads the file, and prints
`topic<TAB>event` lines for the rig to pass on unread.
"""

import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from nocistation.engine.evoked.live import Follower
from nocistation.engine.store.reader import read
from nocistation.model.events import AnalysisFailed, Event
from nocistation.model.results import Average, Trial
from nocistation.rig.ipc import codec

_WATCHED, _UNWATCHED = b"w", b"u"
_TRACES_APART_S = {_WATCHED: 0.2, _UNWATCHED: 2}
_FAILED = b"failed"


class AnalysisWorker:
    """The rig's handle on that process. `failed` is called once, if it ends unasked."""

    def __init__(
        self,
        session: Path,
        publish: Callable[[bytes, bytes], None],
        failed: Callable[[AnalysisFailed], None],
    ) -> None:
        self._closing = False
        self._lines: dict[bytes, bytes] = {}
        self._read: dict[str, tuple[bytes, Average]] = {}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __spec__.name, session],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        assert self._process.stdin is not None
        self._bell = self._process.stdin.fileno()
        os.set_blocking(self._bell, False)
        self._relay = threading.Thread(target=self._pass_on, args=(publish, failed), daemon=True)
        self._relay.start()

    def wake(self, eeg_watched: bool) -> None:
        with suppress(OSError):  # it is far behind, or it has died and `failed` will say so
            os.write(self._bell, _WATCHED if eeg_watched else _UNWATCHED)

    def latest(self, condition: str) -> Average | None:
        """Only an average that a step asks for is ever read in the rig's process."""
        line = self._lines.get(_topic(condition))
        if line is not None and self._read.get(condition, (None,))[0] is not line:
            self._read[condition] = line, codec.decode(line, {"average": Average})
        return None if line is None else self._read[condition][1]

    def close(self) -> None:
        self._closing = True
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(timeout=3)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._relay.join()

    def _pass_on(
        self, publish: Callable[[bytes, bytes], None], failed: Callable[[AnalysisFailed], None]
    ) -> None:
        assert self._process.stdout is not None
        failure = AnalysisFailed("its process died")
        with self._process.stdout as lines:
            for line in lines:
                topic, _, event = line.partition(b"\t")
                if topic == _FAILED:
                    failure = codec.decode(event, {"analysis_failed": AnalysisFailed})
                elif event.endswith(b"\n"):
                    self._lines[topic] = event
                    publish(topic, event)
        if not self._closing:
            failed(failure)


def _topic(condition: str) -> bytes:
    return condition.encode().hex().encode()


def _print(topic: bytes, event: Event) -> None:
    sys.stdout.buffer.write(topic + b"\t" + codec.encode(event))
    sys.stdout.buffer.flush()


def _follow(session: Path) -> None:
    """Until the rig closes this process's input, or dies."""
    with read(session) as reader:
        follower = Follower(reader, reader.header.recipe)
        trials: list[Trial] = []
        length, traced_s = 0, -math.inf
        while rung := os.read(sys.stdin.fileno(), 65536)[-1:]:
            if (now := reader.log_length()) != length:
                length, trials = now, reader.trials()
            segments = reader.segments()
            for average in follower.averages(trials, segments):
                shown = {
                    c: w for c, w in average.channels_uv.items() if c == average.quality.channel
                }
                _print(_topic(average.condition), replace(average, channels_uv=shown))
            due = segments and time.monotonic() - traced_s >= _TRACES_APART_S[rung]
            if due and (traces := follower.traces(segments[-1])):
                traced_s = time.monotonic()
                _print(b"traces", traces)


if __name__ == "__main__":
    os.nice(5)
    with suppress(BrokenPipeError):
        try:
            _follow(Path(sys.argv[1]))
        except Exception as error:
            _print(_FAILED, AnalysisFailed(str(error) or repr(error)))
            raise
