"""From the steps as they are written, groups and all, to the list that one session runs."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, RootModel

from nocistation.model.errors import NocistationError, choices
from nocistation.model.modalities import Modality, neutral_level
from nocistation.model.stimulus import Capabilities
from nocistation.model.toml_schema import Count, Document, Name, Table
from nocistation.protocols import randomisation
from nocistation.protocols.placeholders import Row, filled, rows_of
from nocistation.protocols.schema import ProtocolFile
from nocistation.protocols.steps.base import StepTable
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.checklist import Checklist
from nocistation.protocols.steps.listen import ListenStep
from nocistation.protocols.steps.questions import Questions
from nocistation.protocols.steps.stimulus_step import StimulusStep
from nocistation.protocols.steps.threshold.registry import Method
from nocistation.protocols.steps.threshold.stepped import Stepped
from nocistation.protocols.steps.wait_rest_treatment import RestStep, Treatment, WaitStep
from nocistation.protocols.stop_rules import Until

MOST_STEPS = 1_000
_DEEPEST = 4


class Group(Table):
    """Its steps, once for each row of `with`, and all of that `repeat` times."""

    kind: Literal["each"]
    rows: Any = Field(default=[{}], alias="with")
    order: Literal["fixed", "shuffled", "counterbalanced"] = "fixed"
    no_repeats: Name | None = None
    repeat: Count = 1
    until: Until | None = None
    steps: Any


class _Written(RootModel[Any]):
    model_config = {"defer_build": True}
    root: Annotated[
        Checklist
        | Method
        | Block
        | Questions
        | WaitStep
        | RestStep
        | Treatment
        | ListenStep
        | Group,
        Field(discriminator="kind"),
    ]


@dataclass(frozen=True)
class Goal:
    """A group's `until`, and the numbers of its steps."""

    until: Until
    steps: range
    conditions: tuple[str, ...]


@dataclass(frozen=True)
class Step:
    """`place` is where the file has it, such as 'step 2.3'. A `spare` one may not be needed.

    One that `trails` asks or waits after the step before it, and is needed whenever that was.
    """

    place: str
    label: str
    definition: StepTable
    goal: Goal | None = None
    spare: bool = False
    trails: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """Its label as it is shown, and as it was written."""
        return self.label, *filter(None, [self.definition.label])


@dataclass(frozen=True)
class Setting:
    """What a protocol is unfolded for: a stimulator, a session's seed, a participant's number."""

    device: Capabilities | None = None
    seed: int = 0
    number: int = 1


