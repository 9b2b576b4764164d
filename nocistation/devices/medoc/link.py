"""The connection to Medoc Main Station: one for each command, and one command at a time."""

import math
import time
from collections import deque

from nocistation.devices.interfaces import DeviceError, NotDeliveredError
from nocistation.devices.medoc import codec
from nocistation.devices.medoc.codec import Command, Reply, ReplyParser, State
from nocistation.devices.transport import TcpConnection

CONNECT_S = 0.25
RETRY_S = 0.05
RETRY_FOR_S = 1.0


class SilenceError(DeviceError):
    """The Medoc took the connection, and has not replied in all the time that it is allowed."""


class Link:
    """Sends commands and collects their replies, each of which may take `reply_within_s`."""

    def __init__(self, host: str, port: int, reply_within_s: float) -> None:
        self._connection = TcpConnection("the Medoc", host, port)
        self._reply_within_s = reply_within_s
        self._parser = ReplyParser(Command.STATUS)
        self._delays_s: deque[float] = deque([0.0], maxlen=5)
        self.awaited: Command | None = None
        self.sent_s = 0.0

    @property
    def slowest_s(self) -> float:
        """The longest that one of the last few replies took."""
        return max(self._delays_s)

    def send(self, command: Command, program: int | None = None, within_s: float = 1) -> None:
        """Send at once, and give up any awaited reply. `NotDeliveredError`: no byte has left."""
        self.close()
        self.sent_s = time.monotonic()
        try:
            self._connection.open(min(CONNECT_S, within_s))
        except DeviceError as error:
            raise NotDeliveredError(str(error)) from None
        self._parser, self.awaited = ReplyParser(command), command
        self._connection.write(codec.request(command, int(time.time()), program))

    def reply(self, wait_s: float = 0) -> Reply | None:
        """The reply, or None if it is still awaited after `wait_s`."""
        deadline_s = time.monotonic() + wait_s
        try:
            while (reply := self._parser.feed(self._connection.read())) is None:
                if time.monotonic() - self.sent_s > self._reply_within_s:
                    raise SilenceError(
                        f"the Medoc at {self._connection.address} did not answer within "
                        f"{self._reply_within_s:g} s (reply_within in the rig file). Is its "
                        "software in external control?"
                    )
                if time.monotonic() >= deadline_s:
                    return None
                time.sleep(0.001)
        except DeviceError:
            self.close()
            raise
        self._delays_s.append(time.monotonic() - self.sent_s)
        self.close()
        return reply

    def end_test(self, within_s: float) -> Reply:
        """Abort any test, and return the reply that shows it to be over.

        Raises `DeviceError` if none has come in `within_s`. A reply may then still be awaited.
        """
        deadline_s = time.monotonic() + within_s
        command, failure = Command.ABORT, ""
        retry_until_s = math.inf
        while (left_s := deadline_s - time.monotonic()) > 0.01:
            try:
                self.send(command, within_s=left_s)
                reply = self.reply(deadline_s - time.monotonic())
            except SilenceError:
                raise
            except DeviceError as error:
                failure = str(error)
            else:
                if reply is None:
                    break
                # With no test running, an abort is refused. But a refusal can hide a link fault.
                if command == Command.ABORT and reply.result in codec.REFUSALS:
                    command = Command.STATUS
                    continue
                if reply.believable and reply.state == State.IDLE:
                    return reply
                failure = "the Medoc's test has not ended" if reply.believable else reply.complaint
            command = Command.STATUS if command == Command.ABORT else Command.ABORT
            retry_until_s = min(retry_until_s, time.monotonic() + RETRY_FOR_S)
            if time.monotonic() >= retry_until_s:
                break
            time.sleep(min(RETRY_S, max(deadline_s - time.monotonic(), 0)))
        raise DeviceError(
            failure
            or f"the Medoc was sent an abort, and has not confirmed it within {within_s:g} s. "
            "See its screen"
        )

    def close(self) -> None:
        self.awaited = None
        self._connection.close()
