import pytest

from nocistation.model.errors import NocistationError
from nocistation.model.header import Participant
from nocistation.model.quantities import down_to_grid, parse_quantity, show
from nocistation.model.question import Question
from nocistation.model.text import file_stem, printable, spreadsheet_cell

RATING = Question("pain", "How painful?", "number", trial=1, highest=10)


@pytest.mark.parametrize(
    ("written", "unit", "value"),
    [
        ("500 mJ", "J", 0.5),
        ("2,75J", "J", 2.75),
        ("150 uV", "µV", 150),
        ("150 µV", "µV", 150),
        ("150 μV", "µV", 150),
        ("50 degC", "°C", 50),
        ("50 ° C", "°C", 50),
        ("1 degC/s", "°C/s", 1),
        ("−500 ms", "s", -0.5),
        ("1 J/cm^2", "mJ/mm²", 10),
        ("4\N{NO-BREAK SPACE}ms", "s", 0.004),
    ],
)
def test_quantities_as_people_write_them(written, unit, value):
    assert parse_quantity(written, unit) == value


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (4, "needs a unit"),
        ("4 mA", "wrong unit; allowed: J or mJ"),
        ("4 MJ", "wrong unit"),
        ("1,000 mJ", "ambiguous"),
        ("nan J", "not a number"),
        ("1e3 J", "wrong unit"),
    ],
)
def test_a_doubtful_quantity_is_refused(written, message):
    with pytest.raises(ValueError, match=message):
        parse_quantity(written, "J")


def test_a_grid_never_rounds_up_and_ignores_binary_dust():
    assert [down_to_grid(v, 0.1) for v in (0.3, 0.1 + 0.2, 0.39, 0.7 * 3)] == [0.3, 0.3, 0.3, 2.1]
    assert show(0.004, "s") == "4 ms"


@pytest.mark.parametrize(("typed", "value"), [("4,5", 4.5), (" 4.5", 4.5), ("0", 0), ("-", None)])
def test_ratings(typed, value):
    assert RATING.read(typed).value == value


@pytest.mark.parametrize("typed", ["11", "-1", "nan", "inf", "1e1", "1_0", "", "4.5.", "٣"])
def test_a_bad_rating_says_what_is_allowed(typed):
    with pytest.raises(NocistationError, match="type 0 to 10, or - for missing"):
        RATING.read(typed)


def test_typed_text_cannot_act():
    assert printable("a\x1b[2J\x9b\n\u202eb é") == r"a\x1b[2J\x9b\n\u202eb é"
    assert [file_stem(s) for s in ("../../x", "-rf", "...", "Zoë 1")] == [
        "x",
        "rf",
        "session",
        "Zoë_1",
    ]
    assert [spreadsheet_cell(s) for s in ("=1+1", " @x", "hand")] == ["'=1+1", "' @x", "hand"]


@pytest.mark.parametrize(
    ("details", "message"),
    [
        ((" ",), "participant: give 1 to 64"),
        (("a\x1b",), "control character"),
        (("P", float("nan")), "age"),
        (("P", 30, "x"), "female, male, other"),
        (("P", 30, "F", 1.8), "height: 1.8 is outside 30 to 250 cm"),
    ],
)
def test_a_bad_participant_is_refused(details, message):
    with pytest.raises(NocistationError, match=message):
        Participant(*details)
