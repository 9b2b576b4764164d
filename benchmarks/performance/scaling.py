"""Ten times the length, the trials or the sessions, against the usual size."""

from collections.abc import Iterator
from pathlib import Path

import nocistation
from benchmarks.performance.measuring import Row, cost, costs
from benchmarks.performance.recordings import recording
from tests.support.terminal import NOCISTATION

_FLAT = 1.5  # of the usual size's memory


def _rows(work: str, usual: tuple[object, ...], tenfold: tuple[object, ...], times: float):
    small, large = costs([(NOCISTATION, *usual), (NOCISTATION, *tenfold)], 3)
    yield Row.within(times, f"{work}, time", "s", large.seconds, small.seconds)
    yield Row.within(_FLAT, f"{work}, memory", "MB", large.megabytes, small.megabytes)


def measure(folder: Path, share: float) -> Iterator[Row]:
    """Ten times the length is no more work for `average` and `summary`, so they get 1.5 ×."""
    sizes = ((360, 200), (3600, 200), (3600, 2000))
    (short_header, short), (header, hour), (_, crowded) = (recording(folder, *n) for n in sizes)
    small, large = (
        cost(NOCISTATION, "import", source, "--out", folder / f"again-{source.stem}.sqlite")
        for source in (short_header, header)
    )
    yield Row.within(10, "import, length, time", "s", large.seconds, small.seconds)
    yield Row.within(_FLAT, "import, length, memory", "MB", large.megabytes, small.megabytes)
    for command in ("average", "summary"):
        yield from _rows(f"{command}, length", (command, short), (command, hour), 1.5)
        yield from _rows(f"{command}, trials", (command, hour), (command, crowded), 10)
    source = recording(folder, 60, 20)[0]
    sessions = [
        nocistation.import_recording(source, folder / f"P{n}.sqlite", participant=f"P{n}").path
        for n in range(100)
    ]
    yield from _rows("cohort, sessions", ("cohort", *sessions[:10]), ("cohort", *sessions), 10)
