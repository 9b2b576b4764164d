"""A recipe's rules for leaving a trial out."""

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.preprocessing import artefacts
from nocistation.model.errors import NocistationError
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.recipe import Recipe
from nocistation.model.results import Trial
from nocistation.model.signal import Montage


def by_behaviour(recipe: Recipe, trial: Trial) -> Reason | None:
    unwanted = {tag.casefold() for tag in recipe.reject_tags}
    if tags := [tag for tag in (trial.tags or "").split(",") if tag.casefold() in unwanted]:
        return Rejected.BEHAVIOUR(tags=tuple(tags))
    if recipe.reject_wrong and trial.correct == 0:
        return Rejected.MISSED_TARGET() if trial.role == "target" else Rejected.FALSE_ALARM()
    return None


class SignalRules:
    """Raises at once if the recording is too slow, or the epoch too short, for one of them."""

    def __init__(self, recipe: Recipe, montage: Montage, good: list[int]) -> None:
        self._recipe, self._names, self._rate_hz = recipe, montage.names, montage.rate_hz
        own = montage.names.index(recipe.channel)
        self._eog = [row for row in montage.rows("eog") if row in good]
        self._eeg = [row for row in sorted({*montage.rows("eeg"), own}) if row in good]
        length_ms = recipe.epoch_ms[1] - recipe.epoch_ms[0]
        limits = {rule: getattr(recipe, f"reject_{rule.key}") for rule in artefacts.RULES}
        self.limits = {rule: limit for rule, limit in limits.items() if limit and self._eeg}
        for rule in self.limits:
            if not rule.fits(montage.rate_hz, length_ms):
                raise NocistationError(
                    f"the {rule.cause} rule needs {rule.least_rate_hz:g} samples a second and an "
                    f"epoch of {rule.least_epoch_ms:g} ms; there are {montage.rate_hz:g} a second "
                    f"and {length_ms:g} ms"
                )

    def by_swing(self, filtered: FloatArray, eyes_corrected: bool) -> Reason | None:
        """A blink that was taken out is no reason, unless the EOG has a limit of its own."""
        recipe = self._recipe
        eog_uv = recipe.reject_eog_uv
        if eog_uv is None:
            eog_uv = 0 if eyes_corrected else recipe.reject_uv
        swing = np.ptp(filtered, axis=1)
        for rejection, rows, limit_uv in (
            (Rejected.BLINK, self._eog, eog_uv),
            (Rejected.AMPLITUDE, self._eeg, recipe.reject_uv),
        ):
            if rows and 0 < limit_uv < swing[worst := rows[swing[rows].argmax()]]:
                return rejection(score=float(swing[worst]), channel=self._names[worst])
        return None

    def by_shape(self, unfiltered: FloatArray) -> Reason | None:
        """Before filter and reference (Shaw et al.), which take out the very bands that tell."""
        for rule, limit in self.limits.items():
            scores = np.asarray(rule.score(unfiltered[self._eeg], self._rate_hz))
            if scores.max() > limit:
                if scores.ndim == 0:  # one score for all channels together
                    return rule.rejection(score=float(scores))
                channel = self._names[self._eeg[scores.argmax()]]
                return rule.rejection(score=float(scores.max()), channel=channel)
        return None
