"""A simulated participant: what each stimulus feels like, and what it evokes."""

import math
import random
from collections import Counter, deque
from collections.abc import Sequence

from nocistation.devices.interfaces import Press
from nocistation.devices.virtual import rat
from nocistation.devices.virtual.evoked import Evoked
from nocistation.devices.virtual.perception import NEUTRAL, Feeling, Levels, usual_levels
from nocistation.devices.virtual.person import Person
from nocistation.devices.virtual.responses import responses
from nocistation.devices.virtual.stimulus_features import Reception
from nocistation.devices.virtual.stimulus_features import Task as Task
from nocistation.devices.virtual.traits import Traits, is_foot
from nocistation.model.modalities import Modality
from nocistation.model.question import Question, Sensation
from nocistation.model.stimulus import Capabilities, Stimulus

_HABITUATION_STIMULI = 15
_REMEMBERED = 20  # stimuli, among which one is rare or common
_PUNCTUAL_S = 0.02
_SLOW_FIBRE_DELAY_S = (0.62, 0.88)  # hand, foot
_HELD_S = 375  # until a steady stimulus at the pain threshold hurts
_SENSITISED = 0.64  # of the pain threshold, which gives Fabrizi 2013's Table 2


class VirtualParticipant:
    """The virtual devices share one. Its answers depend only on the seed and the stimuli."""

    def __init__(
        self,
        person: Person,
        seed: int,
        past: Sequence[Stimulus] = (),
        device: Capabilities | None = None,
        animal: bool = False,
    ) -> None:
        self.person, self.animal = person, animal
        self.still_until_s = -math.inf
        self._traits = Traits(person, seed)
        self._recent: deque[tuple[str, float]] = deque(maxlen=_REMEMBERED)
        self._times_s: deque[float] = deque([-math.inf] * 2, maxlen=2)
        self.task = Task()
        self.aimed: Stimulus | None = None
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
        own = self._traits.factor
        scale = self.person.threshold_scale * own("threshold") * own(site, 0.5)
        if is_foot(site):
            scale *= self.person.foot_threshold_scale
        if modality == "mechanical":
            scale *= own("pressure", 7)
        usual = usual_levels(modality, site, self._device, cold, duration_s)
        levels = {about: level * scale for about, level in usual.items()}
        if self.task.sensitised:
            levels["pain"] = max(levels["pain"] * _SENSITISED, levels["detection"])
        return levels

    def latency_ms(self, modality: Modality, site: str, peak: str) -> float:
        """The true mean latency of N1, N2 or P2."""
        return self._traits.latency_ms(modality, site, peak)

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
        pain = self._pain(stimulus, strength["pain"] + noise - 1) * (1 - spent / 2)
        self._feeling = Feeling(felt, pain, level / max(1 - noise, 0.1), thresholds)
        reaction_s = person.reaction_ms / 1000
        if stimulus.until_button:
            wanted = thresholds[self.task.press_at or "pain"] * (1 - noise)
            ramp = stimulus.ramp_per_s
            after_s = (wanted / ramp if ramp else _HELD_S * wanted / level) + reaction_s
            self._press(time_s + after_s, after_s < stimulus.duration_s)
        elif felt["detection"]:
            reaction_s *= draw.lognormvariate(0, 0.18)
            reaction_s += person.foot_delay_ms / 1000 if is_foot(site) else 0
            if strength["pain"] + noise < 0.8 and stimulus.modality != "electrical":
                reaction_s += _SLOW_FIBRE_DELAY_S[is_foot(site)]
            self._press(time_s + reaction_s, self.task.role != "non-target" or guessed)
        share, punctual = self._remember(stimulus, time_s)
        got = Reception(
            stimulus, self.task, self._traits, draw, strength, noise, 1 - spent, share, punctual
        )
        self.evoked.append(
            Evoked(time_s, tuple((rat.responses if self.animal else responses)(got)))
        )
        if self.animal and self.task.under(rat.ANAESTHETIC):
            self.still_until_s = time_s - self.task.treated_s_ago + rat.STILL_S

    def receive_nothing(self, trial: int, time_s: float) -> None:
        """A catch trial."""
        guessed = random.Random(f"{self._seed}/catch/{trial}").random() < self.person.guess_rate
        self._feeling = Feeling({"detection": guessed})
        self._press(time_s + 1, guessed)

    def answer(self, question: Question) -> str:
        draw = random.Random(f"{self._seed}/{question.key}")
        return self._feeling.says(question, draw, self._traits.fibre)

    def _press(self, time_s: float, really: bool) -> None:
        if really:
            self.presses.append(Press("response", time_s, "virtual button"))

    def _pain(self, stimulus: Stimulus, excess: float) -> float:
        """From 0 to 1. A lance's and a pinprick's are as in Fabrizi 2013."""
        if excess <= 0:
            return 0
        if stimulus.instrument:
            own = 0.41 + 0.26 * self._traits.deviate("lance") + 0.2 * (excess - 0.22)
            return min(max(own + 0.05 * self.task.sensitised, 0.08), 0.9)
        if stimulus.modality == "mechanical":
            return 1 - math.exp(-0.09 * excess)
        return 1 - math.exp(-1.8 * excess - 0.12)

    def _remember(self, stimulus: Stimulus, time_s: float) -> tuple[float, bool]:
        """Its share of the recent stimuli, and whether it keeps their beat."""
        kind, (before_s, last_s) = (stimulus.site, stimulus.intensity), self._times_s
        self._recent.append(kind)
        self._times_s.append(time_s)
        punctual = abs(time_s - last_s - (last_s - before_s)) < _PUNCTUAL_S
        return self._recent.count(kind) / len(self._recent), punctual
