"""A first look at each file: enough to say whether it belongs, and whose it is."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from nocistation.engine.evoked.running_average import cutter_for
from nocistation.engine.store.reader import Reader, read
from nocistation.exporters.salvage import salvage_warnings
from nocistation.model.errors import NocistationError, PlacedError
from nocistation.model.header import Header
from nocistation.model.log import Unblinded
from nocistation.model.reasons import Reason
from nocistation.model.recipe import Recipe, RecipeOptions
from nocistation.model.results import Trial

_PROBES = 8
_PROBE_SAMPLES = 256


@dataclass(frozen=True)
class Candidate:
    """Two files that share one of their `marks` hold the same session."""

    path: Path
    problem: str = ""
    header: Header | None = None
    recipe: Recipe | None = None  # as it will be used; none without EEG
    changed: bool = False  # by options
    status: str = ""
    undated: bool = False  # an import whose only date is that of the import
    marks: tuple[str, ...] = ()
    log_length: int = 0
    conditions: tuple[str, ...] = ()
    arms: dict[str, str] = field(default_factory=dict)  # by code, once it is unblinded
    coded: dict[str, str] = field(default_factory=dict)  # its conditions' names before that
    file_warnings: tuple[Reason, ...] = ()  # it may be incomplete, or was salvaged


def survey(options: RecipeOptions, path: Path) -> Candidate:
    found = Candidate(path)
    try:
        with read(path) as reader:
            found = replace(found, header=reader.header, marks=(_identity(reader),))
            reader.check_every_page()
            trials = reader.trials()
            arms = {c: arm for entry in reader.entries(Unblinded) for c, arm in entry.arms.items()}
            found = replace(
                found,
                status=reader.status(),
                undated=_undated(reader),
                marks=(*found.marks, *_content(reader, trials)),
                log_length=reader.log_length(),
                conditions=tuple(dict.fromkeys(t.condition for t in trials if t.condition)),
                arms=arms,
                coded=_coded(trials, arms),
                file_warnings=(*reader.warnings, *salvage_warnings(reader)),
            )
            if found.status in ("running", "paused"):
                return replace(found, problem="it is still being recorded")
            if not trials:
                return replace(found, header=None, problem="it has no trials")
            if reader.montage is not None:
                recipe = options.applied_to(reader.header.recipe)
                changed = recipe != reader.header.recipe
                found = replace(found, recipe=cutter_for(reader, recipe).recipe, changed=changed)
    except Exception as error:
        return replace(found, problem=why_not(path, error))
    return found


def why_not(path: Path, error: Exception) -> str:
    """A damaged file can fail in any way, and must not cost the others their analysis."""
    if not isinstance(error, NocistationError):
        return f"it could not be analysed ({type(error).__name__}: {error})"
    if isinstance(error, PlacedError) and error.place == str(path):
        return error.detail
    return str(error)


def _identity(reader: Reader) -> str:
    """What a backup shares with its session, however early it was made."""
    header = reader.header
    imported_at = header.source and reader.records()[0].at  # its date may be that of another
    return repr(
        (header.participant.code, header.started_at, header.source, header.seed, imported_at)
    )


def _undated(reader: Reader) -> bool:
    header = reader.header
    return bool(header.source) and header.known_start(reader.records()[0].at) is None


def _content(reader: Reader, trials: Sequence[Trial]) -> tuple[str, ...]:
    """What two imports of one recording share, or two simulations of one seed and person."""
    if reader.montage is None:
        header = reader.header
        return (repr((header.participant.code, header.source, trials)),) if header.source else ()
    digest, varies, segments = hashlib.sha256(), False, reader.segments()
    onsets = [round(t.onset_s * reader.montage.rate_hz) for t in trials if t.onset_s is not None]
    for onset in onsets[:: max(len(onsets) // _PROBES, 1)]:
        if inside := next((s for s in segments if s.start <= onset < s.stop), None):
            samples = reader.samples(onset, min(onset + _PROBE_SAMPLES, inside.stop))
            digest.update(samples.tobytes())
            varies |= bool((samples != samples[:, :1]).any())
    return (digest.hexdigest(),) if varies else ()


def _coded(trials: Sequence[Trial], arms: dict[str, str]) -> dict[str, str]:
    return {
        trial.condition: trial.condition.replace(arm, code)
        for trial in trials
        for code, arm in arms.items()
        if trial.condition and trial.treatment == arm
    }
