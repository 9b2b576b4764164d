"""The `rig` commands."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from nocistation.cli import options, output
from nocistation.model.errors import NocistationError, PlacedError

if TYPE_CHECKING:
    from nocistation.devices.registry import Role
    from nocistation.devices.rigfile_template import Meaning, Port
    from nocistation.model.modalities import Modality

_Driver = Annotated[str | None, Option(metavar="DRIVER", help="Its driver, by name.")]
_NONE = "none"


def init(
    file: Annotated[Path, Argument(metavar="RIG.toml", help="The file to write.")],
    stimulator: _Driver = None,
    amplifier: _Driver = None,
    trigger: _Driver = None,
    buttons: _Driver = None,
) -> None:
    """List the serial ports, and help to write a rig file.

    On a terminal it asks for drivers, ports and limits. Elsewhere it writes a draft to fill in.

    Example: nocistation rig init rig.toml --stimulator tcs2 --amplifier lsl
    """
    from nocistation.devices import rigfile_template

    if file.exists():
        raise NocistationError(f"{file} exists, and is never overwritten; choose another name")
    asking, ports = sys.stdin.isatty(), rigfile_template.serial_ports()
    given: dict[Role, str | None] = {
        "stimulator": stimulator,
        "amplifier": amplifier,
        "trigger": trigger,
        "buttons": buttons,
    }
    named = {
        r: rigfile_template.table_for(r, name)
        for r, name in given.items()
        if name and name != _NONE
    }
    output.say("Serial ports:" if ports else "No serial port was found.")
    for number, port in enumerate(ports, 1):
        output.say(f"  {number}  {port.address}  {port.description}")
    tables: list[str] = []
    for role, name in given.items():
        ask = asking and name is None
        if table := named.get(role) or (_ask_driver(role, tables) if ask else ""):
            rigfile_template.check_beside((tables or [table])[0], table)
            tables.append(_ask_port(role, table, ports) if asking else table)
        elif role == "stimulator":
            tables.append(rigfile_template.table_for(role, "virtual"))
    device, meanings = rigfile_template.limits_to_state(tables[0])
    stated = {
        key: _ask_limit(key, meaning, device.modality)
        for key, meaning in meanings.items()
        if asking
    }
    stated = {key: typed for key, typed in stated.items() if typed}
    with file.open("x", encoding="utf-8") as written:
        written.write(rigfile_template.rig_text(tables, meanings, stated))
    left = " Fill in its limits." if len(stated) < len(meanings) else ""
    output.say(
        f"Wrote {output.quoted(file)}.{left} Its other values are examples: make them your own.\n"
        f"Then: nocistation rig check {output.quoted(file)}"
    )


def _ask_driver(role: "Role", earlier: list[str]) -> str:
    from nocistation.devices.registry import drivers
    from nocistation.devices.rigfile_template import check_beside, table_for

    default = None if role == "stimulator" else _NONE
    while True:
        name = typer.prompt(f"{role.title()} ({', '.join(drivers(role))})", default).strip()
        try:
            table = "" if name == default else table_for(role, name)
            check_beside((earlier or [table])[0], table)
            return table
        except NocistationError as error:
            output.say(str(error))


def _ask_port(role: str, table: str, ports: list["Port"]) -> str:
    from nocistation.devices.rigfile_template import has_serial_port, with_port

    if not has_serial_port(table):
        return table
    numbered = {str(number): port.address for number, port in enumerate(ports, 1)}
    while True:
        typed = typer.prompt(f"The {role}'s port (a number from the list, or a path)").strip()
        if (address := numbered.get(typed, typed)).startswith("/"):
            return with_port(table, address)
        output.say(f"'{typed}' is neither in the list nor a path such as /dev/ttyUSB0")


def _ask_limit(key: str, meaning: "Meaning", modality: "Modality") -> str:
    from nocistation.devices.rigfile_template import limit_line
    from nocistation.model.limits import Limits
    from nocistation.model.toml_schema import Document

    while typed := str(
        typer.prompt(f"{key}: {meaning} (ENTER: later)", "", show_default=False)
    ).strip():
        line = Document("that", limit_line(key, meaning, typed))
        try:
            line.parse(Limits, line.table(), modality)
            break
        except NocistationError as error:
            output.say(error.detail if isinstance(error, PlacedError) else str(error))
    return typed


def check(
    rig: Annotated[str, Argument(metavar="RIG.toml", help="A rig file, or 'virtual'.")],
    seconds: Annotated[float, Option(metavar="S", help="How much signal to measure.")] = 5,
    test_signal: Annotated[
        tuple[str, float, float] | None,
        Option(metavar="CHANNEL UV HZ", help="A known sine, peak µV, for gain and crosstalk."),
    ] = None,
    timing: Annotated[bool, Option("--timing", help="Time markers on the trigger line.")] = False,
    rehearse: options.Rehearse = False,
    as_json: options.Json = False,
) -> None:
    """Test each device of a rig, without stimulating.

    Example: nocistation rig check rig.toml --timing
    """
    from nocistation.api.rigs import checkup_json
    from nocistation.rig.device_check import check_file
    from nocistation.tui.render.device_check import checkup_page

    with output.progress_bar("Measuring") as progress:
        checkup = check_file(rig, seconds, test_signal, timing, rehearse, progress)
    if as_json:
        output.print_json(checkup_json(checkup))
    else:
        output.console().print(checkup_page(checkup))
    if failed := [finding for finding in checkup.findings if not finding.ok]:
        raise NocistationError(f"{rig} is not ready: {failed[0].text}")
