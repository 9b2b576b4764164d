"""The key file of a blinded study, and unblinding a session with it."""

import hmac
import json
import random
import re
import secrets
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

from nocistation.engine.review.edits import append_when_closed
from nocistation.engine.store.atomic_write import appearing
from nocistation.engine.store.reader import read
from nocistation.model.blinding import codes_of
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.model.log import Unblinded
from nocistation.model.text import name_key
from nocistation.model.toml_schema import Name, Table, read_document

MOST_PARTICIPANTS = 2000
_HEADING = "# Keep this from everyone who runs or analyses the sessions, until they are unblinded."
_SHORTEST_SECRET_SEED = 16  # characters
# A key was drawn from its seed, and not written by hand, if this many of its other rows agree.
_FEWEST_AGREEING_ROWS = 3
_LEAST_AGREEING_SHARE = 0.75


class _KeyFile(Table):
    protocol: Name | tuple[Name, ...]
    id: Name
    seed: Name
    participants: dict[str, dict[Name, Name]]


@dataclass(frozen=True)
class Key:
    """A key file's contents. No message of its checks says what a row holds."""

    path: Path
    protocols: tuple[str, ...]
    id: str
    seed: str
    rows: dict[str, dict[str, str]]  # by the participant's number: each code's arm

    def arms_of(self, number: int | None) -> dict[str, str]:
        if str(number) not in self.rows:
            raise NocistationError(f"{self.path} has no row for participant number {number}")
        return dict(sorted(self.rows[str(number)].items()))

    def check_protocol(self, protocol: str) -> None:
        if name_key(protocol) not in map(name_key, self.protocols):
            shared = ", ".join(map(_quoted, [*self.protocols, protocol]))
            raise NocistationError(
                f"{self.path} was made for the protocol {', '.join(map(repr, self.protocols))}, "
                f"not '{protocol}'. Give this study's key. If the protocols share one key, "
                f"whoever keeps it can write protocol = [{shared}] in it"
            )

    def check_row(self, arms: Sequence[str], number: int | None) -> None:
        """Refuse a row that does not give each arm to exactly one code."""
        row = self.arms_of(number)
        if tuple(row) != codes_of(arms) or sorted(row.values()) != sorted(arms):
            raise NocistationError(
                f"{self.path} was made for other arms than this protocol's, or its row {number} "
                "was changed: a row has each arm once. Use an unchanged copy of the study's key"
            )

    def fingerprint(self, number: int | None) -> str | None:
        """What a session keeps, to know its row again.

        It is keyed by the seed, which no session holds, so trying each allocation reveals nothing.
        There is none for a key written by hand with a seed short enough to guess.
        """
        if len(self.seed) < _SHORTEST_SECRET_SEED:
            return None
        row = json.dumps([self.id, number, self.arms_of(number)])
        return hmac.new(self.seed.encode(), row.encode(), "sha256").hexdigest()

    def departs_from_its_seed(self, arms: Sequence[str], number: int | None) -> bool:
        """Whether the key was drawn from its seed, and this row is not the one that was drawn."""
        if len(self.rows) == 1:  # a session's own key, whose one row is the first that was drawn
            drawn = _allocations(self.seed, arms, 1)[0]
            return len(self.seed) >= _SHORTEST_SECRET_SEED and self.arms_of(number) != drawn
        agrees = {
            str(n): self.rows[str(n)] == drawn
            for n, drawn in enumerate(_allocations(self.seed, arms, len(self.rows)), 1)
            if str(n) in self.rows
        }
        if agrees.pop(str(number), True):
            return False
        enough = max(_FEWEST_AGREEING_ROWS, _LEAST_AGREEING_SHARE * len(agrees))
        return sum(agrees.values()) >= enough


def key_beside(session: Path) -> Path:
    return session.with_name(f"{session.stem}.key.toml")


