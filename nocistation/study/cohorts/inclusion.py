"""Which sessions make the cohort, whose they are, and which visit each is."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from nocistation.model.header import UNNAMED_SIMULATION, Header
from nocistation.model.recipe import Recipe
from nocistation.model.text import counted
from nocistation.study.cohorts.name_matching import folded, in_order
from nocistation.study.cohorts.scan import Candidate

# What must be alike for two sessions' numbers to mean the same, and the option that makes it so.
_ALIKE = {
    "band_hz": "--band",
    "filter": "--filter",
    "epoch_ms": "--epoch",
    "baseline_ms": "--baseline",
    "reference": "--reference",
    "channel": "--channel",
    "window_ms": "--window",
    "peaks": "",
}


@dataclass(frozen=True)
class Member:
    """`shown` has the cohort's name for each of the session's conditions, and `codes` for arms."""

    path: Path
    person: str
    visit: int
    header: Header
    status: str
    shown: dict[str, str]
    codes: dict[str, str]
    recipe: Recipe | None = None  # if options have changed its own

    @property
    def folder(self) -> str:
        return self.path.absolute().parent.name


@dataclass(frozen=True)
class Enrolment:
    """`members` are in order of person and visit. `recipe` is that of most of them."""

    members: list[Member]
    left_out: dict[Path, str]
    recipe: Recipe
    blinded: bool
    cautions: list[str]


def enrol(candidates: Sequence[Candidate], mix_simulated: bool) -> Enrolment:
    """A session that is damaged, or analysed otherwise, still keeps its visit's number."""
    left_out = {each.path: each.problem for each in candidates if each.problem}
    known = [each for each in candidates if each.header]

    def sound() -> list[Candidate]:
        return [each for each in known if each.path not in left_out]

    def drop(reasons: dict[Path, str]) -> None:
        known[:] = [each for each in known if each.path not in reasons]
        left_out.update(reasons | left_out)

    drop(_copies(known))
    if not mix_simulated and any(not _header(each).simulated for each in sound()):
        why = "it is SIMULATED, and others are real; --mix-simulated takes both"
        drop({each.path: why for each in known if _header(each).simulated})
    if sound():
        study = _commonest(sound(), _study)
        drop(
            {
                c.path: f"it is {_study(c)}, and most are {study}"
                for c in known
                if _study(c) != study
            }
        )
    if with_eeg := [each for each in sound() if each.recipe]:
        usual = _commonest(with_eeg, _analysis)
        model = next(each for each in with_eeg if _analysis(each) == usual)
        left_out |= {c.path: _unlike(c, model) for c in with_eeg if _analysis(c) != usual}
    kept = sound()
    left_out = {each.path: left_out[each.path] for each in candidates if each.path in left_out}
    if not kept:
        return Enrolment([], left_out, Recipe(), False, [])
    blinded = any(_header(each).key_id and not each.arms for each in kept)
    members = [m for m in _members(known, blinded) if m.path not in left_out]
    recipe = _commonest([c for c in kept if c.recipe] or kept, _recipe)
    assert isinstance(recipe, Recipe)
    return Enrolment(members, left_out, recipe, blinded, [*_cautions(kept, members, blinded)])


def _header(candidate: Candidate) -> Header:
    assert candidate.header is not None
    return candidate.header


def _recipe(candidate: Candidate) -> Recipe:
    return candidate.recipe or _header(candidate).recipe


def _commonest(among: Sequence[Candidate], trait: Callable[[Candidate], Hashable]) -> Hashable:
    """Of equals, the one that was given first."""
    return Counter(map(trait, among)).most_common(1)[0][0]


def _copies(among: Sequence[Candidate]) -> dict[Path, str]:
    """Of a session's copies, the sound one with the longest log stands."""
    holders: dict[str, Path] = {}
    copies = {}
    for each in sorted(among, key=lambda each: (bool(each.problem), -each.log_length)):
        if first := next((holders[mark] for mark in each.marks if mark in holders), None):
            copies[each.path] = f"it is the same session as {first}"
        for mark in each.marks:
            holders.setdefault(mark, first or each.path)
    return copies


def _study(candidate: Candidate) -> str:
    header = _header(candidate)
    made = f"of the protocol {header.protocol}" if header.protocol else "imported"
    return f"{made} ({header.species})" if header.species else made


def _analysis(candidate: Candidate) -> tuple[str, ...]:
    return tuple(_part(_recipe(candidate), name).casefold() for name in _ALIKE)


