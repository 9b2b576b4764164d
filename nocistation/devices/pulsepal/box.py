"""The conversation with a Pulse Pal, whatever is wired to it."""

from collections.abc import Collection, Mapping

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.pulsepal import codec
from nocistation.devices.pulsepal.codec import Output
from nocistation.devices.transport import SerialPort

# The box gives up on a stalled command after 0.5 s, acknowledges it all the same, and locks.
_PATIENCE_S = 0.45


class Box:
    """Writes each command whole, and only those that change something."""

    def __init__(self, address: str, fire_line: int) -> None:
        self._port = SerialPort("the Pulse Pal", address, 115200)
        self._fire_first = sorted(codec.OUTPUTS, key=lambda number: number != fire_line)
        self._sent: dict[str, bytes] = {}
        self.firmware = 0
        self.version: codec.Version = 2

    def open(self) -> None:
        self._sent.clear()
        self._port.open()
        try:
            self.firmware = self._ask(codec.IDENTIFY)
            self.version = codec.version_of(self.firmware)
            # Not an abort first: that would release a fire which another program left latched.
            self.rest()
            self.stop()
        except DeviceError:
            self._port.close()
            raise

    def load(self, outputs: Mapping[int, Output]) -> None:
        """The fire line is set last. Outputs that are not named do nothing."""
        for number in reversed(self._fire_first):
            self._set(codec.program(number, outputs.get(number, Output()), self.version))
        self.check()

    def rest(self) -> None:
        """Every output at 0 V, even if it is fired, and deaf to the inputs."""
        for number in self._fire_first:
            self._set(codec.program(number, Output(), self.version))
        self._set(codec.normal_inputs())

    def fire(self, outputs: Collection[int]) -> None:
        self._port.write(codec.fire(outputs))

    def stop(self) -> None:
        """A fire that the box has read and not yet started outlives one abort, hence several.

        An abort has no reply. Commands run in order, so the answer to the next one confirms it.
        """
        self._port.write(codec.ABORT * 2)
        self.rest()
        self._port.write(codec.ABORT)
        self.check()

    def check(self) -> None:
        if self._ask(codec.IDENTIFY) != self.firmware:
            self._sent.clear()
            raise DeviceError(f"the Pulse Pal on {self._port.address} is garbled. Check its cable")

    def listen(self) -> None:
        """Notices a pulled cable without sending anything, and drops late replies."""
        self._port.read()

    def close(self) -> None:
        """No disconnect command: it adds nothing to an abort, and deafens version 1 for 1 s."""
        self._port.close()

    def _set(self, commands: Mapping[str, bytes]) -> None:
        for what, command in commands.items():
            if self._sent.get(what) != command:
                self._ask(command)
                self._sent[what] = command

    def _ask(self, command: bytes) -> int:
        try:
            self.listen()
            self._port.write(command)
            return self._port.expect(codec.Reply(command), _PATIENCE_S, "a command")
        except DeviceError as error:
            self._sent.clear()  # it may come back with its default program
            raise DeviceError(
                f"{error} (if the Pulse Pal's screen asks for a click, switch the stimulator "
                "off first: the click loads 5 V trains on every output)"
            ) from None
