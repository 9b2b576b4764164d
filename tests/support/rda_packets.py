"""RDA messages, laid out by hand."""

import struct

import numpy as np

GUID = bytes.fromhex("8E 45 58 43 96 C9 86 4C AF 4A 98 BB F6 C9 14 50")


def message(kind, body=b""):
    return GUID + struct.pack("<II", 24 + len(body), kind) + body


def start(names=(b"Cz", b"\xc4ux"), interval_us=1000):
    return message(1, struct.pack("<Iddd", 2, interval_us, 0.1, 0.5) + b"\0".join(names) + b"\0")


def marker(position, text=b"Stimulus\0S  1\0"):
    return struct.pack("<IiIi", 16 + len(text), position, 1, -1) + text


def block(number, values=((0, 0),) * 10, markers=(), kind=4):
    samples = np.array(values, "<f4" if kind == 4 else "<i2").tobytes()
    head = struct.pack("<III", number, len(values), len(markers))
    return message(kind, head + samples + b"".join(markers))


def impedances(**kohm):
    each = (struct.pack("<ffi", 0, 0, v) + f"{n}\0".encode("utf-16-le") for n, v in kohm.items())
    return message(7, struct.pack("<I", len(kohm)) + b"".join(each))
