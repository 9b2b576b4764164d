"""What makes one simulated participant differ from the next."""

import math
import random
from typing import Literal

from nocistation.devices.virtual.person import Person
from nocistation.model.modalities import Modality

Fibre = Literal["Aδ", "C", "neither"]

# Current skips the receptors; a thermode has to heat the skin first.
DELAY_MS: dict[Modality, float] = {"laser": 0, "electrical": -55, "heat": 90, "mechanical": -80}
_LANCES: dict[Fibre, int] = {"Aδ": 20, "C": 4, "neither": 14}  # Fabrizi 2013


class Traits:
    """They follow the session's seed, unless the person has an `identity` of their own."""

    def __init__(self, person: Person, seed: int) -> None:
        self.person, self._seed = person, seed
        self._who = seed if person.identity is None else person.identity
        self._deviates: dict[str, float] = {}

    def deviate(self, trait: str) -> float:
        """A standard normal one, cut at two."""
        if trait not in self._deviates:
            self._deviates[trait] = _deviate(f"{self._who}/{trait}")
        return self._deviates[trait]

    def factor(self, trait: str, spread: float = 1) -> float:
        return math.exp(self.deviate(trait) * spread * self.person.individuality)

    @property
    def today(self) -> float:
        """The factor on every amplitude, for someone who comes more than once."""
        if self.person.identity is None:
            return 1
        return math.exp(_deviate(f"{self._who}/{self._seed}/day") * self.person.day_to_day)

    @property
    def fibre(self) -> Fibre:
        """What their words for a sharp pain point to."""
        return random.Random(f"{self._who}/fibre").choices([*_LANCES], [*_LANCES.values()])[0]

    def latency_ms(self, modality: Modality, site: str, peak: str) -> float:
        person = self.person
        at_hand = {"N1": person.n1_ms, "N2": person.n2_ms, "P2": person.p2_ms}[peak]
        delay = DELAY_MS[modality] + (person.foot_delay_ms if is_foot(site) else 0)
        return at_hand * self.factor("latency") + delay


def is_foot(site: str) -> bool:
    return "foot" in site.casefold()


def _deviate(name: str) -> float:
    return max(-2, min(2, random.Random(name).gauss(0, 1)))
