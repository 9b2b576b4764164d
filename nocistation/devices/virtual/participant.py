"""A simulated participant: what each stimulus feels like, and what it evokes."""

import math
import random
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

from nocistation.devices.interfaces import Press
from nocistation.devices.virtual.person import Person
from nocistation.model.question import Question, Sensation
from nocistation.model.stimulus import Modality, Stimulus

_NEUTRAL: dict[Modality, float] = {"laser": 0, "electrical": 0, "heat": 32, "mechanical": 0}
_ABOVE_NEUTRAL: dict[Modality, dict[Sensation, float]] = {
    "laser": {"detection": 1.2, "pain": 2.1, "tolerance": 4.2},
    "electrical": {"detection": 0.8, "pain": 3.0, "tolerance": 6.5},
    "heat": {"detection": 4.3, "pain": 13, "tolerance": 19},
    "mechanical": {"detection": 3, "pain": 110, "tolerance": 900},
}
# Current skips the receptors; a thermode has to heat the skin first.
_DELAY_MS: dict[Modality, float] = {"laser": 0, "electrical": -40, "heat": 90, "mechanical": -80}
_HABITUATION_STIMULI = 15
_SLOW_FIBRE_DELAY_S = 0.5


@dataclass(frozen=True)
class Wave:
    """One Gaussian deflection, centred over `electrode`."""

    latency_s: float
    amplitude_uv: float
    width_s: float
    electrode: str


@dataclass(frozen=True)
class Evoked:
    onset_s: float
    waves: tuple[Wave, ...]


class VirtualParticipant:
    """The virtual devices share one. Its answers depend only on the seed and the stimuli."""

    def __init__(self, person: Person, seed: int, past: Sequence[Stimulus] = ()) -> None:
        self.person = person
        self._seed = seed
        self._counts: Counter[str] = Counter()
        self._felt: dict[Sensation, bool] = {}
        self._pain = 0.0
        self.evoked: deque[Evoked] = deque(maxlen=256)
        self.presses: deque[Press] = deque(maxlen=256)
        for stimulus in past:
            self.receive(stimulus, 0)
        self.evoked.clear()
        self.presses.clear()

    def threshold(self, modality: Modality, site: str, about: Sensation) -> float:
        """The true level at which half of the answers are yes."""
        scale = self.person.threshold_scale * self._own("threshold") * self._own(site, 0.5)
        if _is_foot(site):
            scale *= self.person.foot_threshold_scale
        return _NEUTRAL[modality] + _ABOVE_NEUTRAL[modality][about] * scale

    def latency_ms(self, modality: Modality, site: str, peak: str) -> float:
        """The true mean latency of N1, N2 or P2."""
        at_hand = {"N1": self.person.n1_ms, "N2": self.person.n2_ms, "P2": self.person.p2_ms}[peak]
        delay = _DELAY_MS[modality] + (self.person.foot_delay_ms if _is_foot(site) else 0)
        return at_hand * self._own("latency") + delay

    def receive(self, stimulus: Stimulus, time_s: float) -> None:
        person, site = self.person, stimulus.site
        draw = random.Random(f"{self._seed}/stimulus/{self._counts.total()}")
        spent = person.habituation * (1 - math.exp(-self._counts[site] / _HABITUATION_STIMULI))
        self._counts[site] += 1
        neutral = _NEUTRAL[stimulus.modality]
        # Against each threshold: 1 is just there.
        strength = {
            about: (stimulus.intensity - neutral)
            / (self.threshold(stimulus.modality, site, about) - neutral)
            for about in _ABOVE_NEUTRAL[stimulus.modality]
        }
        noise = draw.gauss(0, person.sensory_noise)
        guessed, lapsed = draw.random() < person.guess_rate, draw.random() < person.lapse_rate
        self._felt = {about: value + noise > 1 and not lapsed for about, value in strength.items()}
        self._felt["detection"] |= guessed
        excess = strength["pain"] + noise - 1
        self._pain = (1 - math.exp(-1.8 * excess - 0.12)) * (1 - spent / 2) if excess > 0 else 0
        if stimulus.until_button and stimulus.ramp_per_s:
            painful = (self.threshold(stimulus.modality, site, "pain") - neutral) * (1 - noise)
            after_s = painful / stimulus.ramp_per_s + person.reaction_ms / 1000
            if after_s < stimulus.duration_s:
                self.presses.append(Press("response", time_s + after_s, "virtual button"))
        elif self._felt["detection"]:
            reaction_s = person.reaction_ms / 1000 * draw.lognormvariate(0, 0.18)
            reaction_s += person.foot_delay_ms / 1000 if _is_foot(site) else 0
            reaction_s += _SLOW_FIBRE_DELAY_S if strength["pain"] + noise < 0.8 else 0
            self.presses.append(Press("response", time_s + reaction_s, "virtual button"))
        size = (1 + math.tanh(3.5 * (strength["pain"] + noise - 0.9))) / 2 * (1 - spent)
        self.evoked.append(Evoked(time_s, self._waves(stimulus, size, draw)))

    def answer(self, question: Question) -> str:
        if question.form == "yes_no":
            return "y" if self._felt.get(question.about or "pain") else "n"
        span = question.highest - question.lowest
        return f"{question.lowest + round(self._pain * span, 0 if span >= 3 else 2):g}"

    def _waves(self, stimulus: Stimulus, size: float, draw: random.Random) -> tuple[Wave, ...]:
        person, site = self.person, stimulus.site
        size *= person.foot_response_scale if _is_foot(site) else person.hand_response_scale
        size *= self._own("amplitude", 3) * draw.lognormvariate(0, 0.2)
        jitter_ms = draw.gauss(0, person.jitter_ms)
        opposite = "T8" if "left" in site.casefold() else "T7"
        shapes = {
            "N1": (person.n1_uv, 0.018, opposite),
            "N2": (person.n2_uv, 0.024, "Cz"),
            "P2": (person.p2_uv, 0.036, "Cz"),
        }
        return tuple(
            Wave(
                (self.latency_ms(stimulus.modality, site, peak) + jitter_ms) / 1000,
                amplitude_uv * size,
                width_s,
                electrode,
            )
            for peak, (amplitude_uv, width_s, electrode) in shapes.items()
        )

    def _own(self, trait: str, spread: float = 1) -> float:
        """This seed's factor on a trait, within two SDs of 1."""
        deviate = max(-2, min(2, random.Random(f"{self._seed}/{trait}").gauss(0, 1)))
        return math.exp(deviate * spread * self.person.individuality)


def _is_foot(site: str) -> bool:
    return "foot" in site.casefold()
