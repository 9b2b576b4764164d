"""A protocol held against a rig before anyone is wired up."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from nocistation.devices.rigfile import VIRTUAL, Rig, find_rig, parse_rig, rehearsed
from nocistation.engine.methods import mistakes_in
from nocistation.model.errors import NocistationError
from nocistation.model.quantities import on_grid, show
from nocistation.model.rig_requirements import Needs
from nocistation.model.strength import Direction
from nocistation.model.text import name_key
from nocistation.protocols.expansion import Setting, Step
from nocistation.protocols.library import find_protocol
from nocistation.protocols.protocol import Protocol, parse_protocol
from nocistation.protocols.requests import Part
from nocistation.protocols.schema import needs_of
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.listen import ListenStep
from nocistation.protocols.steps.stimulus_step import StimulusStep
from nocistation.rig.safety.estimate import Plan, excesses, plan_of
from nocistation.rig.safety.gate import Gate
from nocistation.study.cohorts import comparisons

_MOST_ORDERS = 48


def load(protocol: str | Path, rig: str | Path, rehearse: bool = False) -> tuple[Protocol, Rig]:
    """The protocol as for participant 1 and seed 0, in the rig's own units."""
    document = find_protocol(protocol)
    rig_file = find_rig(rig, needs_of(document, document.table()))
    try:
        devices = parse_rig(rehearsed(rig_file) if rehearse else rig_file)
    except NocistationError as error:
        if str(rig) != VIRTUAL:
            raise
        raise document.mistakes(str(error).splitlines()) from None
    return parse_protocol(document, Setting(devices.device)), devices


def check(protocol: Protocol, rig: Rig) -> Plan:
    """As `plan`, having held every counterbalanced order to the rig too."""
    for number in range(2, min(protocol.cycle, _MOST_ORDERS) + 1):
        refuse_breaches(protocol.arranged(replace(protocol.setting, number=number)), rig)
    return plan(protocol, rig)


def plan(protocol: Protocol, rig: Rig) -> Plan:
    refuse_breaches(protocol, rig)
    return plan_of(protocol, rig)


def refuse_breaches(protocol: Protocol, rig: Rig) -> None:
    """Raises with every breach that the files alone prove."""
    gate, outlines = Gate.of(rig, protocol), protocol.outlines()
    if mismatches := list(_mismatches(protocol.needs, rig)):
        raise protocol.document.mistakes(mismatches)
    parts = [(s, part) for s, o in zip(protocol.steps, outlines, strict=True) for part in o.parts]
    breaches = [
        *(breach for step, part in parts for breach in _in_step(step, part, gate)),
        *_opening_breaches(parts, gate),
        *(f"steps: {breach}" for breach in excesses([p for _, p in parts], gate, certain=True)),
        *(f"{s.place}: {lack}" for s in protocol.steps for lack in _lacks(s, protocol, rig)),
        *mistakes_in(protocol.recipe.methods),
        *comparisons.mistakes_in(protocol.recipe.cohort),
    ]
    if breaches:
        raise protocol.document.mistakes(breaches)


def _mismatches(needs: Needs, rig: Rig) -> Iterator[str]:
    """The same energy on another beam, or at another wavelength, is another stimulus."""
    device, name = rig.device, rig.document.name
    if needs.modality != device.modality:
        cause = f"it is {needs.modality}, but {name} gives {device.modality} stimuli"
        yield f"stimulus, modality: {cause}"
        return
    if needs.laser and device.laser and needs.laser != device.laser:
        yield f"stimulus, laser: it is written for {needs.laser}, but {name} has {device.laser}"
    if not needs.beam_mm or not device.beam_mm:
        return
    area_ratio = (device.beam_mm / needs.beam_mm) ** 2
    if area_ratio < 1 or (area_ratio > 1 and not needs.allow_wider_beam):
        wanted, actual = show(needs.beam_mm, "mm"), show(device.beam_mm, "mm")
        yield (
            f"stimulus, beam: its energies are for {wanted}, but {name} has {actual}, which gives "
            f"{1 / area_ratio:.2f} times the fluence. Set the laser and the rig file to {wanted}. "
            f"Or, in a copy of the protocol (protocols show), multiply every energy by "
            f'{area_ratio:.2f} and write beam = "{actual}"'
        )


def _lacks(step: Step, protocol: Protocol, rig: Rig) -> Iterator[str]:
    definition, name = step.definition, rig.document.name
    if isinstance(definition, ListenStep) and rig.amplifier is None:
        yield f"it listens, but {name} has no amplifier"
    asked = {protocol.scales[scale].kind for scale in definition.asks}
    targets = isinstance(definition, Block) and definition.targets
    pulses = definition.stimuli if isinstance(definition, Block) else [definition]
    endless = "time" not in asked and any(getattr(p, "until_button", False) for p in pulses)
    if ("reaction" in asked or targets or endless) and not rig.has_button:
        yield f"it needs the participant's response button, and {name} has none"


def _in_step(step: Step, part: Part, gate: Gate) -> Iterator[str]:
    device, strongest = gate.device, part.strongest
    # What is wrong at both ends of its range lies with the pulse, whatever its intensity.
    weakest = replace(strongest, intensity=max(device.lowest, device.neutral))
    at_the_top = list(gate.own_breaches(strongest))
    of_the_pulse = [breach for breach in gate.own_breaches(weakest) if breach in at_the_top]
    yield from (f"{step.place}: {breach}" for breach in of_the_pulse)
    for key, stimulus in part.stated:
        found = (breach for breach in gate.own_breaches(stimulus) if breach not in of_the_pulse)
        yield from (f"{step.place}, {key}: {breach}" for breach in found)
    direction = Direction.of(strongest.intensity, device.neutral)
    for stride in part.strides:
        yield from (f"{step.place}, step: {b}" for b in gate.large_step(stride, direction))
        if not on_grid(stride, device.grid):
            yield f"{step.place}, step: {gate.off_the_grid(stride)}"
    yield from (f"{step.place}, interval: {b}" for b in gate.too_soon(part.shortest_interval_s))
    path = step.definition.path if isinstance(step.definition, StimulusStep) else None
    if path and strongest.pulses > 1 and path.spacing < (device.beam_mm or 0):
        beam = show(device.beam_mm or 0, "mm")
        yield f"{step.place}, path: its spots would overlap, being closer than the beam of {beam}"


def _opening_breaches(parts: list[tuple[Step, Part]], gate: Gate) -> Iterator[str]:
    """Steps that open too strongly, even if all steps before them went as far as they can.

    Any stimulus of a shuffled block may be its first.
    """
    neutral = gate.device.neutral
    reached: dict[tuple[str, Direction], float] = {}  # the strongest level, by site and side
    for _, group in groupby(parts, key=lambda pair: id(pair[0])):
        before = dict(reached)
        for step, part in group:
            site, first = name_key(part.strongest.site), part.first
            known = reached if getattr(step.definition, "order", "") == "fixed" else before
            if first and not gate.is_slow_button_ramp(first):
                tolerated = known.get((site, Direction.of(first.intensity, neutral)))
                ramp = first.until_button and first.ramp_per_s
                hint = "; only a ramp within the rig's max_ramp may aim further" if ramp else ""
                for breach in gate.step_breaches(first.intensity, tolerated):
                    yield f"{step.place}, {first.site}: {breach}{hint}"
            direction = Direction.of(part.strongest.intensity, neutral)
            so_far = reached.get((site, direction), neutral)
            reached[site, direction] = max(so_far, part.strongest.intensity, key=direction.strength)
