"""A table of norms, and how its names are matched."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any, Literal

from nocistation.model.text import counted
from nocistation.study.norms.strata import Ages
from nocistation.tables import shown

Scale = Literal["linear", "log10", "ln"]

STEADY_FROM = 20  # people; below it, an SD is known to no better than about a third

BASES = {"log10": 10, "ln": math.e}
# By the way that a measure's name ends: the units that it can have, as they are inside.
_UNITS_OF = {
    "latency": ("s",),
    "reactiontime": ("s",),
    "amplitude": ("µV",),
    "threshold": ("J", "mA", "°C", "mN", "mJ/mm²"),
    "rating": (),
}


@dataclass(frozen=True)
class Norm:
    """On a log scale, `mean` and `sd` are those of the logarithm of the value in `unit`.

    A `site`, `sex` or `protocol` of None is any; a `species` of None is a person.
    """

    measure: str
    site: str | None
    ages: Ages
    sex: str | None
    mean: float
    sd: float
    unit: str = ""
    scale: Scale = "linear"
    people: int | None = None
    protocol: str | None = None
    species: str | None = None
    recipe: str | None = None
    simulated: bool = False
    line: int = 0

    def at(self, z: float) -> float:
        """The value, in `unit`, that has this score."""
        scaled = self.mean + z * self.sd
        return scaled if self.scale == "linear" else math.pow(BASES[self.scale], scaled)

    def z(self, value: float) -> float:
        scaled = value if self.scale == "linear" else math.log(value, BASES[self.scale])
        return (scaled - self.mean) / self.sd

    @property
    def group(self) -> str:
        ages = "" if self.ages == Ages() else f"{self.ages} years"
        people = f"n = {self.people}" if self.people else ""
        return ", ".join(
            filter(None, (self.site or "any site", self.species, self.sex, ages, people))
        )

    def as_json(self) -> dict[str, Any]:
        return {
            "measure": self.measure,
            "site": self.site,
            "age_from": self.ages.youngest,
            "age_to": self.ages.oldest,
            "sex": self.sex,
            "mean": self.mean,
            "sd": self.sd,
            "unit": self.unit,
            "scale": self.scale,
            "n": self.people,
            "protocol": self.protocol,
            "species": self.species,
            "recipe": self.recipe,
        }


@dataclass(frozen=True)
class Norms:
    """`digest` tells one edition of a table from the next."""

    name: str
    digest: str
    rows: tuple[Norm, ...]
    notices: tuple[str, ...] = ()

    @property
    def simulated(self) -> bool:
        return any(row.simulated for row in self.rows)

    @property
    def cautions(self) -> list[str]:
        few = [row for row in self.rows if row.people is not None and row.people < STEADY_FROM]
        bare = [r.measure for r in self.rows if not r.unit and units_of(r.measure)]
        unknown = [r.measure for r in self.rows if units_of(r.measure) is None]
        found = (
            few
            and f"{counted(len(few), 'row rests', 'rows rest')} on fewer than {STEADY_FROM} "
            "people, so large scores will come more often than they should",
            bare and f"no unit is stated for {_few(bare)}, so the session's own is taken",
            unknown
            and f"{_few(unknown)}: no threshold, latency, amplitude, rating or reaction time, "
            "so scored only if a step's scale has that name",
        )
        return [*self.notices, *(text for text in found if text)]

    def as_json(self) -> dict[str, Any]:
        return {
            "table": self.name,
            "digest": self.digest,
            "simulated": self.simulated,
            "rows": [row.as_json() for row in self.rows],
            "cautions": self.cautions,
        }


def folded(name: str | None) -> str:
    """Without letter case, spaces or dashes: `N2-P2 Amplitude` is `N2–P2 amplitude`."""
    plain = unicodedata.normalize("NFKC", name or "")
    return re.sub(r"[\s_\-\u2010-\u2015−/]+", "", plain).casefold()


def measure_key(name: str) -> str:
    """As `folded`, with the short names that tables give to a size and a rating."""
    key = folded(name).removeprefix("mean")
    return f"{key}amplitude" if re.fullmatch(r"([np]\d+){2}|peaktopeak", key) else key


def units_of(measure: str) -> tuple[str, ...] | None:
    key = measure_key(measure)
    key = "amplitude" if key.startswith("amplitudeat") else key
    return next((units for end, units in _UNITS_OF.items() if key.endswith(end)), None)


def _few(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - 5} more" if len(distinct) > 5 else ""
    return ", ".join(map(shown, distinct[:5])) + more
