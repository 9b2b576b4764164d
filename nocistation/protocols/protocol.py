"""A protocol file, checked and unfolded into the list of steps that will be run."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from pydantic import Field

from nocistation.model.documents import Document, Name, Sentence, Table
from nocistation.model.errors import choices
from nocistation.model.limits import Limits
from nocistation.model.recipe import Recipe
from nocistation.model.stimulus import Modality
from nocistation.protocols.analysis import Analysis
from nocistation.protocols.block import NO_SCALE, Block
from nocistation.protocols.checklist import STANDARD_ITEMS, Checklist
from nocistation.protocols.listen import ListenStep
from nocistation.protocols.requests import Outline
from nocistation.protocols.scales import BUILT_IN_SCALES, Scale
from nocistation.protocols.stimulation import Pulse, Relative
from nocistation.protocols.thresholds.methods import Method
from nocistation.protocols.thresholds.search import ThresholdStep

MOST_TRIALS = 100_000
MOST_STEPS = 1_000

StepKind = Checklist | ListenStep | ThresholdStep | Block
_Written = Checklist | ListenStep | Method | Block


class EachSite(Table):
    """Its steps, once for each site in turn."""

    kind: Literal["each_site"]
    sites: tuple[Name, ...] = Field(min_length=1)
    steps: tuple[Annotated[_Written, Field(discriminator="kind")], ...] = Field(min_length=1)


class ProtocolFile(Table):
    name: Name
    title: Sentence | None = None
    animal: Name | None = None
    stimulus: Pulse
    limits: Limits = Limits()
    scales: dict[str, Scale] = {}  # noqa: RUF012 (pydantic copies it)
    analysis: Analysis = Analysis()
    steps: tuple[Annotated[_Written | EachSite, Field(discriminator="kind")], ...] = Field(
        min_length=1
    )


@dataclass(frozen=True)
class Step:
    """`place` is where the file has it, such as 'step 2.3'."""

    place: str
    label: str
    does: StepKind


@dataclass(frozen=True)
class Protocol:
    document: Document
    name: str
    title: str
    modality: Modality
    limits: Limits
    scales: Mapping[str, Scale]
    recipe: Recipe
    steps: tuple[Step, ...]
    animal: str | None

    def outlines(self) -> list[Outline]:
        ceilings = {
            step.does.threshold_name: step.does.ceiling or 0
            for step in self.steps
            if isinstance(step.does, ThresholdStep)
        }
        return [step.does.outline(ceilings) for step in self.steps]


def parse_protocol(document: Document) -> Protocol:
    """Raises with every mistake that can be seen, one on a line."""
    table = document.table()
    stimulus = table.get("stimulus")
    modality = stimulus.get("modality") if isinstance(stimulus, dict) else None
    if modality not in get_args(Modality):
        cause = "is missing" if modality is None else f"there is no modality '{modality}'"
        allowed = choices(str(modality or ""), get_args(Modality))
        raise document.mistakes([f"stimulus, modality: {cause}; {allowed}"])
    file = document.parse(ProtocolFile, table, modality)
    scales = BUILT_IN_SCALES | file.scales
    steps: list[Step] = []
    for step in _unfolded(file):
        steps.append(step)
        if len(steps) > MOST_STEPS:
            raise document.mistakes([f"steps: more than {MOST_STEPS:,}, the most allowed"])
    if found := [*_step_mistakes(steps, scales), *_peak_mistakes(steps, file.analysis)]:
        raise document.mistakes(found)
    if not isinstance(steps[0].does, Checklist):
        standard = Checklist(kind="checklist", items=STANDARD_ITEMS[file.stimulus.modality])
        steps.insert(0, Step("the standard checklist", standard.label, standard))
    protocol = Protocol(
        document,
        file.name,
        file.title or file.name,
        file.stimulus.modality,
        file.limits,
        scales,
        file.analysis.recipe(),
        tuple(steps),
        file.animal,
    )
    if (most := sum(outline.most for outline in protocol.outlines())) > MOST_TRIALS:
        raise document.mistakes([f"steps: {most:,} trials are more than {MOST_TRIALS:,}"])
    return protocol


def _unfolded(file: ProtocolFile) -> Iterator[Step]:
    runs: Counter[str] = Counter()
    for number, written in enumerate(file.steps, 1):
        if not isinstance(written, EachSite):
            yield _completed(f"step {number}", written, file, None, runs)
            continue
        for site in written.sites:
            for inner, step in enumerate(written.steps, 1):
                yield _completed(f"step {number}.{inner}", step, file, site, runs)


def _completed(
    place: str, step: StepKind, file: ProtocolFile, site: str | None, runs: Counter[str]
) -> Step:
    """The step with what it inherits, and a label."""
    if isinstance(step, Checklist | ListenStep):
        return Step(place, f"{site} {step.label}" if site else step.label, step)
    inherited = dict(file.stimulus) | ({"site": site} if site else {})
    if isinstance(step, ThresholdStep):
        inherited["ceiling"] = file.limits.max_intensity
    own = step.model_fields_set
    step = step.model_copy(update={k: v for k, v in inherited.items() if k not in own})
    if step.modality != file.stimulus.modality or step.site is None:
        return Step(place, "", step)  # refused by `_step_mistakes`
    if step.label:
        label = f"{site} {step.label}" if site else step.label
    elif isinstance(step, ThresholdStep):
        label = step.threshold_name
    else:
        runs[step.condition_name] += 1
        label = f"{step.condition_name} run {runs[step.condition_name]}"
    return Step(place, label, step)


def _step_mistakes(steps: list[Step], scales: Mapping[str, Scale]) -> Iterator[str]:
    found: dict[str, list[str]] = {}  # site → the thresholds that earlier steps find there
    for step in steps:
        does = step.does
        if isinstance(does, Checklist | ListenStep):
            continue
        yield from (f"{step.place}, {mistake}" for mistake in does.mistakes())
        if does.site is None:
            continue
        if not step.label:
            yield f"{step.place}, modality: must be that of [stimulus]"
        searching = isinstance(does, ThresholdStep)
        usable = [name for name, s in scales.items() if s.kind == "yes_no" or not searching]
        usable += [] if searching else [NO_SCALE]
        if does.ask not in usable:
            kind = "yes_no scale" if searching else "scale"
            yield f"{step.place}, ask: there is no {kind} '{does.ask}'; {choices(does.ask, usable)}"
        known = found.setdefault(does.site, [])
        key = "start" if searching else "intensity"
        level = getattr(does, key)
        if isinstance(level, Relative) and level.of not in known:
            yield (
                f"{step.place}, {key}: no earlier step finds a threshold '{level.of}' at this "
                f"site; {choices(level.of, known)}"
            )
        if isinstance(does, ThresholdStep):
            if does.name in known:
                yield f"{step.place}, name: this site has a threshold '{does.name}' already"
            known.append(does.name)


def _peak_mistakes(steps: list[Step], analysis: Analysis) -> Iterator[str]:
    blocks = [step.does for step in steps if isinstance(step.does, Block) and step.does.site]
    conditions = [block.condition_name for block in blocks]
    for step in steps:
        conditions += step.does.conditions.values() if isinstance(step.does, ListenStep) else ()
    conditions = list(dict.fromkeys(conditions))
    named: set[tuple[str, str]] = set()
    for number, peak in enumerate(analysis.peaks or (), 1):
        for name in peak.conditions or conditions:
            if name not in conditions:
                cause = f"no block has the condition '{name}'; {choices(name, conditions)}"
                yield f"analysis, peak {number}, conditions: {cause}"
            elif (peak.name, name) in named:
                yield f"analysis, peak {number}, name: {name} has a peak {peak.name} already"
            named.add((peak.name, name))
