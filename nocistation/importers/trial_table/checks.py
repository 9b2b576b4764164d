"""What in a table of trials may be a slip. It is kept as written, with a warning."""

from collections import Counter
from collections.abc import Iterator, Sequence

from nocistation.importers.trial_table.row import Details
from nocistation.model.log import Notice
from nocistation.model.reasons import Reason
from nocistation.model.reasons.importing import TableNotice
from nocistation.tables import excerpt

_CODES_FOR_MISSING = (-9999, -999, -99, -9, -1, 99, 999, 9999)


def about_values(details: Sequence[Details]) -> list[Notice]:
    return [Notice.of(doubt, warning=True) for doubt in (*_codes(details), *_spellings(details))]


def about_rows(details: Sequence[Details]) -> Iterator[Notice]:
    numbered = [
        (told.number, told.condition, told.site) for told in details if told.number is not None
    ]
    if repeated := len(numbered) - len(set(numbered)):
        yield Notice.of(TableNotice.REPEATED_NUMBERS(count=repeated), warning=True)
    if zeros := sum(told.intensity == 0 and told.response is None for told in details):
        yield Notice.of(TableNotice.ZERO_INTENSITIES(count=zeros), warning=True)
    if all(told.asked == ("response",) and told.intensity is None for told in details):
        yield Notice.of(TableNotice.NO_INTENSITIES(), warning=True)
    if unrated := sum("rating" in told.asked and told.rating is None for told in details):
        yield Notice.of(
            TableNotice.MISSING_RATINGS(count=unrated, trials=len(details)), warning=True
        )


def _codes(details: Sequence[Details]) -> Iterator[Reason]:
    """Statistics packages write 99 or −1 for a missing rating, off the scale of the others."""
    ratings = Counter(told.rating for told in details if told.rating is not None)
    others = [rating for rating in ratings if rating not in _CODES_FOR_MISSING]
    if not others or min(others) < 0 or max(others) > 100:
        return
    for code in _CODES_FOR_MISSING:
        if ratings[code] and not 0 <= code <= (10 if max(others) <= 10 else 100):
            yield TableNotice.CODE_FOR_MISSING(count=ratings[code], rating=code)


def _spellings(details: Sequence[Details]) -> Iterator[Reason]:
    for what, names in (
        ("site", [told.site for told in details]),
        ("condition", [told.condition for told in details]),
    ):
        firsts: dict[str, str] = {}
        for name in dict.fromkeys(filter(None, names)):
            first = firsts.setdefault("".join(name.casefold().split()).rstrip("."), name)
            if first != name:
                yield TableNotice.TWO_SPELLINGS(
                    first=excerpt(first), second=excerpt(name), role=what
                )
