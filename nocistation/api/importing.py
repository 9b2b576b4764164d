"""Sessions from other systems' recordings and tables."""

from collections.abc import Mapping, Sequence
from os import fspath
from pathlib import Path
from typing import Any, Unpack

from nocistation.api.session import Location, RecipeArguments, Session, recipe_options
from nocistation.model.errors import pick
from nocistation.model.progress import Progress, unwatched
from nocistation.rig import process_control


class ImportArguments(RecipeArguments, total=False):
    participant: str | None
    age_years: float | None
    sex: str | None
    height_cm: float | None
    species: str | None
    number: int | None
    rate_hz: float | None
    unit: str | None
    encoding: str | None
    stream: str | None
    markers: Sequence[str] | None
    trials: Location | None
    columns: Mapping[str, str] | None
    intensity_unit: str | None
    positions: Location | None
    each_epoch: bool


def import_recording(
    recording: Location,
    out: Location,
    *,
    progress: Progress = unwatched,
    **options: Unpack[ImportArguments],
) -> Session:
    """Make one session from another system's files. Recipe keywords set its stored recipe."""
    return _imported(recording, out, progress, options, one=True)[0]


def import_sessions(
    source: Location,
    out: Location,
    *,
    progress: Progress = unwatched,
    **options: Unpack[ImportArguments],
) -> list[Session]:
    """As `import_recording`, for a source that may make several sessions; `out` is their folder."""
    one = False if fspath(out).endswith("/") else None
    return _imported(source, out, progress, options, one)


def _imported(
    source: Location, out: Location, progress: Progress, options: ImportArguments, one: bool | None
) -> list[Session]:
    from nocistation.importers import run as sources
    from nocistation.importers.options import Request
    from nocistation.importers.recording import Hints
    from nocistation.importers.subject_info import Origin

    rest: Any = dict(options)
    for name in rest.keys() - ImportArguments.__annotations__.keys():
        pick(f"{name}=", ImportArguments.__annotations__, "option")

    def taken(*names: str) -> Any:
        return {name: value for name in names if (value := rest.pop(name, None)) is not None}

    markers = rest.pop("markers", None) or ()
    trials, positions = rest.pop("trials", None), rest.pop("positions", None)
    request = Request(
        process_control.login_name(),
        Origin(**taken("participant", "age_years", "sex", "height_cm", "species", "number")),
        Hints(**taken("rate_hz", "unit", "encoding", "stream")),
        markers=(markers,) if isinstance(markers, str) else tuple(map(str, markers)),
        trials=Path(trials) if trials else None,
        positions=Path(positions) if positions else None,
        **taken("columns", "intensity_unit", "each_epoch"),
        options=recipe_options(rest),
    )
    paths = sources.import_sessions(Path(source), Path(out), request, progress, one=one)
    return [Session(path) for path in paths]
