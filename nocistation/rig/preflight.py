"""A protocol held against a rig before anyone is wired up: its length, its dose, its breaches."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from nocistation.devices.rigfile import Rig, find_rig, parse_rig, rehearsed
from nocistation.model.quantities import down_to_grid, on_grid, show, show_duration, tidy
from nocistation.model.stimulus import DOSE_UNIT
from nocistation.protocols.library import find_protocol
from nocistation.protocols.listen import ListenStep
from nocistation.protocols.protocol import Protocol, Step, parse_protocol
from nocistation.protocols.requests import Outline
from nocistation.rig.gate import Gate


@dataclass(frozen=True)
class Plan:
    """Pairs run from the shortest session that can complete to the longest."""

    protocol: str
    title: str
    rig: str
    simulated: bool
    steps: tuple[tuple[str, str], ...]  # label, summary
    seconds: tuple[float, float]
    stimuli: tuple[int, int]
    highest: float | None
    unit: str
    most_dose: float
    dose_unit: str
    cautions: tuple[str, ...]  # limits that the session may run into, depending on its answers

    def facts(self) -> dict[str, str]:
        durations = dict.fromkeys(show_duration(seconds) for seconds in self.seconds)
        return {
            "Duration": " to ".join(durations),
            "Stimuli": " to ".join(map(str, dict.fromkeys(self.stimuli))),
            "Highest": "none" if self.highest is None else show(self.highest, self.unit),
            "Dose": f"at most {show(self.most_dose, self.dose_unit)}",
        }


def load(protocol: str | Path, rig: str | Path, rehearse: bool = False) -> tuple[Protocol, Rig]:
    parsed = parse_protocol(find_protocol(protocol))
    document = find_rig(rig, parsed.modality)
    return parsed, parse_rig(rehearsed(document) if rehearse else document)


def plan(protocol: Protocol, rig: Rig) -> Plan:
    """Raises with every breach that the files alone prove."""
    gate, outlines = Gate.of(rig, protocol), protocol.outlines()
    if protocol.modality != gate.device.modality:
        cause = f"{protocol.modality}, but {rig.document.name} gives {gate.device.modality} stimuli"
        raise protocol.document.mistakes([f"stimulus, modality: it is {cause}"])
    breaches = [
        *(b for s, o in zip(protocol.steps, outlines, strict=True) for b in _in_step(s, o, gate)),
        *_opening_breaches(protocol, outlines, gate),
        *(f"steps: {breach}" for breach in _totals(outlines, gate, certain=True)),
    ]
    for step in protocol.steps:
        if isinstance(step.does, ListenStep) and rig.amplifier is None:
            breaches.append(f"{step.place}: it listens, but {rig.document.name} has no amplifier")
    if breaches:
        raise protocol.document.mistakes(breaches)
    return unchecked_plan(protocol, rig)


def unchecked_plan(protocol: Protocol, rig: Rig) -> Plan:
    gate, outlines = Gate.of(rig, protocol), protocol.outlines()
    cap = min(gate.tightest("max_intensity"), gate.device.highest)
    capped = [_capped(outline, cap, gate.device.grid) for outline in outlines]
    cautions = [
        f"in the longest session, {breach}" for breach in _totals(capped, gate, certain=False)
    ]
    if any(outline.strongest and outline.strongest.intensity > cap for outline in outlines):
        limit = show(cap, gate.device.unit)
        cautions.append(f"a high threshold could ask for more than {limit}; that would be refused")
    doubts = (protocol.document.doubt, rig.document.doubt)
    return Plan(
        protocol=protocol.name,
        title=protocol.title,
        rig=rig.name,
        simulated=rig.simulated,
        steps=tuple((s.label, o.summary) for s, o in zip(protocol.steps, outlines, strict=True)),
        seconds=(sum(o.seconds[0] for o in outlines), sum(o.seconds[1] for o in outlines)),
        stimuli=(sum(o.fewest for o in outlines), sum(o.most for o in outlines)),
        highest=max((o.strongest.intensity for o in capped if o.strongest), default=None),
        unit=gate.device.unit,
        most_dose=tidy(sum(o.most * o.strongest.dose for o in capped if o.strongest)),
        dose_unit=DOSE_UNIT[protocol.modality],
        cautions=tuple(filter(None, dict.fromkeys([*doubts, *rig.cautions, *cautions]))),
    )


def _capped(outline: Outline, cap: float, grid: float) -> Outline:
    if outline.strongest is None:
        return outline
    level = down_to_grid(min(outline.strongest.intensity, cap), grid)
    return replace(outline, strongest=replace(outline.strongest, intensity=level))


def _in_step(step: Step, outline: Outline, gate: Gate) -> Iterator[str]:
    if outline.strongest is None or outline.shortest_interval_s is None:
        return
    device = gate.device
    # What is wrong at both ends of its range lies with the pulse, whatever its intensity.
    weakest = replace(outline.strongest, intensity=max(device.lowest, device.baseline or 0))
    at_the_top = list(gate.own_breaches(outline.strongest))
    of_the_pulse = [breach for breach in gate.own_breaches(weakest) if breach in at_the_top]
    yield from (f"{step.place}: {breach}" for breach in of_the_pulse)
    for key, stimulus in outline.stated:
        found = (breach for breach in gate.own_breaches(stimulus) if breach not in of_the_pulse)
        yield from (f"{step.place}, {key}: {breach}" for breach in found)
    for stride in outline.strides:
        yield from (f"{step.place}, step: {b}" for b in gate.above("max_step", stride, device.unit))
        if not on_grid(stride, device.grid):
            yield f"{step.place}, step: {gate.off_the_grid(stride)}"
    yield from (f"{step.place}, interval: {b}" for b in gate.too_soon(outline.shortest_interval_s))


def _opening_breaches(protocol: Protocol, outlines: list[Outline], gate: Gate) -> Iterator[str]:
    """Steps that open too high, even if all before them went as high as they can."""
    reached: dict[str, float] = {}
    for step, outline in zip(protocol.steps, outlines, strict=True):
        if outline.strongest is None:
            continue
        site, unit = outline.strongest.site, outline.strongest.unit
        if outline.first and (level := outline.first.intensity) > gate.tightest("max_first"):
            if site in reached:
                found = gate.above("max_step", level - reached[site], unit, "a step up of ")
            else:
                found = gate.above("max_first", level, unit, "as the first at its site, ")
            yield from (f"{step.place}: {breach}" for breach in found)
        reached[site] = max(reached.get(site, 0), outline.strongest.intensity)


def _totals(outlines: list[Outline], gate: Gate, certain: bool) -> Iterator[str]:
    counts: Counter[str] = Counter()
    doses: defaultdict[str, float] = defaultdict(float)
    for outline in outlines:
        if (stimulus := outline.strongest) is None:
            continue
        count = outline.fewest if certain else outline.most
        if certain and (outline.strides or outline.first is None):
            stimulus = replace(stimulus, intensity=gate.device.lowest)
        counts[stimulus.site] += count
        doses[stimulus.site] += count * stimulus.dose
    unit = DOSE_UNIT[gate.device.modality]
    for scope, count, dose in (
        ("site", max(counts.values(), default=0), max(doses.values(), default=0)),
        ("session", counts.total(), sum(doses.values())),
    ):
        yield from gate.above(f"max_{scope}_stimuli", count, "stimuli", f"a {scope} total of ")
        yield from gate.above(f"max_{scope}_dose", dose, unit, f"a {scope} total of ")
