"""What a verdict on a response is held to."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from nocistation.model.errors import NocistationError

Response = Literal["present", "absent", "inconclusive"]

ALPHAS = (0.005, 0.2)
FIRST_LOOK = 8  # with fewer trials, not even the rarest pattern of signs is as rare as 1 %


@dataclass(frozen=True)
class VerdictRule:
    """`alpha` is the error rate of "present", and that of "absent", over all looks.

    "Absent" rules out a response of `size_uv` peak to peak, or of `steady_size_uv` at a train's
    rate. `rate_hz`, or `rates_hz` by condition, states a rate that the trials do not carry. Unless
    `phase_locked` says otherwise, only the trials' own rate is taken to keep its phase.
    """

    alpha: float = 0.05
    size_uv: float = 10
    steady_size_uv: float = 2
    rate_hz: float | None = None
    rates_hz: tuple[tuple[str, float], ...] = ()
    phase_locked: bool | None = None

    def __post_init__(self) -> None:
        if not ALPHAS[0] <= self.alpha <= ALPHAS[1]:
            raise NocistationError(f"alpha: {self.alpha:g} must be from {ALPHAS[0]} to {ALPHAS[1]}")
        rates = [self.rate_hz, *(rate for _, rate in self.rates_hz)]
        for name, unit, values in (
            ("size", "µV", [self.size_uv, self.steady_size_uv]),
            ("rate", "Hz", rates),
        ):
            for value in values:
                if value is not None and not 0 < value < 1e6:
                    limit = "above zero" if value <= 0 or math.isnan(value) else "under a million"
                    raise NocistationError(f"{name}: {value:g} {unit} must be {limit}")

    def stating(self, size_uv: float | None, rate_hz: float | None) -> "VerdictRule":
        """With that size and that rate for every condition. None leaves one as it is."""
        rule = self if size_uv is None else replace(self, size_uv=size_uv, steady_size_uv=size_uv)
        return rule if rate_hz is None else replace(rule, rate_hz=rate_hz, rates_hz=())

    def rate_of(self, condition: str) -> float | None:
        return dict(self.rates_hz).get(condition, self.rate_hz)
