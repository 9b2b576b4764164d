"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_Span = tuple[float, float] | None

SessionFile = Annotated[Path, Argument(metavar="SESSION", help="A session file.")]
ProtocolName = Annotated[str, Argument(metavar="PROTOCOL", help="A library name or a TOML file.")]
RigName = Annotated[str, Option("--rig", metavar="RIG", help="A rig file, or 'virtual'.")]
Out = Annotated[Path, Option("--out", metavar="SESSION", help="The session file to make.")]
Seed = Annotated[int | None, Option(metavar="N", help="Fixes every random draw.")]
Operator = Annotated[str | None, Option(metavar="NAME", help="For the log; else your login.")]
Rehearse = Annotated[bool, Option("--rehearse", help="Use emulators; open no real port.")]
Json = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]

Band = Annotated[_Span, Option(metavar="LO HI", help="Filter, in Hz; 0 leaves that side open.")]
Epoch = Annotated[_Span, Option(metavar="FROM TO", help="In ms from the stimulus.")]
Baseline = Annotated[_Span, Option(metavar="FROM TO", help="In ms; its mean is taken off.")]
Reference = Annotated[
    str | None, Option(metavar="NAME", help="recorded, average, or channels with commas between.")
]
Reject = Annotated[float | None, Option(metavar="UV", help="Peak-to-peak limit in µV; 0 is off.")]
Channel = Annotated[str | None, Option(metavar="NAME", help="For peaks and quality.")]
Window = Annotated[_Span, Option(metavar="FROM TO", help="In ms: where a response is looked for.")]
