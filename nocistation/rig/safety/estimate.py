"""What a protocol would take on a rig: its length, its stimuli and its dose."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from nocistation.devices.rigfile import Rig
from nocistation.model.modalities import DOSE_UNIT
from nocistation.model.quantities import down_to_grid, show, show_duration, tidy
from nocistation.model.text import name_key
from nocistation.protocols.protocol import Protocol
from nocistation.protocols.requests import Part
from nocistation.rig.safety.gate import Gate


@dataclass(frozen=True)
class Plan:
    """Pairs run from the shortest session that can complete to the longest."""

    protocol: str
    rig: str
    simulated: bool
    blinded: bool
    needs_number: bool
    steps: tuple[tuple[str, str], ...]  # label, summary
    seconds: tuple[float, float]
    stimuli: tuple[int, int]
    highest: float | None
    coldest: float | None  # of the stimuli below a thermode's baseline
    unit: str
    most_dose: float
    dose_unit: str
    cautions: tuple[str, ...]  # doubts about the files, and limits that the session may run into

    def facts(self) -> dict[str, str]:
        durations = dict.fromkeys(show_duration(seconds) for seconds in self.seconds)
        levels = {"Highest": "none" if self.highest is None else show(self.highest, self.unit)}
        if self.coldest is not None:
            levels["Coldest"] = show(self.coldest, self.unit)
        return {
            "Duration": " to ".join(durations),
            "Stimuli": " to ".join(map(str, dict.fromkeys(self.stimuli))),
            **levels,
            "Dose": f"at most {show(self.most_dose, self.dose_unit)}",
        }


def plan_of(protocol: Protocol, rig: Rig) -> Plan:
    """It refuses nothing: `preflight` does that."""
    gate, outlines = Gate.of(rig, protocol), protocol.outlines()
    cap = min(gate.tightest("max_intensity"), gate.device.highest)
    parts = [part for outline in outlines for part in outline.parts]
    capped = [_capped(part, cap, gate.device.grid) for part in parts]
    levels = [part.strongest.intensity for part in capped]
    cold = [max(level, gate.coldest()) for level in levels if level < gate.device.neutral]
    cautions = [
        f"in the longest session, {breach}" for breach in excesses(capped, gate, certain=False)
    ]
    if any(part.strongest.intensity > cap for part in parts):
        limit = show(cap, gate.device.unit)
        cautions.append(f"a high threshold could ask for more than {limit}; that would be refused")
    if protocol.needs.laser and not rig.device.laser:
        cautions.append(f"it is written for a {protocol.needs.laser} laser; the rig names no kind")
    ruled = any(step.goal or getattr(step.definition, "until", None) for step in protocol.steps)
    if "analysis" in protocol.document.table() and rig.amplifier is None:
        cautions.append("the rig has no amplifier, so none of its analyses will have EEG")
    if ruled and rig.amplifier is None:
        cautions.append("with no EEG, every trial counts as clean and no verdict ends a block")
    doubts = (protocol.document.doubt, rig.document.doubt)
    return Plan(
        protocol=protocol.name,
        rig=rig.name,
        simulated=rig.simulated,
        blinded=bool(protocol.arms),
        needs_number=protocol.needs_number,
        steps=tuple((s.label, o.summary) for s, o in zip(protocol.steps, outlines, strict=True)),
        seconds=(sum(o.seconds[0] for o in outlines), sum(o.seconds[1] for o in outlines)),
        stimuli=(sum(part.fewest for part in parts), sum(part.most for part in parts)),
        highest=max((x for x in levels if x >= gate.device.neutral), default=None),
        coldest=min(cold, default=None) if protocol.modality == "heat" else None,
        unit=gate.device.unit,
        most_dose=tidy(sum(part.most * part.strongest.dose for part in capped)),
        dose_unit=DOSE_UNIT[protocol.modality],
        cautions=tuple(
            filter(None, dict.fromkeys([*doubts, *protocol.cautions, *rig.cautions, *cautions]))
        ),
    )


def excesses(parts: list[Part], gate: Gate, certain: bool) -> Iterator[str]:
    """The totals above a limit: if `certain`, even in the shortest and weakest session."""
    counts: Counter[str] = Counter()
    doses: defaultdict[str, float] = defaultdict(float)
    uses: Counter[tuple[str, str]] = Counter()
    for part in parts:
        stimulus, count = part.strongest, part.fewest if certain else part.most
        if certain and (part.strides or part.first is None):
            stimulus = replace(stimulus, intensity=gate.device.lowest)
        if certain and stimulus.until_button:
            stimulus = replace(stimulus, duration_s=0)
        site = name_key(stimulus.site)
        counts[site] += count
        doses[site] += count * stimulus.dose
        uses[stimulus.instrument, site] += count
    yield from gate.totals("site", max(counts.values(), default=0), max(doses.values(), default=0))
    yield from gate.totals("session", counts.total(), sum(doses.values()))
    yield from (breach for use, count in uses.items() for breach in gate.overused(*use, count))


def _capped(part: Part, cap: float, grid: float) -> Part:
    level = down_to_grid(min(part.strongest.intensity, cap), grid)
    return replace(part, strongest=replace(part.strongest, intensity=level))
