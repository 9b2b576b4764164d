"""The conversation with a Pulse Pal, whatever is wired to it."""

import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.pulsepal import codec
from nocistation.devices.pulsepal.codec import ACKNOWLEDGED, Firmware, Output
from nocistation.devices.transport import SerialPort

# The box gives up on a stalled command after 0.5 s, acknowledges it all the same, and locks.
_PATIENCE_S = 0.45
_STOP_PATIENCE_S = 0.9  # outlasts what is left of the silence after a joystick click
_PROBE_PATIENCE_S = 0.25
_QUIET_S = 0.02
_USB_PACKET_BYTES = 512


@dataclass(frozen=True)
class Shot:
    """The bytes that give one stimulus, made in advance so that firing is a single write."""

    outputs: Mapping[int, Output]
    commands: bytes
    replies: bytes


class Box:
    """A connection that never trusts what the box holds: each exchange sends the whole program.

    Between stimuli every pulse has the resting voltage, so a stray trigger gives nothing.
    """

    def __init__(self, address: str, fire_line: int) -> None:
        self._port = SerialPort("the Pulse Pal", address, 115200)
        self._fire_line = fire_line
        self._awaited = b""  # the replies that the box still owes, in order
        self._in_step = False  # false while replies that nobody awaits may still come
        self._written: Mapping[int, Output] | None = None  # None after a failure
        self.firmware = Firmware(21)

    def open(self) -> None:
        """Identify the firmware, and leave every output at 0 V."""
        self._start_afresh()
        self._port.open()
        try:
            self.firmware = codec.firmware_of(self._ask(codec.IDENTIFY, codec.IDENTITY_SIZE))
            if self.firmware.number == 21 and self._is_beta():
                self.firmware = Firmware(21, beta=True)
            # Not an abort first: that would release a fire which another program left latched.
            self.hold({})
            self.stop()
        except DeviceError:
            self._port.close()
            raise

    def load(self, outputs: Mapping[int, Output], started: Collection[int]) -> Shot:
        """Set the resting levels and paths of a stimulus. `started` are the outputs to fire."""
        paths = codec.custom_trains(outputs, self.firmware)
        for path in paths:
            self._tell(path, ACKNOWLEDGED)
        self.hold(outputs)
        # The program goes with the fire, so that nothing can change it in between. The abort
        # makes the box apply the resting voltages.
        commands = (
            codec.program(outputs, self.firmware)
            + codec.end_loop(self._fire_line, self.firmware)
            + codec.ABORT
            + codec.fire(started)
        )
        if len(commands) + sum(map(len, paths)) > _USB_PACKET_BYTES:
            paths = []  # they would delay the onset
        return Shot(outputs, b"".join(paths) + commands, ACKNOWLEDGED * (len(paths) + 2))

    def fire(self, shot: Shot) -> None:
        """One write. The replies are checked by later calls."""
        self._written = shot.outputs
        self._awaited += shot.replies
        with self._explained():
            self._port.write(shot.commands)

    def hold(self, outputs: Mapping[int, Output]) -> None:
        """Put the outputs at their resting voltages, with no pulses, and read that back."""
        self._silence(outputs, _PATIENCE_S)
        if self.was_reprogrammed():
            raise DeviceError(
                f"the Pulse Pal on {self._port.address} did not store the program that it was "
                "sent. Check its cable, and install the maker's current firmware"
            )

    def stop(self) -> None:
        """End any train and put every output at 0 V. Raises unless the box confirms it."""
        self.abort()
        self._silence({}, _STOP_PATIENCE_S)

    def abort(self) -> None:
        """End any train, without waiting. A fire that has not yet started outlives one abort."""
        with self._explained():
            self._port.write(codec.ABORT * 2)

    def was_reprogrammed(self) -> bool:
        """Whether it holds another program than the last one sent. Only some firmware can say."""
        command, written = self.firmware.read_back, self._written
        if command is None or written is None:
            return False
        return self._ask(command, codec.READ_BACK_SIZE) != codec.read_back_of(written)

    def answers_promptly(self) -> bool:
        """Send a command that changes nothing, even during a train, and wait a short time."""
        with self._explained():
            self._send(codec.PROBE, ACKNOWLEDGED)
            deadline_s = time.monotonic() + _PROBE_PATIENCE_S
            while self._awaited and (left_s := deadline_s - time.monotonic()) > 0:
                self._check_off(self._port.read(left_s))
            self._check_off(self._port.read())  # the computer may have been the slow one
        return not self._awaited

    def listen(self) -> None:
        """Check the replies that have come, and notice a pulled cable, without sending anything."""
        with self._explained():
            self._check_off(self._port.read())

    def close(self) -> None:
        """No disconnect command: it adds nothing to an abort, and deafens version 1 for 1 s."""
        self._port.close()

    def _silence(self, outputs: Mapping[int, Output], patience_s: float) -> None:
        """An abort has no reply. Commands run in order, so the identity after it confirms it."""
        silent = {
            number: replace(output, pulse_v=output.resting_v) for number, output in outputs.items()
        }
        # The program comes first, because ending a loop releases a latched fire.
        commands = [codec.program(silent, self.firmware)]
        commands += [codec.end_loop(number, self.firmware) for number in codec.OUTPUTS]
        self._tell(
            b"".join(commands) + codec.ABORT + codec.IDENTIFY,
            ACKNOWLEDGED * len(commands) + self.firmware.identity,
            patience_s,
        )
        self._written = silent

    def _is_beta(self) -> bool:
        """The released firmware 21 ignores the beta's read-back command."""
        beta = Firmware(21, beta=True)
        assert beta.read_back is not None
        self._tell(codec.SILENCE_21, ACKNOWLEDGED)  # now no read-back can look like an identity
        heard = bytearray()

        def has_read_back(arrived: bytes) -> bool | None:
            heard.extend(arrived)
            return heard != beta.identity if heard.endswith(beta.identity) else None

        with self._explained():
            self._send(beta.read_back + codec.IDENTIFY)
            return self._port.expect(has_read_back, _PATIENCE_S, "a command")

    def _tell(self, commands: bytes, replies: bytes, patience_s: float = _PATIENCE_S) -> None:
        """Send commands whose replies are known, and wait for those."""

        def all_heard(arrived: bytes) -> bool | None:
            self._check_off(arrived)
            return None if self._awaited else True

        with self._explained():
            self._send(commands, replies)
            self._port.expect(all_heard, patience_s, "a command")

    def _ask(self, command: bytes, size: int) -> bytes:
        """Send a command, and return its reply of `size` bytes."""
        heard = bytearray()

        def whole(arrived: bytes) -> bytes | None:
            heard.extend(self._check_off(arrived))
            return bytes(heard) if len(heard) >= size else None

        with self._explained():
            self._send(command)
            return self._port.expect(whole, _PATIENCE_S, "a command")

    def _send(self, commands: bytes, replies: bytes = b"") -> None:
        # A late reply to something else confirms nothing.
        deadline_s = time.monotonic() + 4 * _QUIET_S
        while not self._in_step:
            self._in_step = not self._port.read(_QUIET_S) or time.monotonic() > deadline_s
        self._check_off(self._port.read())
        self._awaited += replies
        self._port.write(commands)

    def _start_afresh(self) -> None:
        self._awaited, self._in_step, self._written = b"", False, None

    def _check_off(self, arrived: bytes) -> bytes:
        """Compare what has arrived with the replies that are owed. Returns any bytes beyond."""
        count = min(len(arrived), len(self._awaited))
        if arrived[:count] != self._awaited[:count]:
            raise DeviceError(
                f"the Pulse Pal on {self._port.address} answered {arrived[:12].hex(' ')}, and "
                f"not {self._awaited[:12].hex(' ')}. Check its cable"
            )
        self._awaited = self._awaited[count:]
        return arrived[count:]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            self._start_afresh()
            raise DeviceError(
                f"{error} (if the Pulse Pal's screen asks for a click, switch the stimulator "
                "off first: the click loads 5 V trains on every output)"
            ) from None
