from dataclasses import dataclass, fields
from functools import cache
from itertools import count
from pathlib import Path

import mne
import numpy as np
import pytest

from nocistation.engine.evoked.running_average import average
from nocistation.engine.store.reader import read
from nocistation.importers import run as sources
from nocistation.importers.options import Request
from nocistation.importers.recording import Hints
from nocistation.importers.subject_info import Origin
from nocistation.model.errors import NocistationError
from nocistation.model.log import Gap, Notice
from nocistation.model.progress import unwatched
from nocistation.model.recipe import RecipeOptions


def import_recording(source, out, one=True, progress=unwatched, **settings):
    origin, hints = (
        kind(**{f.name: settings.pop(f.name) for f in fields(kind) if f.name in settings})
        for kind in (Origin, Hints)
    )
    request = Request(settings.pop("operator"), origin, hints, **settings)
    return sources.import_sessions(source, out, request, progress, one=one)


@dataclass
class Session:
    path: Path

    def __post_init__(self):
        with read(self.path) as reader:
            self.header, self.montage = reader.header, reader.montage
            self.recipe = self.header.recipe
            self.segments = [(each.start, each.stop) for each in reader.segments()]
            self.signal = np.hstack([reader.samples(*span) for span in self.segments] or [[]])
            self.trials = reader.trials()
            self.markers = [
                (round(trial.onset_s * self.montage.rate_hz), trial.condition)
                for trial in self.trials
                if trial.onset_s is not None and self.montage
            ]
            self.gaps = reader.entries(Gap)
            notices = reader.entries(Notice)
        self.notices = "\n".join(notice.text for notice in notices)
        self.warnings = "\n".join(notice.text for notice in notices if notice.warning)

    def average(self, condition=None, **options):
        with read(self.path) as reader:
            return average(reader, condition, RecipeOptions(**options))


@pytest.fixture(scope="session")
def imported(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("sessions"), count()

    def run(recording, **settings):
        out = folder / f"{next(numbers)}.db"
        import_recording(recording, out, operator="OP", **settings)
        return Session(out)

    return run


@pytest.fixture(scope="session")
def published(data, imported):
    """A public file as it imports without options, made once."""
    return cache(lambda name: imported(data / name))


@pytest.fixture
def imported_all(tmp_path):
    def run(source, **settings):
        paths = import_recording(source, tmp_path / "out", False, operator="OP", **settings)
        return {path.stem: Session(path) for path in paths}

    return run


@pytest.fixture
def refused(tmp_path_factory, capfd):
    """The message of an import that must fail, quietly and without leaving a file."""

    def run(recording, **settings):
        folder = tmp_path_factory.mktemp("refused")
        capfd.readouterr()
        with pytest.raises(NocistationError) as raised:
            import_recording(recording, folder / "session.db", operator="OP", **settings)
        assert list(folder.iterdir()) == []
        assert capfd.readouterr() == ("", "")
        return str(raised.value)

    return run


@pytest.fixture
def quiet_mne():
    """For MNE as the oracle, which warns of much in these files."""
    with mne.use_log_level("error"):
        yield


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a short recording take many blocks, as a long one does."""
    monkeypatch.setattr("nocistation.importers.recording.BLOCK_VALUES", 700)
    monkeypatch.setattr("nocistation.importers.formats.csv_signal._BATCH_CELLS", 100)


@pytest.fixture
def brainvision(tmp_path):
    """Writes (channels, time) as 16-bit samples at 1 kHz, and returns the header."""

    def write(
        stored, channels=("Cz,,1,µV",), markers=(), *, common="", encoding="utf-8", vectorized=False
    ):
        page = "Codepage=" + ("UTF-8" if encoding == "utf-8" else "ANSI")
        header = [
            "Brain Vision Data Exchange Header File Version 1.0",
            *("[Common Infos]", page, "DataFile=rec.eeg", "MarkerFile=rec.vmrk"),
            "DataFormat=BINARY",
            "DataOrientation=" + ("VECTORIZED" if vectorized else "MULTIPLEXED"),
            *(f"NumberOfChannels={len(channels)}", "SamplingInterval=1000", common),
            *("[Binary Infos]", "BinaryFormat=INT_16", "[Channel Infos]"),
            *(f"Ch{number}={entry}" for number, entry in enumerate(channels, 1)),
        ]
        marks = [
            "Brain Vision Data Exchange Marker File, Version 1.0",
            *("[Common Infos]", page, "DataFile=rec.eeg", "[Marker Infos]"),
            *(f"Mk{n}={what},{sample + 1},1,0" for n, (sample, what) in enumerate(markers, 1)),
        ]
        (tmp_path / "rec.vhdr").write_bytes("\r\n".join(header).encode(encoding))
        (tmp_path / "rec.vmrk").write_bytes("\r\n".join(marks).encode(encoding))
        values = np.atleast_2d(stored).astype("<i2")
        (tmp_path / "rec.eeg").write_bytes((values if vectorized else values.T).tobytes())
        return tmp_path / "rec.vhdr"

    return write
