"""An RDA server, which sends what PyCorder's does and in the same order."""

import struct
from typing import Literal

import numpy as np

from nocistation.devices.emulation import TcpEmulator
from nocistation.devices.interfaces import Marker
from nocistation.devices.virtual.cap import Block, VirtualCap

Mode = Literal["idle", "monitoring", "impedance"]

RESOLUTION_UV = 0.1

_GUID = b"\x8e\x45\x58\x43\x96\xc9\x86\x4c\xaf\x4a\x98\xbb\xf6\xc9\x14\x50"
_STATES: dict[Mode, int] = {"idle": 0, "monitoring": 1, "impedance": 3}


class RdaEmulator(TcpEmulator):
    """Set `mode` as the recorder's operator would; set `drop` to lose that many blocks.

    Each client is first shown one impedance check, as though the operator had just made it.
    """

    def __init__(self, cap: VirtualCap, *, int16: bool = False) -> None:
        super().__init__()
        self.mode: Mode = "monitoring"
        self.drop = 0
        self._cap, self._int16 = cap, int16
        self._mode: Mode = "monitoring"
        self._number = 0

    def hear(self, data: bytes) -> None:
        self.rejected.append(f"an RDA client sends nothing, and this one sent {data!r}")

    def connected(self) -> None:
        self._send(100_000, bytes(18))  # a type that nobody knows, to test the client
        names = "".join(f"{name}\0" for name in self._cap.names) + "µV\0" * len(self._cap.names)
        self._send(9, struct.pack("<d", 2) + self._layout() + names.encode("utf-16-le"))
        if self._mode == "monitoring":
            self._enter("impedance")
            self._leave("impedance")
        self._enter(self._mode)

    def tick(self) -> None:
        if (mode := self.mode) != self._mode:
            if self._mode != "idle":
                self._leave(self._mode)
            self._mode, self._number = mode, 0
            if mode != "idle":
                self._enter(mode)
        for block in self._cap.blocks():
            self._number += 1
            if mode != "monitoring":
                self._send(10_000)
            elif self.drop:
                self.drop -= 1
            else:
                self._send_block(block)

    def _enter(self, mode: Mode) -> None:
        self._send(5, struct.pack("<i", _STATES[mode]))
        if mode == "monitoring":
            names = b"".join(name.encode("cp1252", "replace") + b"\0" for name in self._cap.names)
            self._send(1, self._layout() + names)
        elif mode == "impedance":
            self._send(6)
            electrodes = (
                struct.pack("<ffi", 0.5, 0.5, round(self._cap.impedances_kohm.get(name, -1)))
                + f"{name}\0".encode("utf-16-le")
                for name in self._cap.names
            )
            self._send(7, struct.pack("<I", len(self._cap.names)) + b"".join(electrodes))

    def _leave(self, mode: Mode) -> None:
        self._enter("idle")
        self._send(3 if mode == "monitoring" else 8)

    def _layout(self) -> bytes:
        count = len(self._cap.names)
        resolutions = struct.pack("<d", RESOLUTION_UV) * count
        return struct.pack("<Id", count, 1e6 / self._cap.rate_hz) + resolutions

    def _send_block(self, block: Block) -> None:
        counts = block.data / RESOLUTION_UV
        if self._int16:
            counts = np.rint(counts).clip(-32768, 32767)
        body = struct.pack("<III", self._number, len(counts), len(block.markers))
        body += counts.astype("<i2" if self._int16 else "<f4").tobytes()
        self._send(2 if self._int16 else 4, body + b"".join(map(_marker, block.markers)))

    def _send(self, kind: int, body: bytes = b"") -> None:
        self.say(_GUID + struct.pack("<II", 24 + len(body), kind) + body)


def _marker(marker: Marker) -> bytes:
    code = marker.label.removeprefix("R")
    if not code.isdecimal():
        text = f"\0{marker.label}\0"
    elif code == marker.label:
        text = f"Stimulus\0S{code:>3}\0"
    else:
        text = f"Response\0R{code:>3}\0"
    return struct.pack("<IiIi", 16 + len(text.encode()), marker.sample, 1, -1) + text.encode()
