"""The commands that start, join and stop a live session."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Argument, Option

from nocistation.cli import options, output
from nocistation.cli.home import mention_open_sessions
from nocistation.model.errors import NocistationError

_Speed = Annotated[float, Option(metavar="X", help="Virtual rig: shorten the waits.")]
_Which = Annotated[
    Path | None, Argument(metavar="[SESSION]", help="May be left out where only one is open.")
]


def demo(speed: _Speed = 1) -> None:
    """Try it on the virtual rig, with finished sessions to review.

    Without a terminal, it simulates one session and prints its summary.

    Example: nocistation demo --speed 5
    """
    from nocistation.api import screens, starting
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
    from nocistation.api.starting import start
    from nocistation.engine.store.reader import read
    from nocistation.rig import preflight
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

    Example: nocistation attach
    """
    from nocistation.api import screens

    screens.attach(session or _the_open_session("attach to"), operator)
    mention_open_sessions()


def display(session: _Which = None) -> None:
    """The participant's screen, for a second terminal. Ctrl-Q leaves it.

    Example: nocistation display
    """
    from nocistation.api import screens

    screens.display(session or _the_open_session("show"))


def stop(
    session: Annotated[
        Path | None, Argument(metavar="[SESSION]", help="Else all of yours.")
    ] = None,
    end: Annotated[bool, Option("--end", help="Also close the session and its rig.")] = False,
) -> None:
    """Halt stimulation, from any shell.

    Example: nocistation stop
    """
    from nocistation.api.session import stop as stop_sessions
    from nocistation.rig import places

    sessions = [session] if session else places.running()
    if end and len(sessions) != 1:
        stop_sessions(sessions, end=False)
        sessions = [_the_open_session("end", "Stimulation is halted, but ")]
    live = stop_sessions(sessions, end)
    for path in sessions:
        done = "Closed" if end else "Stopped, and paused" if path in live else "Not running"
        output.say(f"{done}: {output.quoted(path)}")
    if not sessions:
        output.say("No session of yours is running.")


def _the_open_session(verb: str, lead: str = "") -> Path:
    from nocistation.engine.listing import listing
    from nocistation.rig import places

    found = places.running() or [
        p for p in places.remembered() if listing(p).status == "interrupted"
    ]
    if not found:
        raise NocistationError(f"there is no running or interrupted session to {verb}")
    if len(found) > 1:
        names = "".join(f"\n  {output.quoted(path)}" for path in found)
        raise NocistationError(
            f"{lead}{len(found)} sessions are open; name the one to {verb}:{names}"
        )
    return found[0]
