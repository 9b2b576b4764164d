"""The command that checks session files against their checksums."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

from nocistation.cli import options, output
from nocistation.model.text import counted, printable

_MOST_LISTED = 20


def verify(
    sessions: Annotated[
        list[Path], Argument(metavar="SESSION…", help="Session files, or folders of them.")
    ],
    as_json: options.Json = False,
) -> None:
    """Check every row's checksum, and name the place of any damage.

    Example: nocistation verify sessions/
    """
    from nocistation.api import verify as verifying

    with output.progress_bar("Verifying") as progress:
        done = verifying.verify(sessions, progress=progress)
    if as_json:
        output.print_json(done)
    else:
        for session in done["sessions"]:
            _print_findings(session)
    if not done["ok"]:
        raise Exit(1)


def _print_findings(session: dict[str, Any]) -> None:
    path, damage = output.quoted(Path(session["path"])), session["damage"]
    if session["error"]:
        output.say(f"NOT CHECKED: {printable(session['error'])}")
        return
    if damage:
        output.say(f"DAMAGED: {path}")
    else:
        verdict = "Verified" if session["checksums"] else "No damage found"
        rows, chunks = counted(session["log_rows"], "log row"), counted(session["chunks"], "chunk")
        output.say(f"{verdict if session['ok'] else 'INCOMPLETE'}: {path}, {rows}, {chunks}")
    for each in damage[:_MOST_LISTED]:
        output.say(f"  {printable(each['text'])}")
    if len(damage) > _MOST_LISTED:
        output.say(f"  and {len(damage) - _MOST_LISTED} more; --json lists them all")
    for note in session["notes"]:
        output.say(f"  Note: {note}.")
    if damage:
        output.say(
            f"  Restore it from a copy. Or save the rest: nocistation backup {path} --salvage "
            "--out NEW.sqlite"
        )
