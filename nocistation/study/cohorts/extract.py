"""All that a cohort takes from one session. It runs in a worker, and gives back nothing large."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import numpy as np

from nocistation.engine import methods as analyses
from nocistation.engine.arrays import FloatArray
from nocistation.engine.review.data import looking
from nocistation.engine.session_data import SessionData
from nocistation.engine.session_measures import latest_rounds, measures_of
from nocistation.engine.store.connection import DamagedError
from nocistation.engine.store.reader import Reader
from nocistation.engine.summary import Summary, summarise
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings
from nocistation.model.recipe import MethodCall, PeakRule
from nocistation.model.results import Trial
from nocistation.model.signal import Channel
from nocistation.study.cohorts import comparisons
from nocistation.study.cohorts.data import PeakMap, Value, Visit
from nocistation.study.cohorts.inclusion import Member
from nocistation.study.cohorts.name_matching import folded
from nocistation.study.cohorts.scan import why_not

_UNITS = {"ms": "ms", "s": "s", "uv": "µV", "uv2": "µV²", "db": "dB", "hz": "Hz", "mm": "mm"}
_Named = Iterator[tuple[str, str, Value]]


@dataclass(frozen=True)
class Asked:
    methods: tuple[MethodCall, ...]
    comparisons: tuple[MethodCall, ...]


@dataclass(frozen=True, eq=False)
class Reading:
    """`averages` is by condition or difference wave, and then by good channel.

    `rules` has each difference wave's peak, in place of the recipe's.
    """

    visit: Visit
    times_ms: FloatArray = field(default_factory=lambda: np.empty(0))
    channels: tuple[Channel, ...] = ()
    averages: dict[str, dict[str, FloatArray]] = field(default_factory=dict)
    rules: dict[str, tuple[PeakRule, ...]] = field(default_factory=dict)


def reading(asked: Asked, member: Member) -> Reading | str:
    """Or why there is none."""
    try:
        with looking(member.path, member.recipe) as reader:
            return _read(reader, asked, member)
    except Exception as error:
        return why_not(member.path, error)


def _read(reader: Reader, asked: Asked, member: Member) -> Reading:
    summary = summarise(reader)
    answers = log.standing_answers(reader.entries(log.Answer))
    groups = _groups(summary.trials, member)
    named = [*_of_session(summary, member), *_of_answers(groups, answers)]
    words, treatments = _traits(groups, answers, member)
    found = Reading(Visit(member, len(summary.trials), {}, words, treatments))
    if summary.montage is not None:
        material = SessionData(reader)
        findings, not_run = _methods(material, asked.methods)
        named += [each for name, own in findings for each in _of_method(name, own, member)]
        waves = next((own.values for name, own in findings if name == "difference"), {})
        visit = replace(
            found.visit,
            maps=tuple(_maps(waves)),
            collected={c: comparisons.collect(c, material, member) for c in asked.comparisons},
            not_run=not_run,
        )
        made = waves.get("waves", {})
        rules: dict[str, tuple[PeakRule, ...]] = {
            label: (_rule(wave),) for label, wave in made.items()
        }
        found = Reading(visit, *_averages(material, summary, made, member), rules)
    for condition, measure, value in named:
        found.visit.values.setdefault(condition, {})[measure] = value
    return found


def _of_session(summary: Summary, member: Member) -> _Named:
    """Noise has no latency: that of an absent response is kept out, with its reason."""
    for m in (*measures_of(summary), *latest_rounds(summary)):
        absent = m.kind == "latency" and m.is_noise
        value = Value(None if absent else m.value, m.unit, m.error, m.count, m.doubt)
        yield member.shown.get(m.of, m.of), m.name, value
    for name, condition in summary.conditions.items():
        yield member.shown[name], "trials kept", Value(condition.accepted, count=condition.trials)


def _groups(trials: Sequence[Trial], member: Member) -> dict[str, list[Trial]]:
    """By condition; and named or treated stimuli that are rated and not averaged, as pinpricks."""
    groups, others = defaultdict(list), defaultdict(list)
    for t in trials:
        if t.outcome == "failed" or t.cut_short or t.rejected:
            continue
        if t.condition is not None:
            groups[member.shown[t.condition]].append(t)
        elif t.answers and t.role is None and (t.stimulus or t.treatment):
            where = member.codes.get(t.treatment, t.treatment) if t.treatment else t.site
            step = t.step.removeprefix(f"{t.site} ")
            others[" ".join(filter(None, (step, t.stimulus, where)))].append(t)
    steady = {name: ts for name, ts in others.items() if len({t.intensity for t in ts}) == 1}
    return steady | groups


def _of_answers(groups: Mapping[str, Sequence[Trial]], answers: Sequence[log.Answer]) -> _Named:
    """The mean of each scale, but for a condition's rating, which its own measures have."""
    homes = {t.trial: (name, t.condition) for name, trials in groups.items() for t in trials}
    scales: dict[tuple[str, str], list[log.Answer]] = defaultdict(list)
    for a in answers:
        if a.trial in homes and a.value is not None and a.form != "words":
            name, condition = homes[a.trial]
            if not (a.is_rating and condition):
                scales[name, "mean rating" if a.is_rating else f"mean {a.name}"].append(a)
    for (name, measure), given in scales.items():
        doubt = "the limit came before any answer" if any(a.censored for a in given) else ""
        mean = fmean(a.value or 0 for a in given)
        yield name, measure, Value(mean, given[0].unit, count=len(given), doubt=doubt)


