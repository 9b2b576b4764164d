"""Terminals for measuring: they note when bytes come, and one of them is far away."""

import os
import select
import threading
import time
from contextlib import suppress

from nocistation.tui.heartbeat import PROBE
from tests.support.terminal import Terminal


class Timed(Terminal):
    """While `blind`, it answers probes but draws nothing, as if drawing were another machine's."""

    def __init__(self, *command: object, size: tuple[int, int] = (120, 40)) -> None:
        self.arrivals: list[tuple[float, bytes]] = []
        self.blind = False
        super().__init__(*command, size=size)

    def bytes_a_second(self, seconds: float) -> float:
        first = len(self.arrivals)
        time.sleep(seconds)
        return sum(len(data) for _, data in self.arrivals[first:]) / seconds

    def _read(self) -> None:
        with suppress(OSError):
            while not self._closed:
                if select.select([self._master], [], [], 0.02)[0]:
                    data = os.read(self._master, 65536)
                    self.arrivals.append((time.monotonic(), data))
                    if not self.blind:
                        self.draw(data)
                    elif PROBE.encode() in data:
                        self.type("\x1b[1;1R")


class Distant(Terminal):
    """All that it sends comes 400 ms late: 200 ms each way."""

    def __init__(self, *command: object, size: tuple[int, int]) -> None:
        self._last: threading.Thread | None = None
        self._turn = threading.Lock()
        super().__init__(*command, size=size)

    def type(self, keys: str) -> None:
        def send(before: threading.Thread | None) -> None:
            time.sleep(0.4)
            if before:
                before.join()
            with suppress(OSError):
                Terminal.type(self, keys)

        with self._turn:
            self._last = threading.Thread(target=send, args=(self._last,), daemon=True)
            self._last.start()
