import re
from datetime import date

import numpy as np
import openpyxl
import pytest

from nocistation.model.errors import NocistationError
from nocistation.tables import open_table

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
        (b"PK\x03\x04\x14\x00", "cannot be read as an xlsx workbook"),
        (b"\xd0\xcf\x11\xe0\xa1", "save it as xlsx or CSV"),
        (b"\x89PNG\x01\x02\x03", "not a text table"),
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


def test_columns_are_found_by_name_and_text_stays_text(opened):
    table = opened("Site , Rating,note,NOTE\n'=1+1,4,,\nn/a,inf,,\n")
    first, second = table.rows()
    assert [table.text(row, table.column("site")) for row in (first, second)] == ["=1+1", None]
    assert table.optional("age") is None
    assert np.isnan(table.number(first, None))
    with pytest.raises(NocistationError, match=r"3 \(note\) and 4 \(NOTE\) could each be the note"):
        table.optional("note")
    with pytest.raises(NocistationError, match="no column is named 'age'; there are 'Site', "):
        table.column("age")
    with pytest.raises(NocistationError, match="'inf' is not finite"):
        table.number(second, 1)


def test_a_table_may_have_one_column(opened):
    table = opened("Visit 1\nrating\n4\n5,5\n")
    assert [table.number(row, 0) for row in table.rows()] == [4, 5.5]


def saved(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_gives_what_its_csv_would(tmp_path):
    rows = [["Visit 2"], [], ["site", "energy (µJ)", " Rating"], ["hand", "1,25", 4], []]
    rows += [["foot", -1234.5], ["hand", 1.234, "n/a"]]
    file = saved(tmp_path / "book.xlsx", Notes=[["rating"], ["by voice"]], Data=rows)
    table = open_table(file, re.compile("rating"), "rating column")
    assert table.columns == ("site", "energy (µJ)", "Rating")
    expected = [[1.25, 4], [-1234.5, np.nan], [1.234, np.nan]]
    np.testing.assert_array_equal(table.numbers(list(table.rows()), [1, 2]), expected)


@pytest.mark.parametrize(
    ("value", "named"),
    [(date(2024, 5, 3), "2024-05-03"), ("=1+1", "(a formula that"), ("1,234", "1,234")],
)
def test_a_cell_that_a_spreadsheet_spoiled_is_named(tmp_path, value, named):
    file = saved(tmp_path / "book.xlsx", Data=[["site", "rating"], ["hand", value]])
    table = open_table(file, re.compile("rating"), "rating column")
    with pytest.raises(NocistationError) as refusal:
        table.numbers(list(table.rows()), [1])
    assert f"sheet 'Data', row 2, column 2 (rating): '{named}" in str(refusal.value)


def test_text_that_may_hold_thousands_is_refused_beside_a_decimal_comma(tmp_path):
    file = saved(tmp_path / "b.xlsx", Data=[["n", "rating"], [1, "2.200"], [2, "1,5"]])
    with pytest.raises(NocistationError, match=r"row 2: '2\.200' may have a thousands separator"):
        list(open_table(file, re.compile("rating"), "rating column").rows())


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    file = saved(tmp_path / "b.xlsx", A=[["n", "rating"], [1, 2]], B=[["n", "rating"], [1, 7]])
    with pytest.raises(NocistationError, match=r"several sheets: 'A', 'B'.*'b.xlsx#A'"):
        open_table(file, re.compile("rating"), "rating column")
    table = open_table(tmp_path / "b.xlsx#b", re.compile("rating"), "rating column")
    assert [row.cells for row in table.rows()] == [["1", "7"]]
