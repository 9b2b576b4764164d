"""Grand averages as running sums: one weight to a person, whatever their trials and visits."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import layout, standard_name
from nocistation.engine.evoked import peaks as measures
from nocistation.engine.methods._common.maps import drawn, on_one_scale
from nocistation.model.errors import NocistationError
from nocistation.model.findings import ONSET, Cell, Curve, Curves, Findings, Listing, Map, Mark
from nocistation.model.recipe import PeakRule, Recipe
from nocistation.model.results import Peak
from nocistation.model.signal import Channel
from nocistation.study.cohorts.extract import Reading
from nocistation.study.cohorts.name_matching import in_order

TITLE = "Grand averages"
_MOST_OVERLAID = 6


@dataclass
class _Sum:
    people: int = 0
    total: FloatArray = field(default_factory=lambda: np.zeros(1))
    squares: FloatArray = field(default_factory=lambda: np.zeros(1))

    def add(self, wave: FloatArray) -> None:
        self.people += 1
        self.total, self.squares = self.total + wave, self.squares + wave**2

    def mean(self) -> FloatArray:
        return self.total / self.people

    def error(self) -> FloatArray | None:
        if self.people < 2:
            return None
        spread = np.maximum(self.squares / self.people - self.mean() ** 2, 0)
        return np.sqrt(spread / (self.people - 1))


class GrandAverages:
    """Channels go by name, so caps may differ. The first session gives the times."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self.times_ms: FloatArray = np.empty(0)
        self._resampled: list[str] = []
        self._channels: dict[str, Channel] = {}
        self._rules: dict[str, tuple[PeakRule, ...]] = {}
        self._sums = self._new_sums()
        self._person, self._own = "", self._new_sums()

    def add(self, reading: Reading) -> dict[str, FloatArray]:
        """A person's visits must follow each other. Gives the waves on the recipe's channel."""
        member = reading.visit.member
        if member.person != self._person:
            self._close_person()
            self._person = member.person
        if not reading.averages:
            return {}
        if not len(self.times_ms):
            self.times_ms = reading.times_ms
        elif not np.array_equal(self.times_ms, reading.times_ms):
            self._resampled.append(member.path.name)
        main = {}
        self._rules |= reading.rules
        for channel in reading.channels:
            name = self._channels.setdefault(standard_name(channel.name), channel).name
            for condition, waves in reading.averages.items():
                wave = np.interp(self.times_ms, reading.times_ms, waves[channel.name])
                self._own[condition][name].add(wave)
                if name == self._name(self._recipe.channel):
                    main[condition] = wave
        return main

    def findings(self) -> Findings:
        self._close_person()
        channel, times = self._name(self._recipe.channel), self.times_ms
        names = [name for name in in_order(self._sums) if channel in self._sums[name]]
        values, rows, figures, maps = {}, list[tuple[Cell, ...]](), [], []
        for name in names:
            sums = self._sums[name]
            main, means = sums[channel], {each: sums[each].mean() for each in sums}
            peaks = self._peaks(name, means)
            values[name] = {
                "people": main.people,
                "channel": channel,
                "times_ms": times,
                "channels_uv": means,
                "channels_people": {each: sums[each].people for each in sums},
                "error_uv": main.error(),
                "peaks": peaks,
            }
            rows += [
                (
                    name,
                    main.people,
                    key,
                    p.channel,
                    p.latency_ms,
                    p.amplitude_uv,
                    "edge" * p.at_edge,
                )
                for key, p in peaks.items()
            ]
            curves = [Curve(name, times, main.mean())]
            if (error := main.error()) is not None:
                curves += [Curve("± SE", times, main.mean() + s * error, "faint") for s in (1, -1)]
            marks = [
                Mark(key, peak.latency_ms, peak.amplitude_uv)
                for key, peak in peaks.items()
                if (peak.channel, peak.reference) == (channel, None)
            ]
            title = f"{name} · {channel} · n = {main.people}"
            figures.append(Curves(title, curves, marks=[ONSET, *marks]))
            maps += self._maps(name, means, peaks)
        if 1 < len(names) <= _MOST_OVERLAID:
            together = [Curve(name, times, self._sums[name][channel].mean()) for name in names]
            figures.insert(0, Curves(f"Every condition · {channel}", together, marks=[ONSET]))
        columns = ("Condition", "People", "Peak", "Channel", "Latency, ms", "Amplitude, µV", "")
        resampled = f"Recorded at another rate, and interpolated: {', '.join(self._resampled)}."
        return Findings(
            values,
            tables=[Listing("", columns, rows)] if rows else [],
            cautions=[resampled] * bool(self._resampled),
            figures=[*figures, *on_one_scale(maps)],
            title=TITLE,
        )

    @staticmethod
    def _new_sums() -> dict[str, dict[str, _Sum]]:
        return defaultdict(lambda: defaultdict(_Sum))

    def _close_person(self) -> None:
        for condition, sums in self._own.items():
            for name, visits in sums.items():
                self._sums[condition][name].add(visits.mean())
        self._own = self._new_sums()

    def _name(self, channel: str) -> str:
        known = self._channels.get(standard_name(channel))
        return known.name if known else channel

    def _peaks(self, condition: str, means: dict[str, FloatArray]) -> dict[str, Peak]:
        """By the recipe's rules, with each end of a window at its nearest sample."""
        found = {}
        for rule in self._rules.get(condition, self._recipe.peaks):
            channel = self._name(rule.channel or self._recipe.channel)
            reference = rule.reference and self._name(rule.reference)
            start, end = (int(np.abs(self.times_ms - at).argmin()) for at in rule.window_ms)
            wanted = not rule.conditions or condition in rule.conditions
            if wanted and start < end and {channel, reference or channel} <= means.keys():
                wave = means[channel] - (means[reference] if reference else 0)
                at = measures.extreme(wave, slice(start, end + 1), rule.polarity)
                place = float(self.times_ms[at]), float(wave[at])
                found[rule.name] = Peak(channel, *place, reference, at in (start, end))
        return found

    def _maps(
        self, condition: str, means: dict[str, FloatArray], peaks: dict[str, Peak]
    ) -> list[Map]:
        channels: Sequence[Channel] = [c for c in self._channels.values() if c.name in means]
        try:
            places = layout(channels, least=8)
        except NocistationError:
            return []
        grid = np.array([means[name] for name in places.names])
        return [
            drawn(
                f"{condition}, {name}, {peak.latency_ms:.0f} ms",
                places,
                grid[:, np.abs(self.times_ms - peak.latency_ms).argmin()],
                "µV",
                "spline",
            )
            for name, peak in peaks.items()
        ]
