"""What a method gives back. A method never draws: the terminal and the report draw these."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from nocistation.model.reasons import Reason
from nocistation.model.recipe import Recipe

if TYPE_CHECKING:
    from numpy.typing import NDArray

Numbers: TypeAlias = "Sequence[float] | NDArray[Any]"
Matrix: TypeAlias = "Sequence[Sequence[float]] | NDArray[Any]"
Cell = str | int | float | None


@dataclass(frozen=True)
class Axis:
    """`reverse` puts low values at the top: negative up, or the first trial first."""

    name: str
    unit: str = ""
    log: bool = False
    reverse: bool = False
    limits: tuple[float, float] | None = None
    labels: tuple[str, ...] = ()  # for categories, which stand at 0, 1, 2 …


TIME = Axis("Time", "ms")
VOLTAGE = Axis("Amplitude", "µV", reverse=True)


@dataclass(frozen=True, eq=False)
class Curve:
    """`faint` is for what stands behind the result: a control, a limit, single trials."""

    name: str
    x: Numbers
    y: Numbers
    style: Literal["line", "points", "both", "faint"] = "line"


@dataclass(frozen=True)
class Mark:
    """A labelled point; or, with only one coordinate, a rule across the figure."""

    label: str = ""
    x: float | None = None
    y: float | None = None


ONSET = Mark(x=0)


@dataclass(frozen=True, eq=False)
class Curves:
    title: str
    curves: Sequence[Curve]
    x: Axis = TIME
    y: Axis = VOLTAGE
    marks: Sequence[Mark] = ()


@dataclass(frozen=True, eq=False)
class Image:
    """`values[row][column]` lies at `rows[row]` on y and `columns[column]` on x; both ascend.

    A `diverging` scale is symmetric about zero. `significant` has the shape of `values`.
    """

    title: str
    values: Matrix
    columns: Numbers
    rows: Numbers
    x: Axis
    y: Axis
    unit: str
    diverging: bool = True
    significant: "Matrix | None" = None
    limits: tuple[float, float] | None = None
    marks: Sequence[Mark] = ()


@dataclass(frozen=True)
class Electrode:
    name: str
    x: float
    y: float


@dataclass(frozen=True, eq=False)
class Map:
    """Seen from above, nose up. `values[0][0]` is front left, and NaN lies outside the head.

    `extent` is the left, right, back and front edge of the grid in the electrodes' coordinates,
    where x grows to the right and y to the front: mm from bregma on a skull.
    """

    title: str
    values: Matrix
    electrodes: Sequence[Electrode]
    unit: str
    surface: Literal["scalp", "skull"] = "scalp"
    extent: tuple[float, float, float, float] = (-1, 1, -1, 1)
    diverging: bool = True
    limits: tuple[float, float] | None = None  # to give several maps one scale
    marks: Sequence[Mark] = ()


Figure = Curves | Image | Map


@dataclass(frozen=True)
class Listing:
    """A table. Units go in the columns' names; a float is shown to three figures, None as –."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True, eq=False)
class Findings:
    """`values` and `measures` are for programs, and the rest for the eye.

    `measures` is condition → name with its unit (`latency_ms`) → number: the few that a cohort
    would compare. Arrays, dataclasses and NaN in either become lists, objects and None.
    """

    values: Mapping[str, Any]
    measures: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    tables: Sequence[Listing] = ()
    cautions: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    recipe: Recipe | None = None  # a method gives it only if it changed the material's
    # The measures that are latencies, each picked in a window of its own component:
    own_window_latencies: frozenset[str] = frozenset()
    # Filled in by `analyses.run`:
    method: str = ""
    title: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    simulated: bool = False

    def __post_init__(self) -> None:
        for name in ("values", "measures", "options"):
            object.__setattr__(self, name, plain(getattr(self, name)))

    def as_json(self) -> dict[str, Any]:
        names = ("method", "title", "simulated", "options", "recipe", "cautions", "measures")
        return {name: plain(getattr(self, name)) for name in names} | {"values": self.values}


def plain(value: Any) -> Any:
    """As strict JSON holds it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Reason):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if is_dataclass(value):
        return {part.name: plain(getattr(value, part.name)) for part in fields(value)}
    return [plain(item) for item in value]


def show_cell(cell: Cell) -> str:
    """A float to three figures, or to the unit from 100 up."""
    cell = plain(cell)
    if cell is None:
        return "–"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.0f}" if 100 <= abs(cell) < 1e7 else f"{cell + 0:.3g}"
