"""Doubts about a protocol file that still loads: keys that do less for safety than they seem to.

Each caution names the place, the cause and the remedy. None is about one session alone, so
`protocols check` and the session's log say the same.
"""

from collections.abc import Iterator, Mapping, Sequence

from nocistation.model.blinding import codes_of
from nocistation.model.modalities import MODALITIES, Modality
from nocistation.model.quantities import show
from nocistation.model.stimulus import Capabilities
from nocistation.model.text import name_key
from nocistation.protocols import sites
from nocistation.protocols.expansion import Expansion, Group, Step
from nocistation.protocols.placeholders import rows_of
from nocistation.protocols.scales import BUILT_IN_SCALES, TEST_PULSE_SCALE, Numeric, Scale
from nocistation.protocols.schema import ProtocolFile
from nocistation.protocols.steps.base import StepTable
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.stimulus_step import StimulusStep
from nocistation.protocols.steps.threshold.adjustment import AdjustmentStep
from nocistation.protocols.steps.threshold.base import ThresholdStep
from nocistation.protocols.steps.threshold.method_of_limits import RampStep
from nocistation.protocols.steps.wait_rest_treatment import Treatment
from nocistation.protocols.stimulus_schema import Pulse

_LIMITS_OF_ONE_MODALITY = {
    key: name
    for name, modality in MODALITIES.items()
    for key in (*modality.own_limits, *modality.optional_limits)
}
_STIMULUS_KEYS_OF_ONE_MODALITY: dict[str, Modality] = {
    "laser": "laser",
    "beam": "laser",
    "ramp": "heat",
}
# A key of `with` that has such a name looks as if it set the stimulus by itself.
_STIMULUS_WORDS = ("site", "sites", "intensity", "duration", "interval", "ceiling")
_NO_ANIMAL = ("human", "humans", "person", "homo sapiens", "none", "no", "false")


def cautions_of(
    file: ProtocolFile,
    expansion: Expansion,
    scales: Mapping[str, Scale],
    device: Capabilities | None,
) -> tuple[str, ...]:
    """Every doubt about a file that has no mistakes, once each."""
    steps = expansion.steps
    found = [
        *_sites(steps),
        *_scales_never_asked(file, steps, scales),
        *_ratings_without_a_ceiling(file, steps, scales),
        *_limits(file, steps),
        *_beam(file, device),
        *_tolerances(steps, scales),
        *(f"stimulus, {doubt}" for doubt in _of_another_modality(file.stimulus, file)),
        *(
            f"{place}, {doubt}"
            for place, written in expansion.written
            for doubt in _keys_without_effect(written, file)
        ),
        *_study(file),
    ]
    return tuple(dict.fromkeys(found))


def _pulses_of(definition: StepTable) -> Sequence[Pulse]:
    if isinstance(definition, Block):
        return definition.stimuli
    return [definition] if isinstance(definition, StimulusStep) else []


def _sites(steps: Sequence[Step]) -> Iterator[str]:
    written: list[str] = []
    for step in steps:
        written += [pulse.place for pulse in _pulses_of(step.definition)]
        if isinstance(step.definition, Treatment) and step.definition.site:
            written.append(step.definition.site)
    for spellings in sites.spellings_of_one_site(written):
        names = " and ".join(f"'{spelling}'" for spelling in spellings)
        yield (
            f"site: {names} count as one site for limits, tolerances and thresholds, but results "
            "list each spelling separately; write it in one way"
        )
    for one, other in sites.near_misses(written):
        yield (
            f"site: '{one}' and '{other}' count as two sites, each with its own limits and "
            "tolerance; if they are one, write it in one way"
        )


def _scales_never_asked(
    file: ProtocolFile, steps: Sequence[Step], scales: Mapping[str, Scale]
) -> Iterator[str]:
    asked = {name for step in steps for name in step.definition.asks}
    if not file.animal:
        asked.add(TEST_PULSE_SCALE)
    aimed_at = {step.definition.on for step in steps if isinstance(step.definition, AdjustmentStep)}
    options = repr(file.counterbalance)  # another participant may be asked it
    for name, scale in file.scales.items():
        if name in asked or repr(name) in options:
            continue
        place, ceiling = f"scales, {name}", scale.asked(name).meaning.ceiling
        meant = next((other for other in sorted(asked) if name_key(other) == name_key(name)), None)
        if meant and scales[meant] is scale:
            yield f"{place}: it is asked in place of the built-in '{meant}'; rename it '{meant}'"
        elif meant:
            yield f"{place}: it is never asked, and '{meant}' is asked instead; rename it '{meant}'"
        elif name not in aimed_at or ceiling is not None:
            lost = "" if ceiling is None else f", so its ceiling of {ceiling:g} has no effect"
            yield f"{place}: it is never asked{lost}; name it in a step's ask, or remove it"


def _ratings_without_a_ceiling(
    file: ProtocolFile, steps: Sequence[Step], scales: Mapping[str, Scale]
) -> Iterator[str]:
    def has_ceiling(name: str) -> bool:
        return scales[name].asked(name).meaning.ceiling is not None

    if not file.animal and not has_ceiling(TEST_PULSE_SCALE):
        usual = BUILT_IN_SCALES[TEST_PULSE_SCALE].asked(TEST_PULSE_SCALE).meaning.ceiling
        yield (
            f"scales, {TEST_PULSE_SCALE}: it replaces the built-in scale and its ceiling of "
            f"{usual:g}, so no answer on it pauses the session; make it a rating with a ceiling"
        )
    for definition in (
        step.definition for step in steps if isinstance(step.definition, StimulusStep)
    ):
        if any(map(has_ceiling, definition.asks)):
            continue
        for name in definition.asks:
            scale = scales[name]
            if (
                isinstance(scale, Numeric)
                and scale.about != "detection"
                and name != TEST_PULSE_SCALE
            ):
                yield f"scales, {name}: even its highest rating does not pause; give it a ceiling"


