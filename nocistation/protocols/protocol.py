"""A protocol file, checked and unfolded into the list of steps that will be run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from nocistation.model.errors import NocistationError
from nocistation.model.limits import Limits
from nocistation.model.modalities import Modality
from nocistation.model.recipe import Recipe
from nocistation.model.rig_requirements import Needs
from nocistation.model.toml_schema import Document
from nocistation.protocols import validation
from nocistation.protocols.cautions import cautions_of
from nocistation.protocols.expansion import Expansion, Setting, Step
from nocistation.protocols.requests import Outline
from nocistation.protocols.scales import BUILT_IN_SCALES, Scale, stand_ins
from nocistation.protocols.schema import Display, ProtocolFile, needs_of
from nocistation.protocols.steps.checklist import Checklist
from nocistation.protocols.steps.threshold.base import ThresholdStep
from nocistation.protocols.steps.wait_rest_treatment import WaitStep

MOST_TRIALS = 100_000


@dataclass(frozen=True)
class Protocol:
    """A protocol, unfolded for one `setting`.

    `assigned` is what counterbalancing chose, and `cycle` participants get every order. `cautions`
    are doubts about the file that do not keep it from running.
    """

    document: Document
    name: str
    needs: Needs
    limits: Limits
    scales: Mapping[str, Scale]
    recipe: Recipe
    steps: tuple[Step, ...]
    animal: str | None
    tags: tuple[str, ...]
    display: Display
    arms: tuple[str, ...]
    setting: Setting
    assigned: Mapping[str, object]
    cycle: int
    cautions: tuple[str, ...]

    @property
    def modality(self) -> Modality:
        return self.needs.modality

    @property
    def needs_number(self) -> bool:
        """Whether the participant's number decides an order of steps or a row of the key."""
        return self.cycle > 1 or bool(self.arms)

    def arranged(self, setting: Setting) -> "Protocol":
        return self if setting == self.setting else parse_protocol(self.document, setting)

    def outlines(self) -> list[Outline]:
        searches = (
            step.definition for step in self.steps if isinstance(step.definition, ThresholdStep)
        )
        highest: dict[str, float] = {}
        for search in searches:
            names = (f"{search.place} {name}" for name in (search.name, *search.other_names()))
            highest |= dict.fromkeys(names, search.part(highest).strongest.intensity)
        outlines: list[Outline] = []
        ended: dict[str, int] = {}
        for step in self.steps:
            definition, outline = step.definition, step.definition.outline(highest, self.scales)
            if (
                isinstance(definition, WaitStep) and definition.since
            ):  # part of it has passed by then
                since = outlines[ended[definition.since] :]
                low, high = (
                    max(definition.duration - sum(o.seconds[n] for o in since), 0) for n in (0, 1)
                )
                outline = replace(outline, seconds=(low, high))
            if step.spare:
                parts = tuple(replace(part, fewest=0) for part in outline.parts)
                outline = Outline((0, outline.seconds[1]), f"if needed, {outline.summary}", parts)
            outlines.append(outline)
            treated = [getattr(definition, "name", "")] if definition.kind == "treatment" else []
            ended |= dict.fromkeys([*step.names, *treated], len(outlines))
        return outlines


def parse_protocol(document: Document, setting: Setting = Setting()) -> Protocol:  # noqa: B008
    """Raises with every mistake that can be seen, one on a line."""
    table = document.table()
    needs, file, found = needs_of(document, table), None, []
    try:
        file = document.parse(ProtocolFile, table, needs.modality, device=setting.device)
    except NocistationError as error:
        found = str(error).splitlines()
    expansion, written = Expansion(document, needs.modality, file, setting), table.get("steps")
    if file and file.steps[0].get("kind") != "checklist":
        expansion.add_checklist(Checklist.standard(needs.modality, file.animal is not None))
    if isinstance(written, list) and (file or "counterbalance" not in table):
        expansion.unfold(written, expansion.assigned)
    if file is None or expansion.mistakes:
        raise NocistationError("\n".join(dict.fromkeys(found + expansion.mistakes)))
    scales = _scales_of(file, expansion.steps)
    if found := validation.mistakes(expansion.steps, file, scales):
        raise document.mistakes(found)
    protocol = Protocol(
        document,
        file.name,
        needs,
        file.limits,
        scales,
        file.analysis.recipe(),
        tuple(expansion.steps),
        file.animal,
        file.tags,
        file.display,
        file.blinding.arms if file.blinding else (),
        setting,
        expansion.assigned,
        expansion.cycle,
        cautions=cautions_of(file, expansion, scales, setting.device),
    )
    if (most := sum(outline.most for outline in protocol.outlines())) > MOST_TRIALS:
        raise document.mistakes([f"steps: {most:,} trials are more than {MOST_TRIALS:,}"])
    return protocol


def _scales_of(file: ProtocolFile, steps: Sequence[Step]) -> dict[str, Scale]:
    """The built-in scales and the file's own. A misspelt one stands in if the steps fit it."""
    asked = {name for step in steps for name in step.definition.asks}
    unasked = {name: scale for name, scale in file.scales.items() if name not in asked}
    as_written = BUILT_IN_SCALES | file.scales
    as_meant = BUILT_IN_SCALES | stand_ins(unasked) | file.scales
    if as_meant == as_written or validation.mistakes(steps, file, as_meant):
        return as_written
    return as_meant
