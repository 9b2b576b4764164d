"""The commands that start, join and stop a live session."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nocistation.cli import options, output
from nocistation.cli.home import mention_open_sessions
from nocistation.model.errors import NocistationError, UsageError
from nocistation.model.text import counted

if TYPE_CHECKING:
    from nocistation.rig.ipc.stop_command import StopResult

_RECENT = timedelta(hours=1)
_Speed = Annotated[float, Option(metavar="X", help="Virtual rig: shorten the waits.")]
_Which = Annotated[
    Path | None, Argument(metavar="[SESSION]", help="May be left out where only one is open.")
]


def demo(speed: _Speed = 1) -> None:
    """Try it on the virtual rig, with finished sessions to review.

    Without a terminal, it simulates one session and prints its summary.

    Example: nocistation demo --speed 5
    """
    from nocistation.api import run as starting
    from nocistation.api import screens
    from nocistation.tui import terminal

    if terminal.present():
        with output.progress_bar("Simulating sessions to review") as progress:
            screens.prepare_demo(progress)
        screens.demo(speed)
        mention_open_sessions()
        return
    with TemporaryDirectory(prefix="nocistation-") as scratch:
        session = starting.simulate(
            "clinical-lep", Path(scratch) / "demo", seed=2, participant="DEMO-1"
        )
        output.print_summary(session.path)


def run(
    protocol: options.ProtocolName,
    participant: Annotated[str, Option(metavar="ID", help="A code, not a name.")],
    rig: options.RigName = "virtual",
    out: Annotated[
        Path | None, Option(metavar="SESSION", help="Else in the sessions folder.")
    ] = None,
    seed: options.Seed = None,
    operator: options.Operator = None,
    age: Annotated[float | None, Option(metavar="YEARS", help="For norms and cohorts.")] = None,
    sex: Annotated[str | None, Option(metavar="f|m|o", help="Female, male or other.")] = None,
    height: Annotated[float | None, Option(metavar="CM", help="Body height.")] = None,
    speed: _Speed = 1,
    autopilot: Annotated[
        bool, Option("--autopilot", help="Virtual rig: a virtual operator.")
    ] = False,
    rehearse: options.Rehearse = False,
    key: options.Key = None,
    number: options.Number = None,
) -> None:
    """Start a session.

    Example: nocistation run clinical-lep --participant P01 --rig virtual
    """
    from nocistation.api.run import start
    from nocistation.engine.store.reader import read
    from nocistation.rig.safety import preflight
    from nocistation.tui import terminal

    if not terminal.present():  # a mistake in the files comes first
        preflight.plan(*preflight.load(protocol, rig, rehearse))
    terminal.require("simulate runs a whole virtual session without one")
    session = start(
        protocol,
        participant,
        rig=rig,
        out=out,
        seed=seed,
        operator=operator,
        age_years=age,
        sex=sex,
        height_cm=height,
        speed=speed,
        autopilot=autopilot,
        rehearse=rehearse,
        key=key,
        number=number,
    )
    with read(session.path) as reader:
        if reader.header.number is not None:
            output.say(reader.header.number_note)
    session.attach(operator)
    output.say(f"The session is in {output.quoted(session.path)}")
    mention_open_sessions()


def attach(session: _Which = None, operator: options.Operator = None) -> None:
    """Return to a running session, or reopen an interrupted one.

    One that was interrupted over an hour ago must be named.

    Example: nocistation attach
    """
    from nocistation.api import screens

    if session is None:
        session = _the_open_session("attach to")
        _refuse_if_old(session)
    screens.attach(session, operator)
    mention_open_sessions()


def display(
    session: _Which = None,
    close: Annotated[
        bool, Option("--close", help="Close your participant's screens, from another terminal.")
    ] = False,
) -> None:
    """The participant's screen, for a second terminal.

    It waits for a session, and then for the next. None of its keys closes it.

    Example: nocistation display
    """
    from nocistation.api import screens
    from nocistation.rig import paths
    from nocistation.tui.participant.supervisor import close_screens

    if close:
        if session is not None:
            raise UsageError("--close closes every participant's screen of yours; name no session")
        closed = counted(close_screens(), "participant's screen")
        output.say(f"Closed {closed}.")
        return
    if session is None and len(paths.running()) > 1:
        session = _the_open_session("show")
    screens.display(session)


def stop(
    session: Annotated[
        # Typer would refuse another account's file, with no word of the hardware stop.
        Path | None, Argument(metavar="[SESSION]", help="Else all of yours.", readable=False)
    ] = None,
    end: Annotated[bool, Option("--end", help="Also close the session and its rig.")] = False,
) -> None:
    """Halt stimulation, from any shell.

    It fails, and says to use the hardware stop, if a stimulus may still come.

    Example: nocistation stop
    """
    if session is not None:
        _stop_named(session, end)
    elif end:
        _end_the_open_session()
    else:
        _stop_own()


def _stop_named(session: Path, end: bool) -> None:
    from nocistation.api.session import stop as stop_sessions
    from nocistation.rig.ipc.stop_command import other_rigs

    # Where the name leads to no rig, it may be the wrong one, typed in a hurry.
    try:
        result = stop_sessions([session], end)
    except (NocistationError, OSError) as error:
        raise NocistationError("\n".join([str(error), *other_rigs([session])])) from None
    if end:
        output.say(f"Closed: {output.quoted(session)}")
        return
    _say_what_was_stopped(result)
    if not result.stopped:
        output.say(f"Not running: {output.quoted(session)}")
        _fail_for(other_rigs([session]))


def _stop_own() -> None:
    from nocistation.rig import process_control
    from nocistation.rig.ipc import stop_command

    result = stop_command.stop_own(process_control.login_name())
    _say_what_was_stopped(result)
    _fail_for(result.failures)
    if not result.stopped:
        output.say("No session of yours is running.")


def _end_the_open_session() -> None:
    from nocistation.rig import process_control
    from nocistation.rig.ipc import stop_command

    result = stop_command.stop_own(process_control.login_name())
    try:
        session = _the_open_session("end", "Stimulation is halted, but ")
    except NocistationError:
        _fail_for(result.failures)
        raise
    _stop_named(session, end=True)
    _fail_for(result.failures)


def _say_what_was_stopped(result: "StopResult") -> None:
    for path in result.stopped:
        output.say(f"Stopped, and paused: {output.quoted(path)}")
    for path in result.interrupted:
        output.say(
            f"Interrupted: {output.quoted(path)}\n"
            "  Its rig has gone. If a stimulus is still running, use the hardware stop."
        )


def _fail_for(failures: list[str]) -> None:
    if failures:
        raise NocistationError("\n".join(failures))


def _refuse_if_old(session: Path) -> None:
    """An old interrupted session is probably not that of the person who is now in the chair."""
    from nocistation.engine.store.reader import read

    with read(session) as reader:
        if reader.status() != "interrupted":
            return
        header, records = reader.header, reader.records()
    last = datetime.fromisoformat(records[-1].at if records else header.started_at)
    age = datetime.now(UTC) - last.astimezone(UTC)
    if abs(age) < _RECENT:
        return
    raise NocistationError(
        f"the only open session is that of {header.participant.code} ({header.protocol}). "
        f"It is interrupted, and its last entry is {_age_in_words(age)}.\n"
        f"  To go on with it: nocistation attach {output.quoted(session)}\n"
        f"  To close it: nocistation stop --end {output.quoted(session)}"
    )


def _age_in_words(age: timedelta) -> str:
    if age < timedelta(0):
        return "later than this machine's clock"
    hours = age // timedelta(hours=1)
    return f"{counted(hours, 'hour') if hours < 48 else counted(age.days, 'day')} old"


def _the_open_session(verb: str, lead: str = "") -> Path:
    from nocistation.engine.review.session_list import listing
    from nocistation.rig import paths

    found = paths.running() or [p for p in paths.remembered() if listing(p).status == "interrupted"]
    if not found:
        raise NocistationError(f"there is no running or interrupted session to {verb}")
    if len(found) > 1:
        names = "".join(f"\n  {output.quoted(path)}" for path in found)
        raise NocistationError(
            f"{lead}{len(found)} sessions are open; name the one to {verb}:{names}"
        )
    return found[0]
