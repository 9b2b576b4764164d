"""What analysis gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from nocistation.model.log import Delivery, Role
from nocistation.model.reasons import Reason
from nocistation.model.recipe import Recipe
from nocistation.model.verdict import Response

Marked = Literal["confirmed", "moved"]

IMPORTED = "import"  # the step of a trial whose source named none


@dataclass(frozen=True)
class Trial:
    """One row of the `trials` view."""

    trial: int
    step: str
    condition: str | None
    onset_s: float | None
    intensity: float | None
    unit: str | None
    site: str | None
    outcome: Delivery
    rating: float | None
    rt_ms: float | None
    response: str | None
    rejected: str | None
    cut_short: int
    run: int
    onset_source: str | None
    rt_source: str | None
    trigger_flag: str | None
    reported: str | None  # JSON
    simulated: int
    stimulus: str | None = None
    role: Role | None = None
    correct: int | None = None
    treatment: str | None = None
    pulses: int | None = None
    rate_hz: float | None = None
    length_s: float | None = None
    tags: str | None = None
    answers: str | None = None  # JSON


@dataclass(frozen=True)
class Peak:
    """`at_edge`: it lies on an end of its window, so it may be a slope and no peak at all."""

    channel: str
    latency_ms: float
    amplitude_uv: float
    reference: str | None = None
    at_edge: bool = False
    amplitude_sme_uv: float | None = None
    latency_sme_ms: float | None = None
    marked: Marked | None = None  # by the reviewer


@dataclass(frozen=True)
class Quality:
    """None wherever the trials are too few to say."""

    channel: str
    snr: float | None = None
    sme_uv: float | None = None
    measure: Reason | None = None  # what `peak_to_peak_uv` spans, such as N2–P2
    peak_to_peak_uv: float | None = None
    in_order: bool = True  # False if its two peaks lie the other way round than their windows
    odd_even_r: float | None = None
    minimum: Peak | None = None
    maximum: Peak | None = None
    response: Response = "inconclusive"
    p: float | None = None  # it allows for a look after every trial
    stated_size_uv: float | None = None  # what "absent" rules out
    rate_hz: float | None = None  # of a steady-state response
    more_trials: int | None = None  # about, until a verdict, at the present rate of loss
    noise_uv: float | None = None
    plus_minus_rms_uv: float | None = None
    mean_uv: float | None = None  # in the window
    mean_sme_uv: float | None = None
    habituation: float | None = None  # lost from first trial to last, over the mean size
    habituation_error: float | None = None
    advice: tuple[Reason, ...] = ()

    @property
    def measure_label(self) -> str:
        """The heading for `peak_to_peak_uv`. It is empty where no trial was accepted."""
        return str(self.measure or "")


@dataclass(frozen=True)
class Average:
    """One condition's average. With no trial accepted, the waveforms and peaks are empty."""

    condition: str
    trials: int
    accepted: int
    times_ms: list[float]
    channels_uv: dict[str, list[float]]
    peaks: dict[str, Peak]
    quality: Quality
    odd_uv: list[float]
    even_uv: list[float]
    rejected: dict[int, Reason]  # by trial
    provisional: int  # trials whose epoch or filter margin is still arriving
    simulated: bool
    recipe: Recipe
    plus_minus_uv: list[float] = field(default_factory=list)
    notes: tuple[Reason, ...] = ()  # bad channels, and an eye correction that was not made
    decisions: tuple[str, ...] = ()  # of the review, that it rests on


def by_condition(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    """Threshold trials and test pulses have no condition, and are never averaged."""
    groups: dict[str, list[Trial]] = {}
    for trial in trials:
        if trial.condition is not None:
            groups.setdefault(trial.condition, []).append(trial)
    return groups
