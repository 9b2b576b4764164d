"""GDF 2, written here from its specification; the public file is GDF 1."""

import struct

import numpy as np
import pytest

RAMP = np.arange(400) - 200


def written(path, version, third_header=b"", event_rate_hz=100, second_type=3):
    """Two channels, in µV and mV, at 100 Hz in records of half a second; a digit is 0.1."""
    fixed = bytearray(256)
    fixed[:8], fixed[87] = f"GDF {version:.2f}".encode(), 2
    struct.pack_into("<H", fixed, 184, 3 + len(third_header) // 256)
    length = struct.pack("<d", 0.5) if version >= 2.21 else struct.pack("<II", 1, 2)
    fixed[236:254] = struct.pack("<q", 8) + length + struct.pack("<H", 2)
    table = b"Cz".ljust(16) + b"Pz".ljust(16) + bytes(172) + struct.pack("<2H", 4275, 4274)
    table += np.repeat([-100.0, 100, -1000, 1000], 2).tobytes() + bytes(160)
    table += struct.pack("<4I", 50, 50, 3, second_type) + bytes(64)
    second = (-RAMP).astype("<i4").view("u1").reshape(-1, 4)[:, : 3 if second_type == 279 else 2]
    body = np.hstack(
        [RAMP.astype("<i2").view("u1").reshape(8, -1), second.reshape(8, -1)]
    ).tobytes()
    places = [round(seconds * event_rate_hz) + 1 for seconds in (1, 2.5, 3)]
    events = b"\1\3\0\0" + struct.pack("<f3I3H", event_rate_hz, *places, 769, 0x7FFE, 770)
    path.write_bytes(fixed + table + third_header + body + events)
    return path


@pytest.mark.parametrize(
    "settings",
    [(2.10,), (2.10, b"", 1000), (2.20, b"\3\1\0\0X".ljust(256, b"\0")), (2.51, b"", 100, 279)],
)
def test_gdf_2(tmp_path, imported, settings):
    session = imported(written(tmp_path / "rec.gdf", *settings))
    np.testing.assert_allclose(session.signal, [RAMP * 0.1, RAMP * -100], rtol=1e-6, atol=1e-6)
    assert (session.montage.rate_hz, session.segments) == (100, [(0, 250), (250, 400)])
    assert session.markers == [(100, "769"), (300, "770")]
    assert session.header.participant.sex == "female"
