"""A program that was written against a release keeps working: every released name is pinned.

If a test here fails, keep the old name working beside the new one. Never edit a record.
"""

import pytest

from tests.released.compatibility import breaks, read_records
from tests.released.record import DECLARED, OBSERVED, OBSERVED_SLOWLY

RECORDS = read_records()


def section_name(collector):
    return collector.__name__


def assert_compatible(collector, current):
    recorded = {
        file: sections[section_name(collector)]
        for file, sections in RECORDS.items()
        if section_name(collector) in sections
    }
    assert recorded, "no release has recorded this section"
    found = [f"{file}: {line}" for file in recorded for line in breaks(recorded[file], current)]
    if found:
        pytest.fail("\n".join(found), pytrace=False)


@pytest.mark.parametrize("collector", DECLARED, ids=section_name)
def test_declared_names_are_kept(collector):
    assert_compatible(collector, collector())


@pytest.mark.parametrize(
    "collector",
    [*OBSERVED, *(pytest.param(each, marks=pytest.mark.long) for each in OBSERVED_SLOWLY)],
    ids=section_name,
)
def test_observed_names_are_kept(collector, library_session, tmp_path):
    assert_compatible(collector, collector(library_session, tmp_path))


def test_every_recorded_section_is_checked():
    recorded = {section for sections in RECORDS.values() for section in sections}
    assert recorded == set(map(section_name, [*DECLARED, *OBSERVED, *OBSERVED_SLOWLY]))


@pytest.mark.parametrize(
    ("released", "current", "is_break"),
    [
        ({"keyword"}, None, True),
        ({"position 1"}, {"position 2"}, True),
        ({"keyword"}, {"keyword", "position 2"}, False),
        ({"default 5"}, {"default 6"}, True),
        ({"may be 'a'"}, {"may be 'a'", "may be 'b'"}, False),
        ({"required"}, set(), False),
        (set(), {"required"}, True),
        (None, {"required"}, True),
        (None, {"keyword"}, False),
        ({"text"}, {"text", "object"}, True),
        ({"number"}, {"text"}, True),
        ({"number"}, {"null"}, False),
        ({"null"}, {"text"}, False),
    ],
)
def test_what_counts_as_a_break(released, current, is_break):
    def names(traits):
        return {"f": set()} if traits is None else {"f": set(), "f > x": traits}

    assert bool(breaks(names(released), names(current))) == is_break


def test_a_new_function_may_have_required_parameters():
    assert breaks({"f": set()}, {"f": set(), "g": set(), "g > x": {"required"}}) == []