class Expansion:
    """`mistakes` holds whole lines. `cycle` participants go through every counterbalanced order.

    `written` holds each step and group with its place, before it inherited anything.
    """

    def __init__(
        self, document: Document, modality: Modality, file: ProtocolFile | None, setting: Setting
    ) -> None:
        self._document, self._modality, self._file = document, modality, file
        self._setting = setting
        self.steps: list[Step] = []
        self.written: list[tuple[str, StepTable | Group]] = []
        self.mistakes: list[str] = []
        self.assigned: dict[str, Any] = {}
        self._met = 0
        self._runs: Counter[str] = Counter()
        self._labels: Counter[str] = Counter()
        self._turn, self.cycle = setting.number - 1, 1
        for name, options in (file.counterbalance if file else {}).items():
            self._turn, index = divmod(self._turn, len(options))  # so that factors are crossed
            self.cycle *= len(options)
            chosen = options[index]
            self.assigned |= chosen if isinstance(chosen, dict) else {name: chosen}
        self._factors = self.cycle

    def add_checklist(self, checklist: Checklist) -> None:
        self._add("the standard checklist", checklist, {})

    def unfold(self, written: Sequence[Any], row: Row, lead: str = "step ", key: str = "") -> None:
        for number, table in enumerate(written, 1):
            place, self._met = f"{lead}{number}", self._met + 1
            if max(len(self.steps), self._met // 2) > MOST_STEPS:
                raise self._document.mistakes(
                    [f"steps: more than {MOST_STEPS:,}, the most allowed"]
                )
            is_group = isinstance(table, dict) and table.get("kind") == "each"
            inner = {"steps": table["steps"]} if is_group and "steps" in table else {}
            step = self._parsed(place, table | dict.fromkeys(inner) if inner else table, row)
            if isinstance(step, Group):
                self.written.append((place, step.model_copy(update=inner)))
                self._group(place, step, inner["steps"], row, f"{key}/{number}")
            elif isinstance(step, StepTable):
                self.written.append((place, step))
                trails = number > 1 and isinstance(step, Questions | WaitStep | RestStep)
                self._add(place, step, row, trails)

    def _parsed(self, place: str, table: Any, row: Row) -> BaseModel | None:
        try:
            table, device = filled(table, row), self._setting.device
            return self._document.parse(_Written, table, self._modality, (place,), device).root
        except ValueError as error:
            self._mistake(place, str(error))
        except NocistationError as error:
            self.mistakes += str(error).splitlines()
        return None

    def _mistake(self, place: str, text: str) -> None:
        self.mistakes.append(f"{self._document.name}: {place}: {text}")

    def _group(self, place: str, group: Group, inner: Any, row: Row, key: str) -> None:
        first = len(self.steps)
        try:
            if not isinstance(inner, list) or not inner or place.count(".") >= _DEEPEST:
                raise ValueError(f"it needs steps of its own, in groups up to {_DEEPEST} deep")
            rows, last = rows_of(group.rows), None
            for turn in range(group.repeat):
                begun = len(self.steps)
                for at, own in enumerate(self._ordered(group, rows, f"{key}/{turn}", last)):
                    self.unfold(inner, {**row, **own}, f"{place}.", f"{key}/{turn}/{at}")
                    last = repr(own.get(group.no_repeats or ""))
                if group.until and turn:
                    self.steps[begun:] = [replace(s, spare=True) for s in self.steps[begun:]]
        except ValueError as error:
            self._mistake(place, str(error))
            return
        if group.until and self._file:
            members = range(first, len(self.steps))
            given = (
                name for step in self.steps[first:] for name in step.definition.conditions_given
            )
            goal = Goal(group.until, members, tuple(dict.fromkeys(given)))
            if any(step.goal for step in self.steps[first:]):
                self._mistake(place, "until: a group inside it has one already")
            self.steps[first:] = [replace(step, goal=goal) for step in self.steps[first:]]

    def _ordered(self, group: Group, rows: list[Row], key: str, last: str | None) -> list[Row]:
        name = group.no_repeats
        if name and group.order != "shuffled":
            raise ValueError('no_repeats needs order = "shuffled"')
        if lacking := [row for row in rows if name and name not in row]:
            raise ValueError(f"no_repeats: with has no '{name}'; {choices(name or '', lacking[0])}")
        if group.order == "counterbalanced":
            self.cycle = math.lcm(self.cycle, self._factors * randomisation.latin_rows(len(rows)))
            return [rows[at] for at in randomisation.latin_row(len(rows), self._turn)]
        if group.order == "fixed":
            return rows
        classes = [repr(row[name]) if name else None for row in rows]
        try:
            order = randomisation.shuffled(classes, f"{self._setting.seed}{key}", name and last)
        except ValueError as error:
            raise ValueError(f"no_repeats: it is impossible: {error}") from None
        return [rows[at] for at in order]

    def _add(self, place: str, step: StepTable, row: Row, trails: bool = False) -> None:
        site = row.get("site") if isinstance(row.get("site"), str) else None
        if isinstance(step, StimulusStep) and (file := self._file):
            step = step.model_copy(update=_defaults(step, file, site, self._setting.device))
            step = step.completed(file.stimulus, self._setting.device)
        if isinstance(step, Treatment):
            step = step.model_copy(update={"site": step.site or site})
        label = step.label or step.usual_label
        if site and site not in label and (step.label or not isinstance(step, StimulusStep)):
            label = f"{site} {label}"
        if isinstance(step, Block) and not step.label:
            self._runs[label] += 1
            label += f" {self._runs[label]}" if step.mixed else f" run {self._runs[label]}"
        self._labels[label] += 1
        again = self._labels[label]
        label += f" ({again})" if again > 1 else ""
        self.steps.append(Step(place, label, step, trails=trails))


def _defaults(
    step: StimulusStep, file: ProtocolFile, site: str | None, device: Capabilities | None
) -> Mapping[str, Any]:
    defaults: dict[str, Any] = {"site": site} if site else {}
    if isinstance(step, Stepped):
        neutral = neutral_level(file.stimulus.modality, device.baseline if device else None)
        down_from_the_baseline = step.floor is not None and step.floor < neutral == step.start
        if not down_from_the_baseline:
            defaults["ceiling"] = file.limits.max_intensity
        if file.stimulus.modality == "heat":
            defaults["floor"] = file.limits.min_temperature
    if isinstance(step, Block) and file.animal:
        defaults["ask"] = ()
    return {key: value for key, value in defaults.items() if key not in step.model_fields_set}
