"""What is known of a session before its first trial."""

import re
from dataclasses import dataclass, field
from datetime import datetime

from nocistation.model.errors import NocistationError, PlacedError, pick
from nocistation.model.recipe import Recipe
from nocistation.model.text import printable

SEXES = ("female", "male", "other")
LONGEST_NAME = 64
UNNAMED_SIMULATION = "SIM"
FASTEST = 10_000
LARGEST_NUMBER = 999_999_999


def checked_name(what: str, name: str) -> str:
    """A participant's code or an operator's name, without stray spaces."""
    name = name.strip()
    if not 0 < len(name) <= LONGEST_NAME:
        raise PlacedError.at(what, f"give 1 to {LONGEST_NAME} characters, not {len(name)}")
    if printable(name) != name:
        raise PlacedError.at(what, f"'{printable(name)}' holds a control character")
    return name


def check_number(number: int | None) -> None:
    """Refuse a participant's number that cannot be stored."""
    if number is not None and (type(number) is not int or not 0 <= number <= LARGEST_NUMBER):
        raise NocistationError(
            f"number: give a whole number from 0 to {LARGEST_NUMBER:,}, not {number!r}"
        )


def check_speed(speed: float) -> None:
    if not 0.1 <= speed <= FASTEST:
        raise NocistationError(f"speed: {speed:g} is outside 0.1 to {FASTEST}")


@dataclass(frozen=True)
class Participant:
    code: str
    age_years: float | None = None
    sex: str | None = None
    height_cm: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", checked_name("participant", self.code))
        if self.sex is not None:
            short = {sex[0]: sex for sex in SEXES}.get(self.sex.strip().lower(), self.sex)
            try:
                object.__setattr__(self, "sex", pick(short, SEXES, "sex"))
            except NocistationError as error:
                raise PlacedError(str(error), place="sex") from None
        if self.age_years is not None and not 0 <= self.age_years <= 120:
            raise PlacedError.at("age", f"{self.age_years:g} is outside 0 to 120 years")
        if self.height_cm is not None and not 30 <= self.height_cm <= 250:
            raise PlacedError.at("height", f"{self.height_cm:g} is outside 30 to 250 cm")

    @property
    def numbers(self) -> list[int]:
        """The different numbers in the code: P07_v2 has 7 and 2."""
        return list(dict.fromkeys(int(digits[-9:]) for digits in re.findall(r"\d+", self.code)))

    @property
    def number(self) -> int | None:
        """The number in the code: P014 is 14. None if it has none, or several."""
        return self.numbers[0] if len(self.numbers) == 1 else None


def now_iso() -> str:
    """The wall clock, with its offset from UTC. For the record only: nothing is timed by it."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class Header:
    """An imported session has a `source` and no protocol, rig or seed."""

    participant: Participant
    operator: str
    recipe: Recipe
    simulated: bool = False
    protocol: str | None = None
    protocol_text: str | None = None
    rig: str | None = None
    rig_text: str | None = None
    seed: int | None = None
    speed: float = 1.0
    autopilot: bool = False
    source: str | None = None
    species: str | None = None  # None: a person
    number: int | None = None  # the participant's, if given, or needed to counterbalance or blind
    key_id: str | None = None  # tells its key file from any other, and nothing of what that holds
    started_at: str = field(default_factory=now_iso)
    rig_path: str | None = None  # the rig file's absolute path; None in format 1
    key_check: str | None = None  # a fingerprint of its row of the blinding key; None in format 1

    @property
    def number_note(self) -> str:
        """Says the participant's number, and that it is their row of the key if blinded."""
        row = f", which takes row {self.number} of the key" if self.key_id else ""
        return f"{self.participant.code} is participant number {self.number}{row}"

    def known_start(self, first_logged_at: str | None) -> datetime | None:
        """An import whose source has no date bears the moment at which its log begins."""
        undated = self.source and self.started_at == first_logged_at
        return None if undated else datetime.fromisoformat(self.started_at)
