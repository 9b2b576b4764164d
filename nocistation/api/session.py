"""A session file, from Python."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from nocistation.engine.store.connection import format_version
from nocistation.model.errors import NocistationError, pick
from nocistation.model.progress import Progress, unwatched
from nocistation.model.recipe import RecipeOptions, Span

if TYPE_CHECKING:
    from nocistation.model.findings import Findings
    from nocistation.model.results import Average
    from nocistation.rig.ipc.stop_command import StopResult

Location = str | PathLike[str]


class RecipeArguments(TypedDict, total=False):
    band: Span | None
    epoch: Span | None
    baseline: Span | None
    reference: str | None
    reject: float | None
    channel: str | None
    window: Span | None
    filter: str | None
    eyes: str | None
    reject_eog: float | None
    reject_muscle: float | None
    reject_drift: float | None
    reject_spindles: float | None
    reject_chewing: float | None
    reject_tags: str | tuple[str, ...] | None
    reject_wrong: bool | None
    size: float | None
    train_rate: float | None


def recipe_options(arguments: RecipeArguments) -> RecipeOptions:
    for name in arguments.keys() - RecipeArguments.__annotations__.keys():
        pick(f"{name}=", RecipeArguments.__annotations__, "recipe option")
    return RecipeOptions(**arguments)


def average_json(average: "Average") -> dict[str, Any]:
    from nocistation.model.serialization import to_json

    result: dict[str, Any] = json.loads(to_json(average, not_finite="null"))
    result["rejected"] = [{"trial": t, "reason": str(why)} for t, why in average.rejected.items()]
    result["notes"] = [str(note) for note in average.notes]
    result["quality"]["measure"] = average.quality.measure_label
    result["quality"]["advice"] = [str(advice) for advice in average.quality.advice]
    return result


def all_json(found: "list[Findings]", refused: list[tuple[str, str]]) -> dict[str, Any]:
    return {
        "findings": [findings.as_json() for findings in found],
        "not_run": [{"method": name, "reason": why} for name, why in refused],
    }


@dataclass(frozen=True)
class Session:
    """Holds nothing open: each call reads the file as it is then, even while it is recorded."""

    path: Path

    def summary(self, norms: Location | None = None) -> dict[str, Any]:
        """What `summary --json` prints."""
        from nocistation.engine.store.reader import read
        from nocistation.engine.summary import summarise
        from nocistation.study.norms.lookup import scores_of

        with read(self.path) as reader:
            summary = summarise(reader)
        scores = scores_of(summary, norms)
        return summary.as_json() | {"norms": scores.as_json() if scores else None}

    def trials(self) -> list[dict[str, Any]]:
        """The rows of the `trials` view."""
        from nocistation.engine.store.reader import read

        with read(self.path) as reader:
            return [asdict(trial) for trial in reader.trials()]

    def answers(self) -> list[dict[str, Any]]:
        """The rows of the `answers` view: each question's latest answer, of a trial or not."""
        from nocistation.engine.store.reader import read

        with read(self.path) as reader:
            return reader.answers()

    def average(
        self, condition: str | None = None, **recipe: Unpack[RecipeArguments]
    ) -> dict[str, Any]:
        """What `average --json` prints. Keywords are named as its recipe options are."""
        from nocistation.engine.evoked.running_average import average
        from nocistation.engine.store.reader import read

        with read(self.path) as reader:
            return average_json(average(reader, condition, recipe_options(recipe)))

    def analyze(
        self,
        method: str,
        condition: str | None = None,
        options: Mapping[str, object] | None = None,
        **recipe: Unpack[RecipeArguments],
    ) -> dict[str, Any]:
        """What `analyze --json` prints. `options` are written as in a protocol, and override it."""
        from nocistation.engine import methods
        from nocistation.engine.session_data import SessionData
        from nocistation.engine.store.reader import read

        with read(self.path) as reader:
            material = SessionData(reader, recipe_options(recipe), condition)
            if method.casefold() != "all":
                own = methods.own_options(material, method)
                return methods.run(material, method, {**own, **(options or {})}).as_json()
            if options:
                raise NocistationError("options belong to one method; name it in place of all")
            return all_json(*methods.run_all(material))

    def report(
        self, out: Location, norms: Location | None = None, *, progress: Progress = unwatched
    ) -> list[str]:
        """Write it to a new `.html` or `.pdf` file. Gives any cautions about the writing."""
        from nocistation.report.write import write_report

        return write_report(self.path, Path(out), norms, progress)

    def log(self) -> list[dict[str, Any]]:
        """Who did what, and when."""
        from nocistation.engine.store.reader import read
        from nocistation.model.serialization import kind_of

        with read(self.path) as reader:
            return [
                {
                    "at": record.at,
                    "time_s": record.time_s,
                    "who": record.who,
                    "kind": kind_of(type(record.entry)),
                    "text": str(record.entry),
                }
                for record in reader.records()
            ]

    def to_raw(self, preload: bool = True) -> Any:
        """An `mne.io.Raw` of the signal as recorded, with trials and gaps as annotations."""
        from nocistation.api.exporting import to_raw

        return to_raw(self.path, preload)

    def to_epochs(self, condition: str | None = None, **recipe: Unpack[RecipeArguments]) -> Any:
        """The `mne.Epochs` that `average` averages, with the trial table as their metadata."""
        from nocistation.api.exporting import to_epochs

        return to_epochs(self.path, condition, recipe_options(recipe))

    def backup(self, out: Location, *, salvage: bool = False) -> "Session":
        """Make a verified copy, even while it is recorded. `out` is the copy, or a folder for it.

        A damaged session raises. With `salvage`, its undamaged rows are saved instead.
        """
        from nocistation.exporters.backup import back_up

        return Session(back_up([self.path], out, salvage=salvage)[0].copy)

    def attach(self, operator: str | None = None) -> None:
        """The live screen. An interrupted session is reopened first, paused."""
        from nocistation.api.screens import attach

        attach(self.path, operator)

    def display(self) -> None:
        """The participant's screen, for this session and the next ones, until it is closed."""
        from nocistation.api.screens import display

        display(self.path)

    def unblind(
        self,
        why: str,
        key: Location | None = None,
        operator: str | None = None,
        *,
        number: int | None = None,
    ) -> dict[str, str]:
        """Reveal each code's arm. It is logged, and cannot be undone.

        A key whose row was changed is refused. `number` confirms the row of the key, where an older
        session leaves it in doubt.
        """
        from nocistation.engine.store.reader import read
        from nocistation.protocols.schema import arms_in
        from nocistation.rig.process_control import login_name
        from nocistation.study.blinding import unblind

        with read(self.path) as reader:
            arms = arms_in(reader.header)
        key_path = None if key is None else Path(key)
        who = operator or login_name()
        return unblind(self.path, key_path, arms, who=who, why=why, number=number)

    def review(self, norms: Location | None = None) -> None:
        """The review screens."""
        from nocistation.api.screens import review

        review(self.path, norms)

    def stop(self, end: bool = False) -> None:
        """Halt stimulation, or raise if that was not confirmed. `end` also closes the session."""
        stop([self.path], end)


Sessions = Session | Location | Iterable[Session | Location]


def paths_of(given: Sessions) -> list[Path]:
    each = [given] if isinstance(given, Session | str | PathLike) else given
    return [one.path if isinstance(one, Session) else Path(one) for one in each]


def open_session(path: Location) -> Session:
    """Raises `NocistationError` unless the file is a session that this version can read."""
    format_version(Path(path))
    return Session(Path(path))


def stop(sessions: list[Path], end: bool) -> "StopResult":
    """Stop these sessions' rigs, and with `end` close them.

    Raises `NocistationError`, which names the hardware stop, if a stimulus may still be running.
    """
    from nocistation.rig import process_control
    from nocistation.rig.ipc import stop_command

    who = process_control.login_name()
    result = stop_command.stop_named(sessions, who, end)
    if result.failures:
        raise NocistationError("\n".join(result.failures))
    for session in sessions:
        if session not in result.stopped:
            format_version(session)
        if end:
            process_control.see_closed(session, who)
    return result
