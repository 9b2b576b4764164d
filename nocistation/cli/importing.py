"""The command that makes sessions from other systems' files."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nocistation.api.session import RecipeArguments
from nocistation.cli import output
from nocistation.cli.recipe_options import with_recipe
from nocistation.model.errors import NocistationError
from nocistation.model.text import counted

_MOST_REMARKS = 12


@with_recipe
def import_(
    source: Annotated[
        Path, Argument(metavar="SOURCE", help="A recording, a BIDS dataset or a table of trials.")
    ],
    out: Annotated[
        str, Option(metavar="SESSION|FOLDER", help="The session; a folder if there are several.")
    ],
    participant: Annotated[
        str | None,
        Option(metavar="ID", help="The code to store; of several people, the one to take."),
    ] = None,
    age: Annotated[float | None, Option(metavar="YEARS", help="For norms and cohorts.")] = None,
    sex: Annotated[str | None, Option(metavar="SEX", help="female, male or other.")] = None,
    height: Annotated[float | None, Option(metavar="CM", help="Body height.")] = None,
    species: Annotated[str | None, Option(metavar="NAME", help="For an animal.")] = None,
    number: Annotated[
        int | None, Option(metavar="N", help="The participant's number in the study.")
    ] = None,
    each_epoch: Annotated[
        bool, Option("--each-epoch", help="Each epoch is one participant.")
    ] = False,
    marker: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this kind is a trial. Repeatable.")
    ] = None,
    trials: Annotated[
        Path | None, Option(metavar="TABLE", help="Ratings and intensities, a row for each marker.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="ROLE=HEADING", help="As in rating=NRS. Repeatable.")
    ] = None,
    intensity_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Where the table states none.")
    ] = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="The rate of a table or of XDF.")
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="UNIT", help="The EEG's, if it states none.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of its text.")
    ] = None,
    stream: Annotated[str | None, Option(metavar="NAME", help="The EEG's stream, in XDF.")] = None,
    positions: Annotated[
        Path | None, Option(metavar="TABLE", help="Electrodes on a skull, in mm from bregma.")
    ] = None,
    *,
    recipe: RecipeArguments,
) -> None:
    """Make sessions from another system's recordings or tables.

    It reads BIDS, BrainVision, EDF, BDF, EEGLAB, FIF, GDF, Letswave 6, XDF, CSV and xlsx.
    Each kind of marker becomes a condition. Recipe options are stored as the session's own.
    A table of trials without EEG makes one session for each participant.

    Example: nocistation import lep.vhdr --out lep.sqlite --trials ratings.xlsx --band 1 30
    """
    from nocistation.api.importing import import_sessions

    with output.progress_bar("Importing") as progress:
        sessions = import_sessions(
            source,
            out,
            participant=participant,
            age_years=age,
            sex=sex,
            height_cm=height,
            species=species,
            number=number,
            each_epoch=each_epoch,
            markers=marker,
            trials=trials,
            columns=_roles(column or []),
            intensity_unit=intensity_unit,
            rate_hz=rate,
            unit=unit,
            encoding=encoding,
            stream=stream,
            positions=positions,
            progress=progress,
            **recipe,
        )
    _report([session.path for session in sessions], Path(out))


def _roles(pairs: list[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for pair in pairs:
        role, equals, heading = pair.partition("=")
        if not equals or role in roles:
            raise NocistationError(f"--column {pair}: give each role once, as in rating=NRS")
        roles[role] = heading.strip()
    return roles


def _report(paths: list[Path], out: Path) -> None:
    """What was made, and what was assumed on the way."""
    from nocistation.engine.store.reader import read
    from nocistation.model.log import Notice

    notices: Counter[Notice] = Counter()
    people, ratings, trials, simulated = set(), [], 0, 0
    for path in paths:
        with read(path) as reader:
            # Notices are counted as they read, since their fields may differ in hidden digits.
            worded = (Notice(n.sentence, n.warning) for n in reader.entries(Notice))
            notices.update(dict.fromkeys(worded, 1))
            people.add(reader.header.participant.code)
            simulated += reader.header.simulated
            rows = reader.trials()
        trials += len(rows)
        ratings += [trial.rating for trial in rows if trial.rating is not None]
    if len(paths) == 1:
        output.print_summary(paths[0])
        remarks = [f"· {notice.sentence}" for notice in notices if not notice.warning]
        remarks += [f"· saved as {output.quoted(paths[0])}"] if paths[0] != out else []
    else:
        line = f"{len(paths)} sessions in {output.quoted(out)}: "
        line += f"{counted(len(people), 'participant')}, {counted(trials, 'trial')}"
        if ratings:
            line += f", {counted(len(ratings), 'rating')}, mean {sum(ratings) / len(ratings):.3f}"
        output.say(line + (f"; {simulated} SIMULATED" if simulated else ""))
        remarks = [
            f"{'!' if notice.warning else '·'} {notice.sentence}"
            + ("" if count == len(paths) else f" ({counted(count, 'session')})")
            for notice, count in notices.most_common()
            if notice.warning or count == len(paths)
        ]
        if (more := len(remarks) - _MOST_REMARKS) > 0:
            remarks[_MOST_REMARKS:] = [f"! and {more} more, in each session's summary"]
    if remarks:
        output.say("\n" + "\n".join(remarks))