def _allocations(seed: str, arms: Sequence[str], count: int) -> list[dict[str, str]]:
    """Permuted blocks, each with every allocation twice. Released keys were drawn in this way."""
    draw, block = random.Random(seed).random, list(permutations(arms)) * 2
    orders: list[tuple[str, ...]] = []
    while len(orders) < count:
        orders += sorted(block, key=lambda _: draw())
    return [dict(zip(codes_of(arms), order, strict=True)) for order in orders[:count]]


def make_key(path: Path, protocol: str, arms: Sequence[str], numbers: range) -> Key:
    """Write a key file with a row for each number. Its seed has no tie to any session's."""
    seed, identity = secrets.token_hex(16), secrets.token_hex(6)
    rows = dict(zip(map(str, numbers), _allocations(seed, arms, len(numbers)), strict=True))
    lines = [_HEADING, f"protocol = {_quoted(protocol)}", f'id = "{identity}"', f'seed = "{seed}"']
    lines += ["", "[participants]"]
    for number, row in rows.items():
        pairs = ", ".join(f"{_quoted(code)} = {_quoted(arm)}" for code, arm in row.items())
        lines.append(f"{number} = {{ {pairs} }}")
    with appearing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Key(path, protocols=(protocol,), id=identity, seed=seed, rows=rows)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def read_key(path: Path) -> Key:
    """Read a key file. A mistake is not quoted, since that could unblind whoever reads it."""
    document = read_document(path)
    refusal = f"{path} is no key file, or it was changed"
    try:
        table = tomllib.loads(document.text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"\(at (line \d+)", str(error))
        raise NocistationError(
            f"{refusal}: {line[1] if line else 'it'} is not valid TOML. Use an unchanged copy, "
            "since pasting can bring in curly quotes and no-break spaces"
        ) from None
    try:
        file = document.parse(_KeyFile, table)
    except NocistationError:
        missing = ", ".join(name for name in _KeyFile.model_fields if not table.get(name))
        cause = (
            f"it lacks {missing}" if missing else "it has an entry that does not belong in a key"
        )
        raise NocistationError(f"{refusal}: {cause}. Use an unchanged copy") from None
    protocols = (file.protocol,) if isinstance(file.protocol, str) else file.protocol
    return Key(path, protocols=protocols, id=file.id, seed=file.seed, rows=file.participants)


def unblind(
    session: Path,
    key_path: Path | None,
    arms: Sequence[str],
    who: str,
    why: str,
    number: int | None = None,
) -> dict[str, str]:
    """Log the session's row of the key. From then on, it shows its arms in place of the codes.

    `arms` are those of the session's protocol, if it holds one. `number` confirms which row is
    right, where the session has no fingerprint to prove it.
    """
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
    row = header.number if number is None else number
    if header.key_check is not None and row != header.number:
        raise NocistationError(f"number: {session} was run with row {header.number}, not {row}")
    arms = arms or list(dict.fromkeys(key.arms_of(row).values()))
    key.check_row(arms, row)
    if header.key_check is None and number is None:
        _refuse_a_doubtful_row(header, key, arms)
    if header.key_check is not None and header.key_check != key.fingerprint(row):
        raise NocistationError(
            f"{key.path}: its row {row} or its seed was changed after {session} began. "
            "Use an unchanged copy of the key"
        )
    append_when_closed(session, Unblinded(key.arms_of(row), why.strip(), row), who)
    return key.arms_of(row)


def _refuse_a_doubtful_row(header: Header, key: Key, arms: Sequence[str]) -> None:
    """What can be checked of a session without a fingerprint, such as one in format 1."""
    person, row = header.participant, header.number
    if sum(str(number) in key.rows for number in person.numbers) > 1:
        numbers = " or ".join(map(str, person.numbers))
        raise NocistationError(
            f"number: the session took row {row}, but the number in '{person.code}' may be "
            f"{numbers}. Give the row that its arms were prepared by, with --number"
        )
    if key.departs_from_its_seed(arms, row):
        raise NocistationError(
            f"{key.path}: its row {row} was changed after the key was made. Use an unchanged copy. "
            f"If the arms were prepared by the changed row, confirm it with --number {row}"
        )
