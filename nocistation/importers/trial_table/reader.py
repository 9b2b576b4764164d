"""A table with a row for each trial: its ratings and intensities, and whose they are."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

from nocistation.importers.subject_info import Origin, dated
from nocistation.importers.trial_table.dates import day_comes_first, parse_date
from nocistation.importers.trial_table.row import Details
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.modalities import INTENSITY_UNIT
from nocistation.model.quantities import parse_quantity, tidy
from nocistation.model.reasons.importing import TableNotice
from nocistation.model.text import printable
from nocistation.tables import Row, Table, key, shown, with_unit

_YES = ("1", "yes", "y", "true", "ja", "oui", "sí", "si", "wahr", "vrai")
_NO = ("0", "no", "n", "false", "nein", "non", "falsch", "faux")
_SEXES = {
    **dict.fromkeys(("f", "female", "w", "woman"), "female"),
    **dict.fromkeys(("m", "male", "man"), "male"),
    **dict.fromkeys(("o", "other", "d", "diverse", "non-binary"), "other"),
}
_UNKNOWN = ("u", "unknown", "x")
_UNIT_IN_NAME = re.compile(r".*[ _](m?J|mA|mN|°?C|ms|s)", re.I)
_SPELLINGS = {"j": "J", "mj": "mJ", "ma": "mA", "mn": "mN", "c": "°C", "celsius": "°C", "oc": "°C"}
_SLOWEST_S = 30  # no reaction is slower in seconds, or faster in ms
_TOTALS = re.compile(r"(grand |sub)?totals?|sum|means?|averages?|sd|median", re.I)


@dataclass(frozen=True)
class TrialTable:
    """`places` gives each role's column; `units` those that an option or a sidecar states."""

    table: Table
    places: Mapping[str, int]
    units: Mapping[str, str]

    def rows(self) -> list[Row]:
        rows = list(self.table.rows())
        for row in rows:
            first = next(column for column, cell in enumerate(row.cells) if cell)
            if _TOTALS.fullmatch(row.cells[first].rstrip(":")):
                raise self.table.error(
                    row, first, "starts a summary, and no trial; remove that row"
                )
        return rows

    def is_trial(self, row: Row) -> bool:
        """A session's events also list rests, treatments and the like, without a trial number."""
        return "outcome" not in self.places or self.text(row, "trial") is not None

    def text(self, row: Row, role: str) -> str | None:
        return self.table.text(row, self.places.get(role))

    def label(self, row: Row, role: str) -> str | None:
        """A code, whether a program wrote it as 7 or as 7.0."""
        text = self.text(row, role)
        return text and re.sub(r"^(\d+)[.,]0$", r"\1", text)

    def number(self, row: Row, role: str) -> float | None:
        value = self.table.number(row, self.places.get(role))
        return None if math.isnan(value) else value

    def details(self, rows: Sequence[Row]) -> list[Details]:
        rt_scale = self._rt_scale(rows)
        return [self._details(row, rt_scale) for row in rows]

    def origin(self, rows: Sequence[Row]) -> tuple[Origin, list[log.Notice]]:
        """Of one participant's rows. What is unclear of a person is left out, with a warning."""
        stated: dict[str, Any] = {}
        doubts = []
        for role, name, read in (
            ("age", "age_years", lambda cell: _within(self.table.parse(cell), 0, 120)),
            ("height", "height_cm", lambda cell: _within(self.table.parse(cell), 30, 250)),
            ("sex", "sex", lambda cell: _SEXES[cell.casefold().rstrip(".")]),
            ("species", "species", _species),
            ("date", "started_at", lambda cell: dated(parse_date(cell, self._day_first))),
        ):
            cells = [c for r in rows if (c := self.text(r, role)) and c.casefold() not in _UNKNOWN]
            try:
                values: list[Any] = list(dict.fromkeys(map(read, dict.fromkeys(cells))))
            except (KeyError, ValueError):
                values = [None, None]
            if len(values) > 1 and not (role == "date" and all(values)):
                written = tuple(map(shown, list(dict.fromkeys(cells))[:3]))
                unclear = TableNotice.UNCLEAR_DATE if role == "date" else TableNotice.UNCLEAR
                doubt = unclear(file=printable(self.table.path.name), role=role, cells=written)
                doubts.append(log.Notice.of(doubt, warning=True))
            elif values:
                stated[name] = min(values)
        simulated = any(self._yes(row, "simulated") for row in rows) or None
        return Origin(**stated, simulated=simulated), doubts

    @cached_property
    def _day_first(self) -> bool | None:
        return day_comes_first(self.text(row, "date") or "" for row in self.table.rows())

    def _details(self, row: Row, rt_scale: float) -> Details:
        intensity, unit = self._intensity(row)
        rt, condition = self.number(row, "rt"), self.label(row, "condition")
        rejected = self.text(row, "rejected") or "no"
        return Details(
            number=self.number(row, "trial"),
            condition=condition,
            averaged=condition is not None or "outcome" not in self.places,
            step=self.text(row, "step"),
            intensity=intensity,
            unit=unit,
            site=self.text(row, "site"),
            # A session lists what was asked among its answers.
            asked=() if "answers" in self.places else (*{"rating", "response"} & {*self.places},),
            rating=self.number(row, "rating"),
            response=self._yes(row, "response"),
            rt_ms=None if rt is None else tidy(rt * rt_scale),
            rejected=None
            if rejected.casefold() in _NO
            else "in the table"
            if rejected.casefold() in _YES
            else rejected,
            outcome=self._one_of(row, "outcome", get_args(log.Delivery)) or "delivered",
            cut_short=bool(self._yes(row, "cut_short")),
            by_clock=self.text(row, "onset_source") == "clock",
            trigger_flag=self._one_of(row, "trigger_flag", ("missing", "doubled", "late")),
            stimulus=self.text(row, "stimulus"),
            role=self._one_of(row, "role", get_args(log.Role)),
            treatment=self.text(row, "treatment"),
            tags=tuple(filter(None, (self.text(row, "tags") or "").split(","))),
            answers=self._answers(row),
        )

    def _stated_unit(self, role: str) -> str | None:
        heading = self.table.columns[self.places[role]]
        in_name = _UNIT_IN_NAME.fullmatch(heading)
        return self.units.get(role) or with_unit(heading)[1] or (in_name[1] if in_name else None)

    def _intensity(self, row: Row) -> tuple[float | None, str | None]:
        """In the unit that sessions use for its modality, if it is one of those."""
        if (value := self.number(row, "intensity")) is None:
            return None, None
        unit = self.text(row, "unit") or self._stated_unit("intensity")
        if unit is None:
            return value, None
        unit = _SPELLINGS.get(unit.casefold(), unit)
        for inner in INTENSITY_UNIT.values():
            try:
                factor = parse_quantity(f"1 {unit}", inner)
            except ValueError:
                continue
            return value if factor == 1 else tidy(value * factor), inner
        return value, printable(unit)

    def _rt_scale(self, rows: Iterable[Row]) -> float:
        """To ms. BIDS has `response_time` in seconds."""
        times = [time for row in rows if (time := self.number(row, "rt"))]
        if not times:
            return 1
        heading = self.table.columns[self.places["rt"]]
        unit = (self._stated_unit("rt") or "").casefold()
        if unit in ("ms", "msec", "milliseconds") or key(heading).endswith("ms"):
            return 1
        if unit in ("s", "sec", "seconds") or (not unit and max(times) < _SLOWEST_S):
            return 1000
        if not unit and min(times) >= _SLOWEST_S:
            return 1
        raise NocistationError(
            f"{self.table.place(self.table.header)}: {shown(heading)} runs from {min(times):g} to "
            f"{max(times):g}, and its unit is unclear; name it 'rt (ms)' or 'rt (s)', or leave it "
            "out with --column rt="
        )

    def _yes(self, row: Row, role: str) -> bool | None:
        if (text := self.label(row, role)) is None:
            return None
        if text.casefold() not in (*_YES, *_NO):
            cause = f"is not yes, no, 1 or 0; to leave the column out, give --column {role}="
            raise self.table.error(row, self.places[role], cause)
        return text.casefold() in _YES

    def _one_of(self, row: Row, role: str, allowed: Sequence[str]) -> Any:
        if (text := self.text(row, role)) not in (None, *allowed):
            raise self.table.error(row, self.places[role], f"is none of {', '.join(allowed)}")
        return text

    def _answers(self, row: Row) -> dict[str, float | str | None]:
        try:
            answers = json.loads(self.text(row, "answers") or "{}")
            return {
                printable(name): printable(value)
                if isinstance(value, str)
                else None
                if value is None
                else _within(float(value), -1e300, 1e300)
                for name, value in answers.items()
            }
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise self.table.error(row, self.places["answers"], "is no list of answers") from None


def in_order(details: Sequence[Details]) -> tuple[list[int], list[log.Notice]]:
    """The rows by their trial numbers, unless those are missing or start again in each block."""
    rows, numbers = list(range(len(details))), [told.number for told in details]
    if None in numbers or len(set(numbers)) < len(numbers):
        return rows, []
    ordered = sorted(rows, key=lambda row: numbers[row] or 0)
    moved = [log.Notice.of(TableNotice.ROWS_SORTED())]
    return ordered, moved if ordered != rows else []


def _within(value: float | None, lowest: float, highest: float) -> float:
    if value is None or not lowest <= value <= highest:
        raise ValueError(value)
    return value


def _species(cell: str) -> str | None:
    return None if cell.casefold() in ("homo sapiens", "human") else cell
