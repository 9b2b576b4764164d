"""Sessions that are run or simulated."""

from os import fspath
from pathlib import Path

from nocistation.api.session import Location, Session
from nocistation.model.header import UNNAMED_SIMULATION, Participant
from nocistation.model.progress import Progress, unwatched
from nocistation.rig import paths, process_control


def start(
    protocol: Location,
    participant: str,
    *,
    rig: Location = "virtual",
    out: Location | None = None,
    seed: int | None = None,
    operator: str | None = None,
    age_years: float | None = None,
    sex: str | None = None,
    height_cm: float | None = None,
    speed: float = 1,
    autopilot: bool = False,
    rehearse: bool = False,
    key: Location | None = None,
    number: int | None = None,
) -> Session:
    """Start a rig process, disarmed. Nothing fires until a terminal is attached and arms it.

    `number` is the participant's, for blinding and counterbalancing; else the one in their code.
    """
    from nocistation.rig import launch
    from nocistation.rig.safety import preflight

    parsed, devices = preflight.load(fspath(protocol), fspath(rig), rehearse)
    person = Participant(participant, age_years, sex, height_cm)
    who = process_control.login_name() if operator is None else operator
    header = launch.new_header(
        parsed,
        devices,
        person,
        who,
        seed,
        speed,
        autopilot,
        number=number,
        with_key=key is not None,
    )
    if out is None:
        out = paths.new_session_path(paths.sessions_folder(), person.code, parsed.name)
    launch.start(parsed, devices, header, Path(out), None if key is None else Path(key))
    return Session(Path(out))


def simulate(
    protocol: Location,
    out: Location,
    *,
    seed: int | None = None,
    person: Location = "typical",
    participant: str = UNNAMED_SIMULATION,
    key: Location | None = None,
    number: int | None = None,
    progress: Progress = unwatched,
) -> Session:
    """A whole session on the virtual rig and clock. One seed gives one trial table."""
    from nocistation.rig.offline import simulate as simulation

    code = Participant(participant)
    simulation.simulate(
        fspath(protocol),
        Path(out),
        code,
        seed,
        fspath(person),
        progress,
        key=None if key is None else Path(key),
        number=number,
    )
    return Session(Path(out))
