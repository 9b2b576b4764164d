"""The commands that take sessions out: export, backup and erase."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nocistation.cli import options, output
from nocistation.model.errors import NocistationError
from nocistation.model.text import counted, printable

Sessions = Annotated[list[Path], Argument(metavar="SESSION…", help="Session files.")]
_MOST_LISTED = 12


def export(
    sessions: Sessions,
    form: Annotated[
        str, Option("--format", metavar="FORMAT", help="bids, brainvision, edf, fif or csv.")
    ],
    out: Annotated[
        Path, Option("--out", metavar="PATH", help="A folder, or a file with the format's suffix.")
    ],
    anonymize: Annotated[
        bool, Option("--anonymize", help="Strip dates, operators and notes.")
    ] = False,
    mix_simulated: Annotated[
        bool, Option("--mix-simulated", help="Allow simulated sessions beside real ones.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write sessions in another format. A BIDS dataset that exists is added to.

    Example: nocistation export P*.sqlite --format bids --out study --anonymize
    """
    from nocistation.api import exporting

    with _tidily(), output.progress_bar("Exporting") as progress:
        done = exporting.export(
            sessions, out, form, anonymize=anonymize, mix_simulated=mix_simulated, progress=progress
        )
    if as_json:
        output.print_json(done)
        return
    files = [Path(file) for file in done["files"]]
    output.say(
        f"{'SIMULATED · ' * done['simulated']}Exported {counted(done['sessions'], 'session')} to "
        f"{output.quoted(out)}: {counted(len(files), 'file')}"
        + (", without dates, operators or notes" if anonymize else "")
    )
    for file in files if len(files) <= _MOST_LISTED else ():
        output.say(f"  {output.quoted(file)}")
    for note in done["notes"]:
        output.say(printable(note))


def backup(
    sessions: Sessions,
    out: Annotated[str, Option("--out", metavar="PATH", help="The copy, or a folder for it.")],
    salvage: Annotated[
        bool, Option("--salvage", help="Of a damaged session, save the undamaged rows.")
    ] = False,
) -> None:
    """Copy sessions, even while they run, and verify each copy.

    Example: nocistation backup P01.sqlite --out /media/stick
    """
    from nocistation.exporters.backup import back_up

    with _tidily(), output.progress_bar("Copying") as progress:
        made = back_up(sessions, out, progress, salvage=salvage)
    for each in made:
        done = "Salvaged" if each.salvaged else "Copied and verified"
        output.say(f"{done}: {output.quoted(each.copy)}, {counted(each.trials, 'trial')}")
        for note in each.notes:
            output.say(f"  Note: {printable(note)}.")
        if each.running:
            output.say(
                "  The session is still running. This copy reads as interrupted, and lacks the "
                "trials from now on: do not resume the session from it."
            )
        if each.blinded:
            output.say("  It is blinded, and its key file was not copied.")


def erase(
    participant: Annotated[str, Argument(metavar="PARTICIPANT", help="The code, exactly.")],
    places: Annotated[
        list[Path] | None,
        Argument(metavar="PLACE…", help="Folders or files; else the home screen's sessions."),
    ] = None,
    yes: Annotated[bool, Option("--yes", help="Do not ask.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only list them.")] = False,
) -> None:
    """Erase a withdrawn participant's sessions for good. You confirm the list first.

    Example: nocistation erase P014 ~/study /media/stick
    """
    from nocistation.api.exporting import BEYOND_ERASING, sessions_of
    from nocistation.study import erase as erasing

    result = sessions_of(participant, places or [])
    where = ", ".join(map(output.quoted, places or ())) or "the home screen's list"
    if not result.sessions:
        none = f"there is no session of '{result.participant}' in {where}; nothing was erased"
        raise NocistationError("\n".join([none, *map(printable, result.not_reached)]))
    sessions = counted(len(result.sessions), "session")
    output.say(f"{sessions} of '{result.participant}' in {where}:")
    for session in result.sessions:
        header = session.header
        about = (
            header.started_at[:10],
            header.protocol or "imported",
            "SIMULATED" * header.simulated,
        )
        output.say(f"  {printable(' · '.join(filter(None, about)))}")
        for file in reversed(session.files()):
            output.say(f"    {output.quoted(file)}")
    for doubt in result.not_reached:
        output.say(printable(doubt))
    erasing.refuse_obstacles(result)
    if dry_run:
        output.say("Nothing was erased.")
    else:
        if not yes:
            _confirm(result.participant)
        output.say(f"Erased {sessions}: {counted(len(erasing.erase(result)), 'file')}.")
    output.say(BEYOND_ERASING)


def _confirm(participant: str) -> None:
    print("This cannot be undone. To erase them, type the participant's code: ", end="", flush=True)
    typed = sys.stdin.readline() if sys.stdin else ""
    if not typed:
        raise NocistationError("\nno answer came, and nothing was erased; a script gives --yes")
    if typed.strip() != participant:
        raise NocistationError(f"that is not '{participant}'; nothing was erased")


@contextmanager
def _tidily() -> Iterator[None]:
    """A lost terminal or a `kill` ends the work as Ctrl+C does, with what it had made removed."""
    ending = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL]
    for number in ending:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in ending:
            signal.signal(number, signal.SIG_DFL)
