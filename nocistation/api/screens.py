"""The ways into the terminal interface. Each returns when the operator leaves."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Unpack

from nocistation.api.session import Location, RecipeArguments, recipe_options
from nocistation.engine.store.connection import is_database
from nocistation.model.errors import NocistationError
from nocistation.model.header import check_speed, checked_name
from nocistation.model.progress import Progress, one_of, unwatched
from nocistation.rig import paths, process_control
from nocistation.tui import terminal

if TYPE_CHECKING:
    from nocistation.study.cohorts.run import Request
    from nocistation.tui.app import Workstation

DEMO_PEOPLE = {"DEMO-1": "typical", "DEMO-2": "neuropathy", "DEMO-3": "restless"}


def workstation(folder: Location | None = None) -> None:
    """The home screen, on a folder of sessions."""
    terminal.require("nocistation --help lists the commands that do not")
    _home(paths.sessions_folder() if folder is None else Path(folder), demo_speed=None)


def demo(speed: float = 1) -> None:
    """The home screen on the virtual rig, with finished sessions to review."""
    check_speed(speed)
    terminal.require("simulate makes a session without one")
    prepare_demo()
    _home(paths.demo_folder(), demo_speed=speed)


def prepare_demo(progress: Progress = unwatched) -> None:
    from nocistation.api.run import simulate

    for done, (code, person) in enumerate(DEMO_PEOPLE.items()):
        out = paths.demo_folder() / f"{code}_{person}{paths.SUFFIX}"
        overall = one_of(progress, done, len(DEMO_PEOPLE))
        if not out.exists():
            simulate(
                "clinical-lep",
                out,
                seed=done + 2,
                person=person,
                participant=code,
                progress=overall,
            )


def replay(recording: Location, speed: float = 1, **recipe: Unpack[RecipeArguments]) -> None:
    """Play a session, or any recording that can be imported, through the live screen."""
    with as_session(Path(recording), recipe) as session:
        play(session, speed, recipe)


@contextmanager
def as_session(
    recording: Path, recipe: RecipeArguments, progress: Progress = unwatched
) -> Iterator[Path]:
    """A recording is imported into a scratch folder, for as long as it is needed."""
    from nocistation.api.importing import import_recording

    if is_database(recording):
        yield recording
        return
    with TemporaryDirectory(prefix="nocistation-") as scratch:
        out = Path(scratch) / f"replay{paths.SUFFIX}"
        yield import_recording(recording, out, progress=progress, **recipe).path


def play(session: Path, speed: float, recipe: RecipeArguments) -> None:
    from nocistation.rig.offline.replay import Replay

    feed = Replay(session, speed, recipe_options(recipe))
    terminal.require("import and average give the same figures without one")
    _run(lambda app: app.watch_feed(session, feed))


def review(session: Path, norms: Location | None = None) -> None:
    from nocistation.engine.store.reader import read
    from nocistation.study.norms.lookup import chosen

    with read(session):  # a file that cannot be read is said so here, and not on an empty screen
        pass
    if norms is not None:
        chosen(norms)
    terminal.require("summary, trials and average print the results without one")
    _run(lambda app: app.open_review(session, norms))


def cohort_screen(request: "Request") -> None:
    from nocistation.engine.store.discovery import sessions_in
    from nocistation.tui.screens.cohort import CohortScreen

    sessions_in(request.places)  # a wrong name is said here, and not on an empty screen
    terminal.require("leave out --screen to print the results")
    _run(lambda app: app.push_screen(CohortScreen(request)))


def attach(session: Path, operator: str | None) -> None:
    from nocistation.engine.store.reader import read
    from nocistation.rig.ipc.client import Connection

    who = None if operator is None else checked_name("operator", operator)
    if not paths.is_running(session):
        with read(session) as reader:
            if (status := reader.status()) not in ("interrupted", "running", "paused"):
                raise NocistationError(f"{session} is {status}; open it with nocistation review")
    terminal.require("stop and summary work without one")
    if not paths.is_running(session):
        process_control.spawn(session)
    feed = Connection(session)
    _run(lambda app: app.watch_feed(session, feed), who)


def display(session: Path | None) -> None:
    """The participant's screen. It waits for a session, and returns only once it is closed."""
    from nocistation.engine.store.reader import read
    from nocistation.rig.ipc.session_follower import SessionChoice
    from nocistation.tui.participant.rig_connection import DisplayLink
    from nocistation.tui.participant.screen import ParticipantsScreen
    from nocistation.tui.participant.supervisor import keep_showing

    if session is not None and not paths.is_running(session):
        with read(session) as reader:
            if (status := reader.status()) not in ("interrupted", "running", "paused"):
                raise NocistationError(f"{session} is {status}; leave it out to wait for the next")
    terminal.require("the operator can type the answers without it")
    choice = SessionChoice(session)
    keep_showing(lambda: ParticipantsScreen(DisplayLink(choice)))


def _home(folder: Path, demo_speed: float | None) -> None:
    from nocistation.tui.screens.home import Home

    _run(lambda app: app.push_screen(Home(folder, demo_speed)))


def _run(opening: Callable[["Workstation"], object], who: str | None = None) -> None:
    from nocistation.tui.app import Workstation

    terminal.run(Workstation(opening, who or process_control.login_name()))