def _part(recipe: Recipe, name: str) -> str:
    if name == "peaks":
        return ", ".join(
            " ".join(filter(None, (p.name, p.polarity, "{:g}–{:g} ms".format(*p.window_ms), *on)))
            for p in recipe.peaks
            for on in [(p.channel, p.reference, *p.conditions)]
        )
    value = getattr(recipe, name)
    return "{:g} to {:g}".format(*value) if isinstance(value, tuple) else str(value or "none")


def _unlike(candidate: Candidate, model: Candidate) -> str:
    parts = (
        (name, _part(_recipe(candidate), name), _part(_recipe(model), name)) for name in _ALIKE
    )
    name, own, usual = next(part for part in parts if part[1].casefold() != part[2].casefold())
    remedy = f"; {_ALIKE[name]} analyses all alike" if _ALIKE[name] else ""
    return f"its recipe has {name.partition('_')[0]} {own}, and most have {usual}{remedy}"


def _person(header: Header) -> str:
    """Each seed is another virtual person, unless a code was given that says otherwise."""
    unnamed = header.simulated and header.participant.code == UNNAMED_SIMULATION
    return f"{UNNAMED_SIMULATION}-{header.seed}" if unnamed else header.participant.code


def _members(known: Sequence[Candidate], blinded: bool) -> Iterator[Member]:
    people: dict[str, list[Candidate]] = defaultdict(list)
    for each in known:
        people[folded(_person(_header(each)))].append(each)
    spellings: dict[str, str] = {}
    for key in in_order(people):
        visits = sorted(people[key], key=lambda each: _started(_header(each)))
        for number, each in enumerate(visits, 1):
            names = {
                name: each.coded.get(name, name) if blinded else name for name in each.conditions
            }
            yield Member(
                each.path,
                _person(_header(visits[0])),
                number,
                replace(_header(each), protocol_text=None, rig_text=None),
                each.status,
                {own: spellings.setdefault(folded(name), name) for own, name in names.items()},
                {arm: code for code, arm in each.arms.items() if blinded},
                each.recipe if each.changed else None,
            )


def _started(header: Header) -> float:
    return datetime.fromisoformat(header.started_at).timestamp()


def _cautions(kept: list[Candidate], members: list[Member], blinded: bool) -> Iterator[str]:
    if len({member.header.simulated for member in members}) > 1:
        yield "Simulated and real sessions are pooled."
    if blinded:
        done = sum(bool(each.arms) for each in kept)
        yield (
            f"Compared by code until every session is unblinded ({done} of {len(kept)} are). A "
            "code is another arm in another person, so this does not show the treatment's effect."
        )
    if unfinished := [m.path.name for m in members if m.status in ("stopped", "interrupted")]:
        yield f"Not run to the end, and included: {', '.join(unfinished)}."
    for each in kept:
        yield from (f"{each.path.name}: {warning}." for warning in each.file_warnings)
    if len(cleanings := {str(each.recipe).casefold() for each in kept if each.recipe}) > 1:
        yield f"The sessions are cleaned by {counted(len(cleanings), 'different rule')}."
    if (texts := len({_header(each).protocol_text for each in kept})) > 1:
        yield f"The protocol's file was changed between sessions: there are {texts} versions."
    returners = {member.person for member in members if member.visit > 1}
    undated = {each.path for each in kept if each.undated}
    if any(member.person in returners and member.path in undated for member in members):
        yield (
            "Some recordings have no date, so their visits are numbered in the order of import. "
            "If that is not their true order, test with by=folder or by=source."
        )
    yield from _out_of_step(members)
    alike: dict[str, dict[str, None]] = defaultdict(dict)
    sexes: dict[str, set[str]] = defaultdict(set)
    for member in members:
        alike[re.sub(r"(?<!\d)0+(?=\d)|[\W_]", "", member.person.casefold())][member.person] = None
        sexes[member.person] |= {member.header.participant.sex or ""} - {""}
    for codes in (codes for codes in alike.values() if len(codes) > 1):
        yield f"{' and '.join(codes)} count as different people; is that a slip of the keys?"
    for person in (person for person, given in sexes.items() if len(given) > 1):
        yield f"The sessions of {person} differ in sex; do two people share that code?"


def _out_of_step(members: list[Member]) -> Iterator[str]:
    """Where folders or imported files name the occasions, and someone has missed or swapped one."""
    most = max(member.visit for member in members)
    for by in ("folder", "source"):
        visits: dict[str | None, set[int]] = defaultdict(set)
        for member in members:
            visits[member.folder if by == "folder" else member.header.source].add(member.visit)
        if 1 < len(visits) == most and any(len(numbers) > 1 for numbers in visits.values()):
            yield (
                f"Visits are numbered by date, and one number is not always the same {by}; "
                f"a test with by={by} compares those."
            )
            return
