"""The block step: one stimulus or a mixture, given a number of times or until there is enough."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import chain, zip_longest
from typing import Annotated, Literal, Self

from pydantic import Field

from nocistation.model.errors import choices
from nocistation.model.log import Intent, Role
from nocistation.model.question import RATINGS, Question
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.strength import Direction
from nocistation.model.toml_schema import Count, Flag, Name, Table, in_unit
from nocistation.protocols import randomisation
from nocistation.protocols.requests import (
    Ask,
    Assess,
    Blocked,
    Done,
    Identity,
    Inputs,
    Outline,
    Part,
    Request,
    StimulusRequest,
)
from nocistation.protocols.scales import Asks, Range, Scale
from nocistation.protocols.steps.stimulus_step import StimulusStep
from nocistation.protocols.stimulus_schema import Intensity, Pulse, Relative
from nocistation.protocols.stop_rules import Until

_AHEAD_S = 2.5  # an assessment this long before the next stimulus does not delay it


class Kind(Pulse):
    """One of a block's stimuli."""

    name: Name
    intensity: Intensity | None = None
    condition: Name | None = None
    count: Count | None = None
    share: Annotated[float, in_unit("%")] | None = None


class LeadIn(Table):
    """The block opens with so many of that stimulus, which are its own but are not averaged."""

    of: Name
    trials: Count


