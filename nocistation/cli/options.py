"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SessionFile = Annotated[Path, Argument(metavar="SESSION", help="A session file.")]
ProtocolName = Annotated[str, Argument(metavar="PROTOCOL", help="A library name or a TOML file.")]
RigName = Annotated[str, Option("--rig", metavar="RIG", help="A rig file, or 'virtual'.")]
Out = Annotated[Path, Option("--out", metavar="SESSION", help="The session file to make.")]
Seed = Annotated[int | None, Option(metavar="N", help="Fixes every random draw.")]
Operator = Annotated[str | None, Option(metavar="NAME", help="For the log; else your login.")]
Key = Annotated[
    Path | None,
    Option("--key", metavar="KEY", help="A blinded study's key file; else one beside the session."),
]
Number = Annotated[
    int | None,
    Option(metavar="N", help="For blinding and counterbalancing; else the number in the code."),
]
Rehearse = Annotated[bool, Option("--rehearse", help="Use emulators; open no real port.")]
Norms = Annotated[
    str | None,
    Option("--norms", metavar="TABLE", help="A table of norms, or 'none'; else the usual one."),
]
Json = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]