def _traits(
    groups: Mapping[str, Sequence[Trial]], answers: Sequence[log.Answer], member: Member
) -> tuple[dict[str, str], dict[str, str]]:
    """Each group's descriptor class and its treatment, where its trials agree on one."""
    fibres = {answer.trial: answer.fibre for answer in answers if answer.fibre}
    words, treatments = {}, {}
    for name, trials in groups.items():
        if len(classes := {fibres[t.trial] for t in trials if t.trial in fibres}) == 1:
            words[name] = classes.pop()
        if len(given := {t.treatment for t in trials}) == 1 and (arm := given.pop()):
            treatments[name] = member.codes.get(arm, arm)
    return words, treatments


def _methods(
    material: SessionData, calls: Sequence[MethodCall]
) -> tuple[list[tuple[str, Findings]], dict[str, str]]:
    """Only their measures and waves are kept."""
    found, not_run = [], {}
    for name, call in _named(calls):
        method = analyses.load(call.method).name
        try:
            findings = analyses.run(material, method, json.loads(call.options))
        except DamagedError:
            raise
        except NocistationError as error:
            not_run[name] = why_not(material.reader.path, error)
        else:
            wanted = method in ("difference", "steady-state")
            values = findings.values if wanted else {}
            found.append((name, replace(findings, figures=(), values=values)))
    return found, not_run


def _named(calls: Sequence[MethodCall]) -> Iterator[tuple[str, MethodCall]]:
    """A method that is called again is numbered, unless each call names conditions of its own.

    So the left wrist at P4 and the right at P3 have one measure, and can be compared.
    """
    earlier: dict[str, list[set[str]]] = defaultdict(list)
    for call in calls:
        method = analyses.load(call.method).name
        given = json.loads(call.options).get("conditions") or ()
        own = {
            folded(str(name)) for name in (given if isinstance(given, list) else [given]) if name
        }
        again = any(not own or not other or own & other for other in earlier[method])
        earlier[method].append(own)
        yield f"{method} {len(earlier[method])}" if again else method, call


def _of_method(name: str, findings: Findings, member: Member) -> _Named:
    for condition, measures in findings.measures.items():
        trains = findings.values.get(condition) if findings.method == "steady-state" else None
        for key, number in measures.items():
            unit = _UNITS.get(re.split("[ ,]", key)[0].rpartition("_")[2], "")
            period = 1000 / trains["rate_hz"] if trains and key == "latency_ms" else None
            value = Value(
                number,
                unit,
                method=findings.method,
                period_ms=period,
                in_own_window=key in findings.own_window_latencies,
            )
            yield member.shown.get(condition, condition), f"{name} {key}", value


def _maps(difference: Mapping[str, Any]) -> Iterator[PeakMap]:
    for label, by_channel in difference.get("maps", {}).items():
        wave = difference["waves"][label]
        if "maps" not in wave["omit_from"]:
            values = np.array(list(by_channel.values()), dtype=np.float64)
            yield PeakMap(label, wave["component"], wave["first"], wave["minus"], values)


def _rule(wave: Mapping[str, Any]) -> PeakRule:
    return PeakRule(wave["component"], wave["polarity"], tuple(wave["window_ms"]))


def _averages(
    material: SessionData, summary: Summary, differences: Mapping[str, Any], member: Member
) -> tuple[FloatArray, tuple[Channel, ...], dict[str, dict[str, FloatArray]]]:
    bad = material.reader.decisions.bad_channels
    good = tuple(c for c in material.montage.channels if c.unit == "µV" and c.name not in bad)
    made = [c.average for c in summary.conditions.values() if c.average and c.average.accepted]
    waves = {member.shown[average.condition]: average.channels_uv for average in made}
    waves |= {label: wave["channels_uv"] for label, wave in differences.items()}
    averages = {
        name: {c.name: np.array(by_channel[c.name], dtype=np.float64) for c in good}
        for name, by_channel in waves.items()
    }
    return np.array(made[0].times_ms if made else []), good, averages
