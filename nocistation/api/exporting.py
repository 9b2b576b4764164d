"""Sessions on their way out: exported, handed to MNE, or erased."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nocistation.api.session import Location, Sessions, paths_of
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header, checked_name
from nocistation.model.progress import Progress, unwatched
from nocistation.model.question import Question
from nocistation.model.recipe import RecipeOptions

if TYPE_CHECKING:
    from nocistation.exporters.data import ExportData
    from nocistation.exporters.signal import Signal
    from nocistation.study.erase import Search

BEYOND_ERASING = (
    "Erasing cannot reach exports, reports, norm tables, or backups and copies in other places: "
    "remove those yourself. The disk's freed space is not overwritten."
)


def export(
    sessions: Sessions,
    out: Location,
    format: str,
    *,
    anonymize: bool = False,
    mix_simulated: bool = False,
    progress: Progress = unwatched,
) -> dict[str, Any]:
    """What `export --json` prints. It writes all of them or nothing."""
    from nocistation.exporters import run as formats

    done = formats.export(
        paths_of(sessions),
        Path(out),
        format,
        anonymize=anonymize,
        mix_simulated=mix_simulated,
        scales=_scales,
        progress=progress,
    )
    return {
        "sessions": done.sessions,
        "simulated": done.simulated,
        "files": [str(file) for file in done.files],
        "notes": done.notes,
    }


def erase(
    participant: str, places: Location | Iterable[Location] = (), *, confirm: bool = False
) -> dict[str, Any]:
    """Removes every session with exactly this code; without `confirm`, only lists them."""
    from nocistation.study import erase as erasing

    result = sessions_of(participant, paths_of(places))
    return {
        "sessions": [str(session.names[0]) for session in result.sessions],
        "erased": [str(file) for file in erasing.erase(result)] if confirm is True else [],
        "not_reached": [*result.not_reached, BEYOND_ERASING],
    }


def sessions_of(participant: str, named: list[Path]) -> "Search":
    """In the places named, or else in those that the home screen lists."""
    from nocistation.rig import paths as places
    from nocistation.study import erase as erasing

    participant = checked_name("participant", participant)
    if missing := [place for place in named if not place.exists()]:
        raise NocistationError(f"{missing[0]}: there is no such file or folder; nothing was erased")
    usual = [place for place in (places.sessions_folder(), *places.remembered()) if place.exists()]
    state = places.state_folder()
    result = erasing.search(participant, named or usual, [state])
    if (errors := state / "rig.log").is_file():
        text = errors.read_text("utf-8", "replace")
        if any(name.name in text for session in result.sessions for name in session.names):
            result.not_reached.append(f"Left alone: {errors} names one of these files")
    return result


def to_raw(path: Path, preload: bool) -> Any:
    from nocistation.engine.store.reader import read
    from nocistation.exporters.data import gather
    from nocistation.exporters.mne_objects import SessionRaw

    with read(path) as reader:
        contents = gather(reader)
    raw = SessionRaw(contents, _signal(path, contents))
    return raw.load_data(verbose="error") if preload else raw


def to_epochs(path: Path, condition: str | None, options: RecipeOptions) -> Any:
    from nocistation.engine.session_data import SessionData
    from nocistation.engine.store.reader import read
    from nocistation.exporters.data import gather
    from nocistation.exporters.mne_objects import epochs

    with read(path) as reader:
        # In this order, the contents hold every trial of the material while a session runs.
        material, contents = SessionData(reader, options, condition), gather(reader)
        return epochs(contents, _signal(path, contents), material)


def _signal(path: Path, contents: "ExportData") -> "Signal":
    if contents.signal is None:
        raise NocistationError(f"{path} holds no EEG")
    return contents.signal


def _scales(header: Header) -> Mapping[str, Question]:
    """None of them if the protocol no longer parses: the data matter more than their anchors."""
    from nocistation.model.toml_schema import Document
    from nocistation.protocols.protocol import parse_protocol

    try:
        scales = parse_protocol(Document("its protocol", header.protocol_text or "")).scales
    except NocistationError:
        return {}
    return {name: scale.asked(name) for name, scale in scales.items()}
