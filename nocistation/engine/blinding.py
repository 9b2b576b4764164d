"""The key file of a blinded study, and unblinding a session with it."""

import json
import random
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

from nocistation.engine.decisions import append_when_closed
from nocistation.engine.store.new_file import appearing
from nocistation.engine.store.reader import read
from nocistation.model.blinding import codes_of
from nocistation.model.documents import Name, Table, read_document
from nocistation.model.errors import NocistationError
from nocistation.model.log import Unblinded

MOST_PARTICIPANTS = 2000
_HEADING = "# Keep this from everyone who runs or analyses the sessions, until they are unblinded."


class _KeyFile(Table):
    protocol: Name
    id: Name
    seed: Name
    participants: dict[str, dict[Name, Name]]


@dataclass(frozen=True)
class Key:
    path: Path
    id: str
    rows: dict[str, dict[str, str]]  # by the participant's number: each code's arm

    def arms_of(self, number: int | None) -> dict[str, str]:
        if str(number) not in self.rows:
            raise NocistationError(f"{self.path} has no row for participant number {number}")
        return self.rows[str(number)]

    def check(self, arms: Sequence[str], number: int | None) -> None:
        """It never says what the row holds."""
        row = self.arms_of(number)
        if tuple(row) != codes_of(arms) or sorted(row.values()) != sorted(arms):
            raise NocistationError(f"{self.path} was made for other arms than this protocol's")


def key_beside(session: Path) -> Path:
    return session.with_name(f"{session.stem}.key.toml")


def make_key(path: Path, protocol: str, arms: Sequence[str], numbers: range) -> Key:
    """Permuted blocks, each with every allocation twice. The seed has no tie to any session's."""
    seed, identity = secrets.token_hex(16), secrets.token_hex(6)
    draw, block = random.Random(seed).random, list(permutations(arms)) * 2
    allocations: list[tuple[str, ...]] = []
    while len(allocations) < len(numbers):
        allocations += sorted(block, key=lambda _: draw())
    rows = {
        str(number): dict(zip(codes_of(arms), allocation, strict=True))
        for number, allocation in zip(numbers, allocations, strict=False)
    }
    lines = [_HEADING, f"protocol = {_quoted(protocol)}", f'id = "{identity}"', f'seed = "{seed}"']
    lines += ["", "[participants]"]
    for number, row in rows.items():
        pairs = ", ".join(f"{_quoted(code)} = {_quoted(arm)}" for code, arm in row.items())
        lines.append(f"{number} = {{ {pairs} }}")
    with appearing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Key(path, identity, rows)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def read_key(path: Path) -> Key:
    """A mistake is not quoted, since that could unblind whoever reads it."""
    document = read_document(path)
    try:
        file = document.parse(_KeyFile, document.table())
    except NocistationError:
        raise NocistationError(f"{path} is no key file, or it was changed") from None
    return Key(path, file.id, file.participants)


def unblind(session: Path, key_path: Path | None, who: str, why: str) -> dict[str, str]:
    """Logs who did it and why. From then on, the session shows its arms in place of the codes."""
    with read(session) as reader:
        header, done = reader.header, reader.entries(Unblinded)
    if header.key_id is None:
        raise NocistationError(f"{session} is not blinded")
    if done:
        raise NocistationError(f"{session} is unblinded already")
    if not why.strip():
        raise NocistationError("why: say why it is unblinded, for the log")
    key = read_key(key_path or key_beside(session))
    if key.id != header.key_id:
        raise NocistationError(f"{key.path} is key {key.id}, but {session} has key {header.key_id}")
    arms = key.arms_of(header.number)
    append_when_closed(session, Unblinded(arms, why.strip()), who)
    return arms
