"""One connection for each command, and one command at a time."""

import time

from nocistation.devices.interfaces import DeviceError, NotDeliveredError
from nocistation.devices.medoc.codec import Command, Reply, ReplyParser, request
from nocistation.devices.transport import TcpConnection

CONNECT_S = 0.25


class Link:
    def __init__(self, host: str, port: int) -> None:
        self._connection = TcpConnection("the Medoc", host, port)
        self._parser = ReplyParser(Command.STATUS)
        self.busy = False
        self.sent_s = 0.0

    def send(self, command: Command, program: int | None = None) -> None:
        """Gives up any reply still awaited. After `NotDeliveredError`, no byte has left."""
        self.close()
        self.sent_s = time.monotonic()
        try:
            self._connection.open(CONNECT_S)
        except DeviceError as error:
            raise NotDeliveredError(str(error)) from None
        self._parser, self.busy = ReplyParser(command), True
        self._connection.write(request(command, int(time.time()), program))

    def reply(self, patience_s: float) -> Reply | None:
        """Without waiting. `patience_s` counts from the sending."""
        try:
            reply = self._parser.feed(self._connection.read())
            if reply is None and time.monotonic() - self.sent_s > patience_s:
                raise DeviceError(
                    f"the Medoc at {self._connection.address} did not answer. "
                    "Is its software in external control?"
                )
        except DeviceError:
            self.close()
            raise
        if reply is not None:
            self.close()
        return reply

    def ask(self, command: Command, patience_s: float) -> Reply:
        self.send(command)
        while (reply := self.reply(patience_s)) is None:
            time.sleep(0.001)
        return reply

    def close(self) -> None:
        self.busy = False
        self._connection.close()
