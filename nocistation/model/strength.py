"""How strong a level is: its distance from the neutral level, on one side of it.

The neutral level is a thermode's baseline, and zero for every other stimulator. So 10 °C is
stronger than 20 °C, and neither can be compared with 40 °C.
"""

from dataclasses import dataclass

from nocistation.model.quantities import down_to_grid, tidy


@dataclass(frozen=True)
class Direction:
    """The way in which stimuli get stronger: upward from `neutral`, or downward for cold."""

    neutral: float = 0
    cold: bool = False

    @classmethod
    def of(cls, level: float, neutral: float) -> "Direction":
        """The direction that leads from the neutral level to this one."""
        return cls(neutral, cold=level < neutral)

    def mirrored(self, level: float) -> float:
        """The level on an axis where larger means stronger. A second call gives the level back."""
        return 0.0 - level if self.cold else level

    def strength(self, level: float) -> float:
        """The distance from the neutral level. It is negative on the other side."""
        return tidy(self.mirrored(level - self.neutral))

    def level(self, strength: float) -> float:
        """The level that has this strength."""
        return tidy(self.neutral + self.mirrored(strength))

    def includes(self, level: float) -> bool:
        """Whether the level lies on this side. The neutral level lies on both."""
        return self.strength(level) >= 0

    def rounded(self, level: float, grid: float) -> float:
        """The nearest multiple of `grid` that is not stronger than the level."""
        return self.mirrored(down_to_grid(self.mirrored(level), grid))

    def just_weaker(self, level: float, grid: float) -> float:
        """The strongest multiple of `grid` that is weaker than the level."""
        rounded = self.rounded(level, grid)
        return tidy(rounded - self.mirrored(grid)) if rounded == tidy(level) else rounded
