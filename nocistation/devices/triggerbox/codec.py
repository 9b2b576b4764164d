"""A byte is the state of the eight lines. Nothing is answered."""

from nocistation.devices.interfaces import DeviceError

ALL_LOW = b"\x00"


def encode(code: int) -> bytes:
    if not 1 <= code <= 255:
        raise DeviceError(f"the trigger code {code} does not fit eight lines; allowed: 1 to 255")
    return bytes([code])
