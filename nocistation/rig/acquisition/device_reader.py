"""Reading one device from the runner's thread, and from another while the runner waits."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from nocistation.devices.interfaces import DeviceError

T = TypeVar("T")


class DeviceReader(Generic[T]):
    """Reads a device, and queues what it says until the runner takes it.

    Args:
        name: The device, as a message calls it.
        read: Asks the device for its news. Only one call runs at a time.
        monotonic: The real time, in seconds.
        retries: Whether the device is asked again after a `DeviceError`. If not, it is left alone
            until `resume`, because waiting for it each time would starve the recording.
    """

    def __init__(
        self,
        name: str,
        read: Callable[[], Sequence[T]],
        monotonic: Callable[[], float],
        *,
        retries: bool = False,
    ) -> None:
        self.name = name
        self.lock = threading.RLock()  # hold it for any other call on the device
        self.asked_s = monotonic()
        self._read = read
        self._monotonic = monotonic
        self._retries = retries
        self._queue: deque[T] = deque()
        self._error: Exception | None = None
        self._lost = False

    @property
    def has_news(self) -> bool:
        return bool(self._queue)

    def poll(self) -> None:
        """Ask the device once. An error is kept for `take`."""
        with self.lock:
            if self._error is None and not self._lost:
                try:
                    self._queue.extend(self._read())
                except Exception as error:
                    self._error = error
                    self._lost = isinstance(error, DeviceError) and not self._retries
            self.asked_s = self._monotonic()

    def take(self) -> list[T]:
        """Ask the device, and give all its news. An error is raised once earlier news is taken."""
        with self.lock:
            self.poll()
            news = list(self._queue)
            self._queue.clear()
            if not news and (error := self._error) is not None:
                self._error = None
                raise error
            return news

    def resume(self) -> None:
        """Ask a device that was lost again from now on."""
        self._lost = False
