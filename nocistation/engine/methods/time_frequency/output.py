"""Time–frequency tests as values, figures and table rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nocistation.engine.algorithms.wavelet_false_positives import FalseAlarms
from nocistation.engine.algorithms.wavelet_nulls import NULLS, Null, Tested
from nocistation.engine.arrays import FloatArray
from nocistation.model.findings import ONSET, TIME, Axis, Cell, Image, Listing

# Where Fabrizi 2013 found changes: Hz, then ms.
REGIONS = {
    "early_db": ((1, 20), (0, 500)),
    "late_delta_db": ((1, 5), (800, 1500)),
    "late_theta_db": ((3, 10), (800, 1500)),
    "late_beta_gamma_db": ((15, 40), (800, 1500)),
}
COLUMNS = ("Of", "Test", "Marked, %", "Strongest, Hz", "at, ms")


@dataclass(frozen=True, eq=False)
class Shown:
    """`scale` turns the statistic into what is drawn: decibels, unless it has a `unit`."""

    of: str
    name: str
    test: Tested
    null: Null
    alpha: float
    unit: str = ""
    scale: float = 1

    def drawn(self) -> FloatArray:
        value = self.scale * self.test.statistic
        value = value if self.unit else 10 * np.log10(np.maximum(value, 1e-12))
        return np.where(self.test.plane.valid, value, np.nan)

    def values(self) -> dict[str, Any]:
        plane, p = self.test.plane, self.test.p.get(self.null)
        return {
            "statistic": np.where(plane.valid, self.test.statistic, np.nan),
            "least_p": None if p is None else p[plane.tested].min(),
            "significant": None if p is None else self.test.significant(self.null, self.alpha),
            "marked_share": {null: self._share(null) for null in NULLS},
        }

    def image(self) -> Image:
        plane, drawn = self.test.plane, self.drawn()
        # An average's energy has deep troughs by chance, which would take up the whole scale.
        top = float(np.nanmax(np.abs(drawn) if self.unit else drawn))
        top = top if self.unit else max(top, -float(np.nanpercentile(drawn, 5)))
        signed, marked = self.unit != "χ²", self.test.significant(self.null, self.alpha)
        return Image(
            f"{self.of}: {self.name}",
            drawn,
            plane.times_ms,
            plane.hz,
            TIME,
            Axis("Frequency", "Hz", log=True),
            self.unit or "dB",
            diverging=signed,
            significant=marked if self.null in self.test.p else None,
            limits=(-top, top) if signed and top > 0 else None,
            marks=[ONSET],
        )

    def row(self) -> tuple[Cell, ...]:
        plane, marked = self.test.plane, self.test.significant(self.null, self.alpha)
        share = self._share(self.null)
        if not share:
            return self.of, self.name, share, None, None
        row, column = np.unravel_index(
            np.where(marked, np.abs(self.drawn()), -1).argmax(), marked.shape
        )
        return self.of, self.name, 100 * share, float(plane.hz[row]), float(plane.times_ms[column])

    def regions(self) -> dict[str, float | None]:
        """The mean of each region in dB, if the plane holds the whole of it."""
        plane, found = self.test.plane, dict[str, float | None]()
        for name, ((low, high), (start, end)) in REGIONS.items():
            rows = (plane.hz >= low) & (plane.hz <= high)
            columns = (plane.times_ms >= start) & (plane.times_ms <= end)
            part = np.ix_(rows, columns)
            covered = plane.hz[0] <= low * 1.15 and plane.hz[-1] >= high / 1.15
            whole = covered and plane.times_ms[-1] >= end - 20 and plane.valid[part].all()
            mean = self.scale * self.test.statistic[part].mean() if whole else 0
            found[name] = float(10 * np.log10(mean)) if mean > 0 else None
        return found

    def _share(self, null: Null) -> float | None:
        if null not in self.test.p:
            return None
        return float(self.test.significant(null, self.alpha)[self.test.plane.tested].mean())


def alarms_table(rates: Mapping[str, Mapping[Null, FalseAlarms]], epochs: int) -> Listing:
    rows: list[list[Cell]] = []
    for name, by_null in rates.items():
        cells = (by_null.get(null) for null in NULLS)
        counts = [
            f"{round(each.maps * each.draws)} of {each.draws}" if each else None for each in cells
        ]
        rows.append([name, by_null["paper"].trials, *counts])
    title = f"Planes falsely marked, in draws from {epochs} stimulus-free epochs"
    return Listing(title, ("Test", "Trials", *(null.capitalize() for null in NULLS)), rows)
