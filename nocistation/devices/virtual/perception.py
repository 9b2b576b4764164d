"""How a simulated participant feels a stimulus, and says so. Levels are in the stimulus's unit."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nocistation.devices.virtual.traits import Fibre
from nocistation.model.modalities import MODALITIES, Modality
from nocistation.model.question import MISSING, Question, Sensation
from nocistation.model.stimulus import Capabilities

Levels = Mapping[Sensation, float]

NEUTRAL = {name: modality.neutral for name, modality in MODALITIES.items()}
_USUAL: dict[Modality, Levels] = {
    "laser": {"detection": 1.2, "pain": 2.1, "tolerance": 4.2},
    "electrical": {"detection": 0.8, "pain": 3.0, "tolerance": 6.5},
    "heat": {"detection": 4.3, "pain": 13, "tolerance": 19},
    "mechanical": {"detection": 3, "pain": 110, "tolerance": 900},
}
_COLD: Levels = {"detection": 1.2, "pain": 15, "tolerance": 30}
_FLUENCES_MJ_MM2: dict[str | None, Levels] = {
    "CO2": {"detection": 6, "pain": 11.9, "tolerance": 22},  # Aδ from 0.8 of pain: Mouraux 2011
    "argon": {"detection": 15, "pain": 35, "tolerance": 70},
}
_ELECTRODES: dict[str, Levels] = {  # Becker 1994
    "surface": {"detection": 0.7, "pain": 8, "tolerance": 16},
    "intracutaneous": {"detection": 0.35, "pain": 0.92, "tolerance": 6.6},
}
# The chances of pricking, dull and pressing.
_WORDS: dict[Fibre, tuple[float, ...]] = {"Aδ": (1, 0, 0), "C": (0, 1, 0.5), "neither": (1, 0, 1)}
_TOO_MUCH = 1.5  # times the tolerance: a ceiling at the tolerance's mark is passed from here
_BRIEF_PULSE_S = 0.0002
_BRIEF: Levels = {"detection": 1.2, "pain": 6, "tolerance": 14}


def usual_levels(
    modality: Modality, site: str, device: Capabilities | None, cold: bool, duration_s: float
) -> Levels:
    """Each threshold's distance from neutral, for a typical person."""
    if device and device.beam_mm2 and (fluences := _FLUENCES_MJ_MM2.get(device.laser)):
        return {about: fluence * device.beam_mm2 / 1000 for about, fluence in fluences.items()}
    if modality == "electrical":
        named = (levels for word, levels in _ELECTRODES.items() if word in site.casefold())
        return next(named, _BRIEF if duration_s < _BRIEF_PULSE_S else _USUAL[modality])
    return _COLD if cold else _USUAL[modality]


@dataclass(frozen=True)
class Feeling:
    """`level` is the last stimulus as it was felt, on the scale of `thresholds`."""

    felt: Mapping[Sensation, bool]
    pain: float = 0  # from 0 to 1
    level: float = 0
    thresholds: Levels | None = None

    def says(self, question: Question, draw: random.Random, fibre: Fibre) -> str:
        meaning, low, high = question.meaning, question.lowest, question.highest
        match question.form:
            case "yes_no":
                return "y" if self.felt.get(question.about or "pain") else "n"
            case "measurement":
                return f"{sum(meaning.allowed) / 2:g}" if meaning.allowed else MISSING
            case "time":
                return f"{min(round(draw.uniform(0.2, 0.6) * high, 1), high):g}"
            case "words":
                chance = dict(zip(meaning.fibre_words or (), _WORDS[fibre], strict=False))
                words = question.labels
                chosen = (f"{n:g}" for n, word in words if draw.random() < chance.get(word, 0.15))
                return " ".join(chosen) or "0"
        if meaning.aim is not None:
            target, *ends = meaning.aim
            off = self._rating(meaning.marks, *ends, whole=True) - target
            return "2" if abs(off) <= 0.5 else "1" if off > 0 else "3"
        if question.form == "category" and not (meaning.is_rating or meaning.marks):
            return "2" if self.felt.get("detection") or question.step is not None else f"{high:g}"
        whole = high - low >= 3 or question.form == "category"
        ceiling, thresholds = meaning.ceiling, self.thresholds
        if ceiling is not None and ("tolerance", ceiling) in meaning.marks and thresholds:
            too_much = self.level >= _TOO_MUCH * thresholds["tolerance"]
            high = high if too_much else ceiling
        return f"{self._rating(meaning.marks, low, high, whole=whole):g}"

    def _rating(
        self, marks: tuple[tuple[Sensation, float], ...], low: float, high: float, *, whole: bool
    ) -> float:
        """With `marks`, the ratings of its thresholds; between and beyond them, a straight line."""
        if not marks or self.thresholds is None:
            return low + round(self.pain * (high - low), 0 if whole else 2)
        points = sorted((self.thresholds[about], rating) for about, rating in marks)
        if self.level < points[0][0]:
            return low
        (x0, y0), (x1, y1) = [(0, low), *points][-2:]
        beyond = y1 + (self.level - x1) * (y1 - y0) / (x1 - x0)
        levels, ratings = zip(*points, strict=True)
        rating = float(np.interp(self.level, levels, ratings, right=beyond))
        return min(max(math.floor(rating + 0.5) if whole else round(rating, 2), low), high)
