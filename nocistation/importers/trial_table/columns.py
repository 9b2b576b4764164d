"""Which column of a table of trials is which."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from nocistation.model.errors import NocistationError, choices, pick
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import TableNotice
from nocistation.model.text import printable
from nocistation.tables import Table, key, open_table, shown

# By role, the `key` of each usual heading. One that is the role's own name comes before the rest.
HEADINGS = {
    "participant": r"(participant|subject|subj|sub|patient|animal)(id|code|no|nr|number)?|p?id",
    "visit": r"(visit|session|ses)(id|no|nr|number)?",
    "date": r"date|acqtime",
    "age": r"age(years)?",
    "sex": r"sex|gender",
    "height": r"height(cm)?",
    "species": r"species",
    "trial": r"trial(n|no|nr|num|number|index|id)?",
    "marker": r"marker|trigger|(marker|trigger|event)code",
    "condition": r"condition|cond|trialtype",
    "site": r"(stim|stimulus|stimulation|body)?(site|location)",
    "intensity": r"(stim|stimulus|laser)?(intensity|energy|power|current|temperature|force)"
    r"(m?j|ma|mn|c)?",
    "unit": r"(intensity)?units?",
    "rating": r"(pain|nrs|vas|intensity)?(ratings?)|(pain|nrs|vas)(score)?",
    "response": r"response|detected|yesno",
    "rt": r"(rt|reactiontime|responsetime)(ms|s)?",
    "rejected": r"rejected",
    "simulated": r"simulated",
}
ANSWER_HEADINGS = re.compile(f"{HEADINGS['rating']}|{HEADINGS['response']}")
# Those of the `trials` view, trusted only in a table that has its other columns too.
_OF_A_SESSION = (
    *("step", "outcome", "cut_short", "onset_source", "trigger_flag", "stimulus"),
    *("role", "treatment", "tags", "answers", "onset_s"),
)
_MARKS_OF_A_SESSION = {"trial", "outcome", "cut_short"}


def checked(named: Mapping[str, str]) -> dict[str, str]:
    return {pick(role.strip(), HEADINGS, "kind of column"): name for role, name in named.items()}


def open_with(
    path: Path, roles: Collection[str], named: Mapping[str, str], encoding: str | None
) -> Table:
    """A table that has a column in one of these roles, or one that the user named."""
    given = [name for name in named.values() if name]
    needs = "|".join([*(HEADINGS[role] for role in roles), *(re.escape(key(n)) for n in given)])
    called = f"column named {' or '.join(map(shown, given) if given else roles)}"
    if not given:
        called += " (if it has another name, give it: --column rating=NAME)"
    return open_table(path, re.compile(needs), called, encoding)


def is_of_a_session(table: Table) -> bool:
    """Whether `trials --csv` or `export` wrote it. Its other columns are named after scales."""
    return set(table.columns) >= _MARKS_OF_A_SESSION


def assigned(
    table: Table, named: Mapping[str, str], roles: Collection[str] = HEADINGS
) -> dict[str, int]:
    """Each role's column. An empty name leaves that role without one."""
    if is_of_a_session(table):
        own = {name: name for name in _OF_A_SESSION} | {"rt": "rt_ms"}
        named = {role: name for role, name in own.items() if name in table.columns} | dict(named)
        roles = [role for role in roles if role in table.columns]
    places = {role: _named(table, role, name) for role, name in named.items() if name}
    for role in roles:
        if role in named:
            continue
        usual = [c for c in table.find(re.compile(HEADINGS[role])) if c not in places.values()]
        found = [c for c in usual if key(table.columns[c]) == role] or usual
        if len(found) > 1:
            first, second = (shown(table.columns[column]) for column in found[:2])
            fix = "rename one" if first == second else f"say which, as in --column {role}={first}"
            raise NocistationError(
                f"{table.place(table.header)}: {first} and {second} could each be the {role}; {fix}"
            )
        if found:
            places[role] = found[0]
    return places


def account(table: Table, places: Mapping[str, int], besides: Collection[str] = ()) -> list[Notice]:
    """What was made of each column."""
    used = [
        role if key(table.columns[column]) == key(role) else f"{table.columns[column]} as {role}"
        for role, column in places.items()
        if role in HEADINGS
    ]
    rest = [
        heading
        for column, heading in enumerate(table.columns)
        if heading and column not in places.values() and heading not in besides
    ]
    file = printable(table.path.name)
    read = tuple(map(printable, used))
    left_out = tuple(map(printable, rest))
    if is_of_a_session(table):
        made = TableNotice.OF_A_SESSION(file=file)
    elif read and left_out:
        made = TableNotice.SOME_COLUMNS(file=file, read=read, left_out=left_out)
    elif read:
        made = TableNotice.COLUMNS(file=file, read=read)
    elif left_out:
        made = TableNotice.NO_DETAILS_AMONG_COLUMNS(file=file, left_out=left_out)
    else:
        made = TableNotice.NO_DETAILS(file=file)
    return [*table.notices, Notice.of(made)]


def _named(table: Table, role: str, name: str) -> int:
    columns = list(enumerate(table.columns))
    found = [c for c, heading in columns if heading == name] or [
        c for c, heading in columns if key(heading) == key(name)
    ]
    if len(found) != 1:
        raise NocistationError(
            f"--column {role}: {table.path} has {len(found) or 'no'} columns named {shown(name)}; "
            + printable(choices(name, table.columns))
        )
    return found[0]