class Block(StimulusStep):
    """With `bins`, a rating decides its trial's condition. Only `targets` want the button."""

    kind: Literal["block"]
    trials: Count | None = None
    intensity: Intensity | None = None
    condition: Name | None = None
    ask: Asks = ("pain",)
    stimuli: tuple[Kind, ...] = Field(default=(), max_length=64)
    order: Literal["shuffled", "fixed"] = "shuffled"
    no_repeats: Literal["stimulus", "site"] | tuple[Name, ...] = ()
    targets: tuple[Name, ...] = ()
    lead_in: LeadIn | None = None
    bins: dict[Name, Range] = {}  # noqa: RUF012 (pydantic copies it)
    average: Flag = True
    until: Until | None = None

    def completed(self, parent: Pulse, device: Capabilities | None) -> Self:
        block = self.inheriting(parent)
        own = {"intensity": self.intensity} if self.intensity else {}
        kinds = self.stimuli or (Kind.model_construct(name=""),)
        inherited = (
            k.model_copy(update={} if k.intensity else own).inheriting(block) for k in kinds
        )
        return block.model_copy(update={"stimuli": tuple(inherited)})

    @property
    def mixed(self) -> bool:
        return any(kind.name for kind in self.stimuli)

    @property
    def usual_label(self) -> str:
        return self.condition or ("Block" if self.mixed else self.site or "")

    def key_of(self, kind: Kind) -> str:
        """What it is averaged as, bins aside."""
        if not kind.name:
            return self.condition or kind.place
        return kind.condition or " ".join(filter(None, (self.condition, kind.name)))

    def name_of(self, kind: Kind) -> str:
        """What tells it from the block's other stimuli, for the operator and in the log."""
        key = self.key_of(kind)
        shared = any(self.key_of(k) == key for k in self.stimuli if k.name != kind.name)
        return f"{key} ({kind.name})" if shared else key

    def identity_of(self, kind: Kind) -> Identity:
        """An intensity set by hand stands in only where all of this is the same."""
        return self.key_of(kind), kind.intensity, replace(kind.stimulus(0), code=1)

    def _bin(self, name: str) -> str:
        return f"{self.condition or self.site} {name}"

    @property
    def conditions_given(self) -> tuple[str, ...]:
        return tuple(self.most_trials())

    def most_trials(self) -> dict[str, int]:
        """By condition."""
        counts = self._counts()
        if self.bins or not self.average:
            return {self._bin(name): sum(counts) for name in self.bins}
        most: Counter[str] = Counter()
        for kind, count in zip(self.stimuli, counts, strict=True):
            most[self.key_of(kind)] += count - self._leading(kind)
        return dict(most)

    def rests_on(self) -> Iterator[tuple[str, str, Relative]]:
        for kind in self.stimuli:
            if isinstance(kind.intensity, Relative):
                yield "intensity", kind.place, kind.intensity

    def mistakes(self, scales: Mapping[str, Scale]) -> Iterator[str]:
        found = [*super().mistakes(scales), *self._kind_mistakes()]
        yield from found or self._count_mistakes()
        if self.bins:
            rating = next((scales[n].asked(n) for n in self.ask if scales[n].kind in RATINGS), None)
            spans = sorted(self.bins.values())
            if rating is None or not self.average or not (self.condition or self.site):
                yield "bins: they need a rating to be asked, a site or condition, and an average"
            elif spans[0][0] < rating.lowest or max(high for _, high in spans) > rating.highest:
                yield f"bins: they must lie from {rating.lowest:g} to {rating.highest:g}"
            elif any(a[1] >= b[0] for a, b in zip(spans, spans[1:], strict=False)):  # noqa: RUF007
                yield "bins: two of them overlap"

    def _kind_mistakes(self) -> Iterator[str]:
        names = [kind.name for kind in self.stimuli]
        for kind in self.stimuli:
            yield from kind.pulse_mistakes()
            if (kind.intensity is None) == (kind.instrument is None):
                yield "intensity: " + ("an instrument has none" if kind.intensity else "is missing")
            if kind.modality != self.modality:
                yield "modality: must be that of [stimulus]"
            if kind.count and kind.share:
                yield f"stimuli: {kind.name} has a count and a share; give one"
            if names.count(kind.name) > 1:
                yield f"stimuli: two are named '{kind.name}'"
        apart = () if isinstance(self.no_repeats, str) else self.no_repeats
        leading = (self.lead_in.of,) if self.lead_in else ()
        for key, wanted in (("no_repeats", apart), ("lead_in", leading), ("targets", self.targets)):
            for name in (name for name in wanted if name not in names):
                yield f"{key}: there is no stimulus '{name}'; {choices(name, filter(None, names))}"

    def _count_mistakes(self) -> Iterator[str]:
        if self.trials is None and not all(kind.count for kind in self.stimuli):
            yield "trials: is missing"
            return
        exact = self._exact_counts()
        for kind, count in zip(self.stimuli, exact, strict=True):
            if count % 1 or count < 1:
                yield f"trials: {kind.name} would get {count:g} of {self.trials}, no whole number"
                return
            if self._leading(kind) > count:
                yield f"lead_in: the block has only {count:g} of {kind.name}"
                return
        if self.trials not in (None, sum(exact)):
            yield f"trials: it is {self.trials}, but the stimuli add up to {sum(exact):g}"
        if self.until:
            yield from self.until.mistakes(self.most_trials())
        if self.no_repeats and (self.until or self.order == "fixed"):
            yield "no_repeats: it needs a shuffled block without until"
        elif self.no_repeats and sum(exact) <= 100_000:
            body, classes, before = self._body()
            try:
                randomisation.kept_apart([classes[index] for index in body], before)
            except ValueError as error:
                yield f"no_repeats: it is impossible: {error}"

    def _exact_counts(self) -> list[float]:
        """Those with neither count nor share divide the rest among them."""
        trials = self.trials or 0
        stated = [k.count or (k.share and round(k.share * trials / 100, 6)) for k in self.stimuli]
        rest = (trials - sum(filter(None, stated))) / max(stated.count(None), 1)
        return [count or rest for count in stated]

    def _counts(self) -> list[int]:
        return [round(count) for count in self._exact_counts()]

    def _leading(self, kind: Kind) -> int:
        return self.lead_in.trials if self.lead_in and self.lead_in.of == kind.name else 0

    def _body(self) -> tuple[tuple[int, ...], tuple[Hashable, ...], Hashable]:
        """What follows the lead-in, in turn; each stimulus's class; and that of the lead-in."""
        rule = self.no_repeats
        classes = tuple(
            k.name if rule == "stimulus" else k.site if rule == "site" else k.name in rule or None
            for k in self.stimuli
        )
        counts = zip(self.stimuli, self._counts(), strict=True)
        runs = [
            [index] * (count - self._leading(kind)) for index, (kind, count) in enumerate(counts)
        ]
        body = tuple(index for turn in zip_longest(*runs) for index in turn if index is not None)
        leads = (name for name, k in zip(classes, self.stimuli, strict=True) if self._leading(k))
        return body, classes, next(leads, None)

    def _due(self, inputs: Inputs, met: Mapping[str, str]) -> tuple[Kind, bool] | None:
        """The next stimulus, and whether it leads in. A full condition is passed over."""
        given = Counter(trial.name or "" for trial in inputs.given)
        for kind in self.stimuli:
            if given[kind.name] < self._leading(kind):
                return kind, True
            given[kind.name] -= self._leading(kind)
        body, classes, before = self._body()
        if self.order == "shuffled" and self.mixed:
            body = _shuffled(body, classes, before, f"{inputs.seed}/{inputs.step}/{inputs.run}")
        full = [(self._bin(k.name) if self.bins else self.key_of(k)) in met for k in self.stimuli]
        for index in body:
            kind = self.stimuli[index]
            given[kind.name] -= 1
            if given[kind.name] < 0 and not full[index]:
                return kind, False
        return None

    def _level(self, kind: Kind, inputs: Inputs) -> float | Blocked:
        written = self.written_level(kind, inputs)
        by_hand = inputs.set_by_hand.get(self.identity_of(kind))
        if by_hand is None:
            return written
        if not by_hand.at_most:
            return by_hand.level
        if isinstance(written, Blocked):
            return written
        return min(by_hand.level, written, key=lambda level: abs(level - inputs.device.neutral))

    def written_level(self, kind: Kind, inputs: Inputs) -> float | Blocked:
        """The level that the protocol gives this stimulus, whatever was set by hand."""
        return 0 if kind.intensity is None else kind.resolved(kind.intensity, inputs)

    def next(self, inputs: Inputs) -> Request:
        met: dict[str, str] | Assess = {}
        if self.until:
            patience_s = min(kind.interval[0] for kind in self.stimuli if kind.interval) - _AHEAD_S
            met = self.until.met(self.conditions_given, inputs.given, inputs, patience_s)
        if isinstance(met, Assess):
            return met
        if self.until and (why := self.until.reason(self.conditions_given, met)):
            return Done(note=why)
        if (due := self._due(inputs, met)) is None:
            return Done(note="its cap was reached" if self.until else "")
        levels = {kind.name: self._level(kind, inputs) for kind in self.stimuli}
        if blocked := next((x for x in levels.values() if isinstance(x, Blocked)), None):
            return blocked
        kind, leading = due
        level = levels[kind.name]
        assert not isinstance(level, Blocked)
        role: Role | None = "target" if kind.name in self.targets else "non-target"
        role = "lead-in" if leading else role if self.targets else None
        by_hand = inputs.set_by_hand.get(self.identity_of(kind))
        remark = "set by hand" if by_hand and by_hand.level == level else ""
        return StimulusRequest(
            kind.stimulus(level, inputs),
            kind.drawn_interval_s(inputs),
            None if leading or self.bins or not self.average else self.key_of(kind),
            ", ".join(filter(None, (kind.name, remark))),
            kind.name or None,
            role,
            jitter_s=kind.jitter_s(inputs),
        )

    def pulse_now(self, inputs: Inputs, request: Request | None) -> Kind:
        """The first that has no intensity, or else the one that is requested or asked about."""
        asked = isinstance(request, Ask) and inputs.given and inputs.given[-1].name
        name = request.name if isinstance(request, StimulusRequest) else asked
        lacking = (k for k in self.stimuli if isinstance(self._level(k, inputs), Blocked))
        due = (k for k in self.stimuli if k.name == name)
        return next(chain(lacking, due, self.stimuli))

    def strongest(self, inputs: Inputs) -> list[Stimulus]:
        """At each site: of its single pulses, of its trains, and each instrument.

        Heat and cold each have their own.
        """
        levels = ((kind, self._level(kind, inputs)) for kind in self.stimuli)
        stimuli = [kind.stimulus(x) for kind, x in levels if not isinstance(x, Blocked)]
        neutral = inputs.device.neutral
        stimuli.sort(key=lambda stimulus: (abs(stimulus.intensity - neutral), stimulus.dose))
        by_class = {
            (s.site, s.instrument, s.pulses > 1, Direction.of(s.intensity, neutral)): s
            for s in stimuli
        }
        return list(by_class.values())[::-1]

    def questions(self, intent: Intent, scales: Mapping[str, Scale]) -> list[Question]:
        spans = {} if intent.role == "lead-in" else self.bins
        bins = tuple((self._bin(name), *span) for name, span in spans.items())
        return [
            replace(q, meaning=replace(q.meaning, bins=bins)) if q.meaning.is_rating else q
            for q in super().questions(intent, scales)
        ]

    def progress(self, inputs: Inputs) -> str:
        return f"{len(inputs.given)}/{'≤' * bool(self.until)}{sum(self._counts())}"

    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        parts = []
        for kind, most in zip(self.stimuli, self._counts(), strict=True):
            assert kind.interval is not None
            strongest = kind.stimulus(kind.at_most(kind.intensity or 0, highest))
            fixed = None if isinstance(kind.intensity, Relative) else strongest
            fewest = min(self.until.fewest + self._leading(kind), most) if self.until else most
            stated = (("intensity", fixed),) if fixed else ()
            parts.append(Part(fewest, most, strongest, kind.interval[0], stated, fixed))
        pairs = list(zip(self.stimuli, parts, strict=True))
        seconds = self.set_up(
            sum(self.seconds(kind, part.fewest, scales) for kind, part in pairs),
            sum(self.seconds(kind, part.most, scales) for kind, part in pairs),
        )
        only = self.stimuli[0].intensity
        what = only.describe(self.unit) if isinstance(only, Relative) else parts[0].strongest.level
        what = f"of {len(parts)} kinds" if len(parts) > 1 else f"at {what}"
        count = f"{'≤' * bool(self.until)}{sum(self._counts())}"
        return Outline(seconds, f"{count} {what}", tuple(parts))


@lru_cache(maxsize=8)
def _shuffled(
    body: tuple[int, ...], classes: tuple[Hashable, ...], before: Hashable, key: str
) -> tuple[int, ...]:
    return tuple(body[at] for at in randomisation.shuffled([classes[i] for i in body], key, before))