def _limits(file: ProtocolFile, steps: Sequence[Step]) -> Iterator[str]:
    limits, modality = file.limits, file.stimulus.modality
    for key, own_modality in _LIMITS_OF_ONE_MODALITY.items():
        if getattr(limits, key) is not None and modality != own_modality:
            yield (
                f"limits, {key}: it limits {own_modality} stimuli only, and these are {modality}; "
                "use max_intensity, or remove it"
            )
    pulses = (pulse for step in steps for pulse in _pulses_of(step.definition))
    ended_by_button = any(pulse.ramp and pulse.until_button for pulse in pulses)
    if modality == "heat" and limits.max_ramp and not ended_by_button:
        yield (
            "limits, max_ramp: it is only for ramps that the button ends, and there are none; "
            "to slow any other change of temperature, set ramp"
        )
    first, highest = limits.max_first, limits.max_intensity
    if limits.max_step and first and highest and first >= highest:
        yield (
            "limits, max_step: it does not apply to levels up to max_first, which is not below "
            "max_intensity; lower max_first"
        )


def _beam(file: ProtocolFile, device: Capabilities | None) -> Iterator[str]:
    stimulus, rig_mm = file.stimulus, device.beam_mm if device else None
    if stimulus.modality != "laser":
        return
    if stimulus.beam and stimulus.allow_wider_beam and rig_mm and rig_mm > stimulus.beam:
        yield (
            f"stimulus, beam: its energies are for {show(stimulus.beam, 'mm')}, and this rig's "
            f"{show(rig_mm, 'mm')} gives {(stimulus.beam / rig_mm) ** 2:.0%} of their fluence; "
            f"a threshold may not be reached, so set the beam to {show(stimulus.beam, 'mm')}"
        )
    in_fluence = "J/" in repr(file.steps).replace(" ", "") or file.limits.max_fluence is not None
    if stimulus.laser and not stimulus.beam and not in_fluence:
        yield (
            "stimulus, beam: is missing, so its energies are given whatever the rig's beam, and "
            "half the diameter gives four times the fluence; state the beam that they are for"
        )


def _tolerances(steps: Sequence[Step], scales: Mapping[str, Scale]) -> Iterator[str]:
    sites_of = [{name_key(pulse.place) for pulse in _pulses_of(step.definition)} for step in steps]
    searches = [
        (index, step.place, step.definition)
        for index, step in enumerate(steps)
        if isinstance(step.definition, ThresholdStep)
    ]
    capped = {name_key(search.place) for _, _, search in searches if search.sets_tolerance}
    for index, place, search in searches:
        site, later = name_key(search.place), set().union(*sites_of[index + 1 :])
        about = scales[search.deciding].asked(search.deciding).about
        of_tolerance = about == "tolerance" or "tolerance" in name_key(search.name)
        if search.sets_tolerance and site not in later and later - capped:
            yield (
                f"{place}, sets_tolerance: it caps '{search.place}' only, and no later step "
                "stimulates there; check the sites of the later steps"
            )
        elif of_tolerance and site in later and "sets_tolerance" not in search.model_fields_set:
            yield (
                f"{place}, sets_tolerance: is missing, so '{search.name}' does not cap the later "
                "stimuli at its site; set it to true, or to false if that is meant"
            )


def _of_another_modality(pulse: Pulse, file: ProtocolFile) -> Iterator[str]:
    for key, modality in _STIMULUS_KEYS_OF_ONE_MODALITY.items():
        if getattr(pulse, key, None) is not None and file.stimulus.modality != modality:
            yield f"{key}: it has an effect on {modality} stimuli only; remove it"


def _keys_without_effect(written: StepTable | Group, file: ProtocolFile) -> Iterator[str]:
    """`written` is a step or a group before it inherited anything."""
    if isinstance(written, Group):
        yield from _rows_without_effect(written)
    if isinstance(written, StimulusStep):
        for pulse in (written, *_pulses_of(written)):
            yield from _of_another_modality(pulse, file)
    if isinstance(written, RampStep) and written.duration:
        yield "duration: a ramp lasts until the button or `to`, whatever this says; remove it"
    if isinstance(written, Block) and written.intensity and written.stimuli:
        own_intensities = [kind.intensity for kind in written.stimuli]
        if all(own_intensities):
            yield "intensity: each of the stimuli has its own, so this has no effect; remove it"


def _rows_without_effect(group: Group) -> Iterator[str]:
    steps = repr(group.steps)
    for row in rows_of(group.rows):
        for key, value in row.items():
            sets_the_site = key == "site" and isinstance(value, str)
            if name_key(key) not in _STIMULUS_WORDS or sets_the_site or f"{{{key}}}" in steps:
                continue
            own_key = "site" if name_key(key) == "sites" else name_key(key)
            yield f'with, {key}: no step uses it; write {own_key} = "{{{key}}}" in the steps'


def _study(file: ProtocolFile) -> Iterator[str]:
    if file.animal and name_key(file.animal) in _NO_ANIMAL:
        yield (
            f"animal: with '{file.animal}' this is an animal's session, which asks no ratings and "
            "allows stimulators that are not for people; for a person, remove it"
        )
    written = repr((file.steps, file.counterbalance))
    codes = codes_of(file.blinding.arms) if file.blinding else ()
    if codes and not any(code in written for code in codes):
        yield (
            "blinding: no step uses the code of an arm, so nothing is blinded; "
            f"name a treatment {' or '.join(codes)}"
        )
