"""Commands and events on the socket: one to a line, as a kind, a space, and JSON."""

from collections.abc import Mapping
from typing import TypeVar, get_args

from nocistation.model.commands import Command, Stop
from nocistation.model.events import Event
from nocistation.model.serialization import from_json, kind_of, to_json

T = TypeVar("T")

COMMANDS: dict[str, type[Command]] = {kind_of(cls): cls for cls in get_args(Command)}
EVENTS: dict[str, type[Event]] = {kind_of(cls): cls for cls in get_args(Event)}


def encode(message: Command | Event) -> bytes:
    return f"{kind_of(type(message))} {to_json(message)}\n".encode()


def decode(line: bytes, kinds: Mapping[str, type[T]]) -> T:
    """Raises `ValueError` for anything but a whole message of one of these kinds."""
    kind, _, body = line.partition(b" ")
    if (cls := kinds.get(kind.decode())) is None:
        raise ValueError(f"no such kind of message: {kind[:40]!r}")
    return from_json(cls, body)


def prepare_for_a_stop() -> None:
    """Build the codec of a stop now. Its first use takes longer than a whole stop may."""
    decode(encode(Stop("")), COMMANDS)
