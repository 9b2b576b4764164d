"""The mistakes that only show with the whole protocol in view: names that lead nowhere."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from nocistation.model.blinding import codes_of
from nocistation.model.errors import choices
from nocistation.model.text import name_key
from nocistation.protocols.expansion import Step
from nocistation.protocols.scales import Scale
from nocistation.protocols.schema import ProtocolFile
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.questions import Questions
from nocistation.protocols.steps.stimulus_step import StimulusStep
from nocistation.protocols.steps.threshold.base import ThresholdStep
from nocistation.protocols.steps.wait_rest_treatment import Treatment, WaitStep
from nocistation.protocols.stimulus_schema import Pulse

_CODE = re.compile(r"\[[A-Z]\]")


def mistakes(steps: Sequence[Step], file: ProtocolFile, scales: Mapping[str, Scale]) -> list[str]:
    found = [f"{step.place}, {m}" for step in steps for m in _own(step, file, scales)]
    if found:  # what follows needs every step whole
        return found + list(_thresholds([s for s in steps if getattr(s.definition, "site", None)]))
    of_steps = [*_thresholds(steps), *_moments(steps), *_goals(steps)]
    return [*of_steps, *_peaks(steps, file), *_selections(steps, file), *_unused(file)]


def _own(step: Step, file: ProtocolFile, scales: Mapping[str, Scale]) -> Iterator[str]:
    definition = step.definition
    if unknown := [name for name in definition.asks if name not in scales]:
        yield from (f"ask: there is no scale '{name}'; {choices(name, scales)}" for name in unknown)
        return
    yield from definition.mistakes(scales)
    for name in definition.asks:
        if file.animal and scales[name].kind not in ("measurement", "time", "yes_no", "category"):
            yield f"ask: '{name}' is for a person to answer, and this is a {file.animal}"
    if isinstance(definition, StimulusStep) and definition.modality != file.stimulus.modality:
        yield "modality: must be that of [stimulus]"
    if isinstance(definition, StimulusStep):
        pulses: Sequence[Pulse] = (
            definition.stimuli if isinstance(definition, Block) else [definition]
        )
        own = (definition.rate, definition.period) != (file.stimulus.rate, file.stimulus.period)
        if own and all(pulse.pulses == 1 and not pulse.gate for pulse in pulses):
            yield "pulses: is missing, and without it a rate or a period does nothing"
    arms = file.blinding.arms if file.blinding else ()
    if isinstance(definition, Treatment) and _CODE.fullmatch(definition.name):
        if definition.name not in codes_of(arms):
            known = choices("", codes_of(arms))
            yield f"name: [blinding] has no arm for {definition.name}; {known}"
    elif isinstance(definition, Treatment) and definition.name in arms:
        yield f"name: that would unblind it; write its code, {' or '.join(codes_of(arms))}"


def _thresholds(steps: Sequence[Step]) -> Iterator[str]:
    found: dict[str, list[str]] = {}  # by the `name_key` of a site: its thresholds
    finders: dict[tuple[str, str], str] = {}  # by site as it is spelt, and threshold: its step
    for step in steps:
        definition = step.definition
        for key, site, level in (
            definition.rests_on() if isinstance(definition, StimulusStep) else ()
        ):
            if level.of not in (known := dict.fromkeys(found.get(name_key(site), ()))):
                yield (
                    f"{step.place}, {key}: no earlier step finds a threshold '{level.of}' at this "
                    f"site; {choices(level.of, known)}"
                )
        if isinstance(definition, ThresholdStep):
            names = (definition.name, *definition.other_names())
            found.setdefault(name_key(definition.place), []).extend(names)
            for name in names:
                finder = finders.setdefault((definition.place, name), step.place)
                if finder != step.place or names.count(name) > 1:
                    yield f"{step.place}, name: this site has a threshold '{name}' already"


def _moments(steps: Sequence[Step]) -> Iterator[str]:
    moments: dict[str, None] = {}
    conditions: dict[str, tuple[str, ...]] = {}  # and what its last trial has been asked
    for step in steps:
        definition = step.definition
        if (
            isinstance(definition, WaitStep)
            and definition.since
            and definition.since not in moments
        ):
            cause = f"no earlier treatment or step is called '{definition.since}'"
            yield f"{step.place}, since: {cause}; {choices(definition.since, moments)}"
        if isinstance(definition, Questions) and definition.of and definition.of not in conditions:
            cause = f"no earlier block has the condition '{definition.of}'"
            yield f"{step.place}, of: {cause}; {choices(definition.of, conditions)}"
        elif isinstance(definition, Questions) and definition.of:
            for name in (name for name in definition.ask if name in conditions[definition.of]):
                yield (
                    f"{step.place}, ask: that trial of {definition.of} has an answer '{name}' "
                    "already, which this would replace; ask on a scale of another name"
                )
            conditions[definition.of] += definition.ask
        moments |= dict.fromkeys(
            [*step.names, *([definition.name] if isinstance(definition, Treatment) else [])]
        )
        conditions |= dict.fromkeys(definition.conditions_given, definition.asks)


def _goals(steps: Sequence[Step]) -> Iterator[str]:
    for index, step in enumerate(steps):
        if step.goal and index == step.goal.steps.start:
            members = (steps[member].definition for member in step.goal.steps)
            most: Counter[str] = Counter()
            for definition in members:
                most.update(definition.most_trials() if isinstance(definition, Block) else {})
            place = step.place.rpartition(".")[0]
            yield from (f"{place}, {mistake}" for mistake in step.goal.until.mistakes(most))


def _unused(file: ProtocolFile) -> Iterator[str]:
    """The study would pass for counterbalanced, though everyone got the same."""
    written = repr(file.steps)
    for key, options in file.counterbalance.items():
        names = {name for o in options for name in (o if isinstance(o, dict) else [key])}
        if "site" not in names and not any(f"{{{name}}}" in written for name in names):
            yield f"counterbalance, {key}: no step uses {{{min(names, default=key)}}}"


def _selections(steps: Sequence[Step], file: ProtocolFile) -> Iterator[str]:
    conditions = list(
        dict.fromkeys(name for step in steps for name in step.definition.conditions_given)
    )
    open_ended = file.counterbalance or any(step.definition.kind == "listen" for step in steps)
    for name in file.analysis.most_trials:
        if name not in conditions and not open_ended:
            cause = f"no block has the condition '{name}'; {choices(name, conditions)}"
            yield f"analysis, most_trials: {cause}"
    for tag in file.analysis.reject_tags or ():
        if tag not in file.tags:
            yield f"analysis, reject_tags: there is no tag '{tag}'; {choices(tag, file.tags)}"


def _peaks(steps: Sequence[Step], file: ProtocolFile) -> Iterator[str]:
    conditions = list(
        dict.fromkeys(name for step in steps for name in step.definition.conditions_given)
    )
    named: set[tuple[str, str]] = set()
    for number, peak in enumerate(file.analysis.peaks or (), 1):
        for name in peak.conditions or conditions:
            if name not in conditions:
                cause = f"no block has the condition '{name}'; {choices(name, conditions)}"
                yield f"analysis, peak {number}, conditions: {cause}"
            elif (peak.name, name) in named:
                yield f"analysis, peak {number}, name: {name} has a peak {peak.name} already"
            named.add((peak.name, name))
