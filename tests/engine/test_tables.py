import re

import numpy as np
import pytest

from nocistation.engine.tables import open_table
from nocistation.model.errors import NocistationError

CLEAN = "site,energy (µJ),rating\nhand,1.25,4\nfoot,-1234.5,NA\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def opened(tmp_path):
    def run(content, encoding=None):
        file = tmp_path / "table.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(file, re.compile("rating"), "rating column", encoding)

    return run


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(CLEAN.encode(name) for name in ("utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n")),
        *(CLEAN.replace(",", between) for between in ("\t", ";", "|", " , ", ",\xa0")),
        *(CLEAN.replace("NA", missing) for missing in ("", "n/a", "NaN", "#N/A")),
        *(title + CLEAN for title in ("Ratings\n", "Visit 2, left,\n\n", "rating,0-10\n", "# ")),
        CLEAN.replace("rating", " RATING"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("-1234.5", '"-1,234.5"'),
        CLEAN.replace("1.25", '"1,25"').replace("-1234.5", '"-1234,5"'),
        CLEAN + "\x1a",
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1234", "1.234"),
        SEMICOLONS.replace("1234", "1 234").replace(";", "\t"),
    ],
)
def test_every_spelling_gives_the_clean_result(opened, content):
    table = opened(content)
    rows = list(table.rows())
    assert table.columns[:2] == ("site", "energy (µJ)")
    assert table.find(re.compile("energy|rating")) == [1, 2]
    assert [row.cells[0] for row in rows] == ["hand", "foot"]
    np.testing.assert_array_equal(table.numbers(rows, [1, 2]), [[1.25, 4], [-1234.5, np.nan]])
    assert not any(notice.warning for notice in table.notices)


def test_a_guessed_code_page_is_a_warning_and_can_be_named(opened):
    content = CLEAN.replace("µ", "u").replace("foot", "нога").encode("cp1251")
    (notice,) = opened(content).notices
    assert notice.warning
    assert "'íîãà' on line 3" in notice.text
    assert list(opened(content, "cp1251").rows())[1].cells[0] == "нога"


def test_a_quoted_cell_may_hold_a_line_break(opened):
    rows = list(opened(CLEAN.replace("hand", '"left,\nhand"')).rows())
    assert [(row.line, row.cells[0]) for row in rows] == [(2, "left,\nhand"), (4, "foot")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "is empty"),
        (b"PK\x03\x04\x14\x00", "not a text table"),
        ("site,energy\nhand,1\n", "no rating column. It starts with 'site,energy'"),
        (CLEAN + "\nhand,1\n", "line 5: 2 values, but the header on line 1 has 3"),
        (CLEAN + "hand,1,5,3\n", "line 4: 4 values"),
        (CLEAN + "hand,1_0,3\n", "line 4, column 2 (energy (µJ)): '1_0' is no number"),
        (CLEAN + "hand,\x9b2J,3\n", "'\\x9b2J' is no number"),
        (CLEAN + 'hand,"1,234",3\n', "'1,234' is no number"),
        (SEMICOLONS + "hand;1.234;3\n", "'1.234' is no number; this table writes them like 1234,5"),
        ("site;energy;rating\nhand;1.234;3\n", "may have a decimal mark or a thousands separator"),
        ("site\tenergy\trating\nhand\t1,234\t3\n", "line 2, column 2 (energy): '1,234' may have"),
        (CLEAN.replace("hand", '"hand').replace("foot", 'foot"'), "line 2: a quotation mark"),
        (CLEAN.encode() + b"K\xf6rper,1,2\n", "line 1 is UTF-8 and line 4 is not"),
        (CLEAN.encode("utf-8-sig") + b"\xff,1,2\n", "line 4: this is not utf-8"),
    ],
)
def test_what_cannot_be_read_is_named(opened, content, message):
    with pytest.raises(NocistationError, match=re.escape(message)):
        table = opened(content)
        table.numbers(list(table.rows()), [1, 2])
