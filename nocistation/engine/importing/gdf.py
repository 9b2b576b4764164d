"""GDF 1 and 2 (Schlögl 2006)."""

from pathlib import Path
from typing import Any

from nocistation.engine.importing import edf_family, limits
from nocistation.engine.importing.channels import NO_UNIT
from nocistation.engine.importing.edf_family import header_fields, header_text
from nocistation.engine.importing.mne_raw import annotated
from nocistation.engine.importing.parsing import parsing, unreadable
from nocistation.engine.importing.recording import Hints, RecordedChannel, Recording
from nocistation.engine.importing.triggers import TRIGGER_NAME

FORM = "GDF"

# ISO/IEEE 11073 codes. Writers put "unknown" (0) and "dimensionless" (512) on EEG too.
_UNITS = {0: "", 512: "", 4256: "V", 4274: "mV", 4275: "µV", 4276: "nV", 6048: "°C"}
_SAMPLE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


def read(path: Path, hints: Hints) -> Recording:
    import mne

    with parsing(path, FORM):
        channels = _checked_channels(path)
        raw: Any = mne.io.read_raw_gdf(
            path,
            stim_channel=[row for row, c in enumerate(channels) if TRIGGER_NAME.fullmatch(c.name)],
        )
        markers = annotated(raw.annotations, raw.info["sfreq"])
        return edf_family.recording(path, FORM, raw, channels, markers, ())


def _whole(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _checked_channels(path: Path) -> list[RecordedChannel]:
    with path.open("rb") as file:
        fixed = file.read(256)
        if not fixed.startswith(b"GDF ") or len(fixed) < 256:
            raise unreadable(path, FORM, "it does not start with that format's header")
        version, count = float(fixed[4:8]), _whole(fixed[252:254])
        limits.check_channels(path, count)
        limits.check_size(path, 256 * (count + 1))
        table = file.read(256 * count)
        samples = [_whole(field) for field in header_fields(table, count, 216, 4)]
        types = [_whole(field) for field in header_fields(table, count, 220, 4)]
        if unknown := set(types) - _SAMPLE_BYTES.keys():
            raise unreadable(path, FORM, f"its samples are of the unknown type {min(unknown)}")
        record_bytes = sum(n * _SAMPLE_BYTES[kind] for n, kind in zip(samples, types, strict=True))
        header_bytes = _whole(fixed[184:192]) if version < 1.9 else 256 * _whole(fixed[184:186])
        events_at = header_bytes + _whole(fixed[236:244]) * record_bytes
        limits.check_size(path, events_at)
        file.seek(events_at)
        if events := file.read(8):
            listed = _whole(events[4:8] if version < 1.94 else events[1:4])
            limits.check_size(path, events_at + 8 + listed * (12 if events[0] == 3 else 6))
    if version < 1.9:
        units = [header_text(field) for field in header_fields(table, count, 96, 8)]
    else:
        units = [
            _UNITS.get(_whole(field), NO_UNIT) for field in header_fields(table, count, 102, 2)
        ]
    names = [header_text(field) for field in header_fields(table, count, 0, 16)]
    return [RecordedChannel(name, unit) for name, unit in zip(names, units, strict=True)]
