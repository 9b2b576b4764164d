"""What a verdict on a response is held to."""

from dataclasses import dataclass
from typing import Literal

Response = Literal["present", "absent", "inconclusive"]


@dataclass(frozen=True)
class VerdictRule:
    alpha: float = 0.05
