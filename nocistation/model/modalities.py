"""The one table of modalities: each one's units, dose, neutral level and limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Modality = Literal["laser", "electrical", "heat", "mechanical"]

# Every rig must state these, whatever its modality.
_COMMON_LIMITS = (
    "max_intensity",
    "max_first",
    "max_step",
    "max_duration",
    "min_interval",
    "max_site_stimuli",
    "max_session_stimuli",
    "max_site_dose",
    "max_session_dose",
    "max_unattended",
)


@dataclass(frozen=True, kw_only=True)
class ModalityFacts:
    """One row of the table. No field has a default, so a new modality must decide each.

    Attributes:
        unit: The unit of an intensity.
        dose_unit: The unit of a dose.
        pulse_dose: The dose of one pulse, from its intensity and its duration in seconds.
        neutral: The level that is no stimulus, unless the stimulator states a baseline.
        own_limits: The keys of `[limits]` that a rig must state beside the common ones.
        optional_limits: The other keys of `[limits]` that apply to this modality alone.
    """

    unit: str
    dose_unit: str
    pulse_dose: Callable[[float, float], float]
    neutral: float
    own_limits: tuple[str, ...]
    optional_limits: tuple[str, ...]

    @property
    def required_limits(self) -> tuple[str, ...]:
        """Every key of `[limits]` that a rig of this modality must state."""
        return (*_COMMON_LIMITS, *self.own_limits)


MODALITIES: dict[Modality, ModalityFacts] = {
    "laser": ModalityFacts(
        unit="J",
        dose_unit="J",
        pulse_dose=lambda energy_j, _: energy_j,
        neutral=0,
        own_limits=("max_fluence",),
        optional_limits=(),
    ),
    "electrical": ModalityFacts(
        unit="mA",
        dose_unit="mC",
        pulse_dose=lambda current_ma, seconds: current_ma * seconds,
        neutral=0,
        own_limits=("max_charge",),
        optional_limits=(),
    ),
    "heat": ModalityFacts(
        unit="°C",
        dose_unit="s",
        pulse_dose=lambda _, seconds: seconds,
        neutral=32,
        own_limits=("max_heat",),
        optional_limits=("max_ramp", "min_temperature", "min_first", "max_cold_step"),
    ),
    "mechanical": ModalityFacts(
        unit="mN",
        dose_unit="mN",
        pulse_dose=lambda force_mn, _: force_mn,
        neutral=0,
        own_limits=(),  # the force and the duration bound it
        optional_limits=(),
    ),
}

INTENSITY_UNIT = {name: row.unit for name, row in MODALITIES.items()}
DOSE_UNIT = {name: row.dose_unit for name, row in MODALITIES.items()}


def neutral_level(modality: Modality, baseline: float | None = None) -> float:
    """The level that is no stimulus: a thermode's baseline, or else the table's."""
    return baseline or MODALITIES[modality].neutral
