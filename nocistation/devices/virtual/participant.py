"""A simulated participant: what each stimulus feels like, and what it evokes."""

import math
import random
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

from nocistation.devices.interfaces import Press
from nocistation.devices.virtual.feeling import NEUTRAL, Feeling, Levels, usual_levels
from nocistation.devices.virtual.person import Person
from nocistation.model.log import Role
from nocistation.model.question import Question, Sensation
from nocistation.model.stimulus import Capabilities, Modality, Stimulus

# Current skips the receptors; a thermode has to heat the skin first.
_DELAY_MS: dict[Modality, float] = {"laser": 0, "electrical": -40, "heat": 90, "mechanical": -80}
_HABITUATION_STIMULI = 15
_SLOW_FIBRE_DELAY_S = (0.62, 0.88)  # hand, foot
_HELD_S = 240  # until a steady stimulus at the pain threshold hurts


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


@dataclass(frozen=True)
class Task:
    """What the participant was told, and given, before the coming stimulus."""

    role: Role | None = None
    press_at: Sensation | None = None
    treatment: str | None = None
    treated_s_ago: float = 0


class VirtualParticipant:
    """The virtual devices share one. Its answers depend only on the seed and the stimuli."""

    def __init__(
        self,
        person: Person,
        seed: int,
        past: Sequence[Stimulus] = (),
        device: Capabilities | None = None,
    ) -> None:
        self.person = person
        self.task = Task()
        self._seed, self._device = seed, device
        self._counts: Counter[str] = Counter()
        self._feeling = Feeling({})
        self.evoked: deque[Evoked] = deque(maxlen=256)
        self.presses: deque[Press] = deque(maxlen=256)
        for stimulus in past:
            self.receive(stimulus, 0)
        self.evoked.clear()
        self.presses.clear()

    def threshold(self, modality: Modality, site: str, about: Sensation) -> float:
        """The true level at which half of the answers are yes."""
        return NEUTRAL[modality] + self._thresholds(modality, site)[about]

    def _thresholds(
        self, modality: Modality, site: str, cold: bool = False, duration_s: float = 1
    ) -> Levels:
        scale = self.person.threshold_scale * self._own("threshold") * self._own(site, 0.5)
        if _is_foot(site):
            scale *= self.person.foot_threshold_scale
        usual = usual_levels(modality, site, self._device, cold, duration_s)
        return {about: level * scale for about, level in usual.items()}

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
        level = stimulus.intensity - NEUTRAL[stimulus.modality]
        thresholds = self._thresholds(stimulus.modality, site, level < 0, stimulus.duration_s)
        level = abs(level)
        if stimulus.instrument:
            level = thresholds["pain"] * (0.3 if "turned" in stimulus.instrument else 1.22)
        strength = {about: level / value for about, value in thresholds.items()}  # 1: just there
        noise = draw.gauss(0, person.sensory_noise)
        guessed, lapsed = draw.random() < person.guess_rate, draw.random() < person.lapse_rate
        felt = {about: value + noise > 1 and not lapsed for about, value in strength.items()}
        felt["detection"] |= guessed
        excess = strength["pain"] + noise - 1
        growth = 0.25 if stimulus.modality == "mechanical" and not stimulus.instrument else 1.8
        pain = (1 - math.exp(-growth * excess - 0.12)) * (1 - spent / 2) if excess > 0 else 0
        self._feeling = Feeling(felt, pain, level / max(1 - noise, 0.1), thresholds)
        reaction_s = person.reaction_ms / 1000
        if stimulus.until_button:
            wanted = thresholds[self.task.press_at or "pain"] * (1 - noise)
            ramp = stimulus.ramp_per_s
            after_s = (wanted / ramp if ramp else _HELD_S * wanted / level) + reaction_s
            self._press(time_s + after_s, after_s < stimulus.duration_s)
        elif felt["detection"]:
            reaction_s *= draw.lognormvariate(0, 0.18)
            reaction_s += person.foot_delay_ms / 1000 if _is_foot(site) else 0
            if strength["pain"] + noise < 0.8 and stimulus.modality != "electrical":
                reaction_s += _SLOW_FIBRE_DELAY_S[_is_foot(site)]
            self._press(time_s + reaction_s, self.task.role != "non-target" or guessed)
        size = (1 + math.tanh(3.5 * (strength["pain"] + noise - 0.9))) / 2 * (1 - spent)
        self.evoked.append(Evoked(time_s, self._waves(stimulus, size, draw)))

    def receive_nothing(self, trial: int, time_s: float) -> None:
        """A catch trial."""
        guessed = random.Random(f"{self._seed}/catch/{trial}").random() < self.person.guess_rate
        self._feeling = Feeling({"detection": guessed})
        self._press(time_s + 1, guessed)

    def answer(self, question: Question) -> str:
        return self._feeling.says(question, random.Random(f"{self._seed}/{question.key}"))

    def _press(self, time_s: float, really: bool) -> None:
        if really:
            self.presses.append(Press("response", time_s, "virtual button"))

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
