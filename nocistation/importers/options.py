"""What the user asks of an import, besides its source."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from nocistation.importers.recording import Hints
from nocistation.importers.subject_info import Origin
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import RecipeOptions


@dataclass(frozen=True)
class Request:
    """`origin` overrules the source. Of a source with several people, its code chooses one."""

    operator: str
    origin: Origin = field(default_factory=Origin)
    hints: Hints = field(default_factory=Hints)
    options: RecipeOptions = field(default_factory=RecipeOptions)
    trials: Path | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    intensity_unit: str | None = None
    markers: tuple[str, ...] = ()
    positions: Path | None = None
    each_epoch: bool = False

    @property
    def units(self) -> dict[str, str]:
        return {"intensity": self.intensity_unit} if self.intensity_unit else {}


def refuse_options(why: str, **given: object) -> None:
    """An option that would do nothing is a mistake."""
    for name, value in given.items():
        if value:
            raise NocistationError(f"--{name.replace('_', '-')}: {why}; leave the option out")
