"""All that a simulated brain knows of a stimulus. No protocol or condition is among it."""

import random
from dataclasses import dataclass

from nocistation.devices.virtual.traits import Traits, is_foot
from nocistation.model.log import Role
from nocistation.model.question import Sensation
from nocistation.model.stimulus import Stimulus

_IRRITANTS = ("mustard", "capsaicin")


@dataclass(frozen=True)
class Task:
    """What the participant was told, and given, before the coming stimulus."""

    role: Role | None = None
    press_at: Sensation | None = None
    treatment: str | None = None
    treated_s_ago: float = 0

    def under(self, *compounds: str) -> bool:
        return any(name in (self.treatment or "").casefold() for name in compounds)

    @property
    def sensitised(self) -> bool:
        return self.under(*_IRRITANTS)


@dataclass(frozen=True)
class Reception:
    stimulus: Stimulus
    task: Task
    traits: Traits
    draw: random.Random
    strength: dict[Sensation, float]  # the level over each threshold
    noise: float  # what this trial adds to each of those
    fresh: float  # the part of a response that habituation has left
    share: float  # of the last stimuli, those that were the same
    punctual: bool  # it came after the same interval as the last

    @property
    def side(self) -> int:
        """Of the hemisphere opposite the site: 1 is the right."""
        return 1 if "left" in self.stimulus.site.casefold() else -1

    @property
    def foot_delay_ms(self) -> float:
        return self.traits.person.foot_delay_ms if is_foot(self.stimulus.site) else 0

    @property
    def site_scale(self) -> float:
        person = self.traits.person
        foot = is_foot(self.stimulus.site)
        return person.foot_response_scale if foot else person.hand_response_scale

    def size(self, trait: str = "amplitude", spread: float = 3) -> float:
        """This person's, on this day and on this trial."""
        own = self.traits.factor(trait, spread) * self.draw.lognormvariate(0, 0.2)
        return self.site_scale * own * self.traits.today

    def jitter_ms(self, times: float = 1) -> float:
        return self.draw.gauss(0, self.traits.person.jitter_ms * times)


def rising(value: float, start: float, end: float) -> float:
    """From 0 at `start` to 1 at `end`, and no further."""
    return min(max((value - start) / (end - start), 0), 1)
