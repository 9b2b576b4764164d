"""The names of sites: which spellings mean one site, and which look like a typing mistake.

Spellings with the same `name_key` are one site. A stimulus still carries the spelling that its step
has, because an electrode switch and a stored session know the site by that exact name.
"""

import re
from collections.abc import Collection, Iterable, Iterator

from nocistation.model.text import name_key

_SHORTEST_WORD_WITH_A_SLIP = 4  # in shorter ones, one letter makes another site: "hip" and "lip"
# Words that are one letter from another, and are meant.
_NO_SLIP = re.compile(r".*\d.*|[ivx]+|shin|chin")
_START_OF_A_WORD = re.compile(r"(?<=[a-z])(?=[A-Z\d])")


def threshold_at(site: str, name: str, known: Collection[str]) -> str:
    """The full name under which the threshold `name` of a site is known.

    The site's own spelling comes first, then the last of `known` in any other spelling. If there
    is none, the result is the name that the threshold would have.
    """
    own, ending = f"{site} {name}", f" {name}"
    if own in known:
        return own
    respelled = [
        full
        for full in known
        if full.endswith(ending) and name_key(full.removesuffix(ending)) == name_key(site)
    ]
    return respelled[-1] if respelled else own


def spellings_of_one_site(sites: Iterable[str]) -> list[list[str]]:
    """For each site that is written in several ways, those ways."""
    spellings: dict[str, list[str]] = {}
    for site in dict.fromkeys(sites):
        spellings.setdefault(name_key(site), []).append(site)
    return [ways for ways in spellings.values() if len(ways) > 1]


def near_misses(sites: Iterable[str]) -> list[tuple[str, str]]:
    """Pairs of different sites that differ only in word order, punctuation or one letter."""
    first_with: dict[tuple[str, ...], str] = {}
    pairs: dict[tuple[str, str], None] = {}
    for site in {name_key(site): site for site in sites}.values():
        for pattern in _patterns(site):
            other = first_with.setdefault(pattern, site)
            if other != site:
                pairs[other, site] = None
    return list(pairs)


def _patterns(site: str) -> Iterator[tuple[str, ...]]:
    """Forms of the name that a near miss of it has too."""
    words = re.findall(r"[\w+]+", name_key(_START_OF_A_WORD.sub(" ", site)))
    if sum(word.isdigit() for word in words) > 1:  # "row 1 column 2" is not "row 2 column 1"
        yield tuple(words)
        return
    yield ("".join(words),)
    yield tuple(sorted(words))
    for index, word in enumerate(words):
        if not _NO_SLIP.fullmatch(word):
            for slip in _slips(word):
                yield (*words[:index], slip, *words[index + 1 :])


def _slips(word: str) -> Iterator[str]:
    """The word with a missing letter, a wrong letter, or two letters swapped. `?` is any letter."""
    if len(word) + 1 >= _SHORTEST_WORD_WITH_A_SLIP:
        for at in range(len(word) + 1):
            yield f"{word[:at]}?{word[at:]}"
    if len(word) >= _SHORTEST_WORD_WITH_A_SLIP:
        for at in range(len(word)):
            yield f"{word[:at]}?{word[at + 1 :]}"
            either_order = "".join(sorted(word[at : at + 2]))
            yield f"{word[:at]}({either_order}){word[at + 2 :]}"
