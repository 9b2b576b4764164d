import numpy as np
import pytest
from rich.console import Console

from nocistation.model.findings import (
    ONSET,
    TIME,
    Axis,
    Curve,
    Curves,
    Electrode,
    Findings,
    Image,
    Listing,
    Map,
    Mark,
)
from nocistation.tui.render.findings import draw, findings_text, gallery

FREQUENCY = Axis("Frequency", "Hz", log=True)


def spot_image(**others):
    """Positive at 600 ms and 10 Hz, and negative at 200 ms and 2 Hz."""
    times, hz = np.linspace(-200, 1000, 601), np.geomspace(1, 50, 60)
    values = sum(
        sign * np.outer(np.exp(-20 * np.log(hz / f) ** 2), np.exp(-(((times - t) / 40) ** 2)))
        for sign, t, f in ((1, 600, 10), (-1, 200, 2))
    )
    return Image("Spots", values, times, hz, TIME, FREQUENCY, "dB", **others)


def front_left_map():
    y, x = np.mgrid[1:-1:40j, -1:1:40j]
    values = np.where(x**2 + y**2 <= 1, np.exp(-9 * ((x + 0.5) ** 2 + (y - 0.5) ** 2)), np.nan)
    return Map("Map", values, [Electrode("Cz", 0, 0)], "µV")


def cells(lines, glyph):
    return np.array(
        [(r, c) for r, line in enumerate(lines) for c, g in enumerate(line) if g == glyph]
    )


def test_an_image_puts_each_value_under_its_ticks():
    lines = draw(spot_image(), 90, 34, 0).plain.split("\n")
    for glyph, time, hz in (("█", "600", "10"), ("≡", "200", "2")):
        row, column = cells(lines[:-1], glyph).mean(axis=0)
        assert abs(row - [line.split("┤")[0].strip() for line in lines].index(hz)) <= 1
        assert abs(column - (lines[-3].index(f" {time}") + 2)) <= 1


@pytest.mark.parametrize("colours", [0, 16, 256])
def test_only_what_is_significant_is_starred(colours):
    mask = np.asarray(spot_image().values) > 0.3
    lines = draw(spot_image(significant=mask), 90, 34, colours).plain.split("\n")
    assert np.abs(cells(lines[:-1], "*")[:, 1] - lines[-3].index("600") - 1).max() <= 4
    assert "* significant" in lines[-1]


def test_a_map_is_seen_from_above_with_the_nose_up():
    lines = draw(front_left_map(), 60, 22, 0).plain.split("\n")
    assert (cells(lines[:-1], "█").max(axis=0) < cells(lines, "C")[0]).all()
    assert lines[-1].endswith("µV")


def test_sixteen_colours_use_no_others():
    text, console = draw(front_left_map(), 60, 22, 16), Console()
    styles = [part.style for part in text.render(console) if part.style]
    numbers = {c.number for style in styles for c in (style.color, style.bgcolor) if c}
    assert len(numbers) >= 4 and max(numbers) < 16


def test_without_colour_curves_differ_by_their_symbols():
    curves = [Curve("early", [0, 1], [-5, -5]), Curve("late", [0, 1], [5, 5])]
    lines = draw(Curves("", curves), 40, 14, 0).plain.split("\n")
    assert "+ late" in lines[-1] and "negative up" in lines[-2]
    assert cells(lines[:-1], "+")[:, 0].min() > 6


@pytest.mark.parametrize("size", [(0, 0), (10, 3), (24, 9), (78, 18)])
def test_any_figure_keeps_to_its_room(size):
    nan = float("nan")
    figures = [
        spot_image(marks=[ONSET, Mark("far", 5000, 3), Mark("limit", y=4)]),
        front_left_map(),
        Map("", [[0.0]], [], "µV", "skull", (-5, 5, -9, 4), diverging=False),
        Image("", [[1.0]], [0], [1], TIME, Axis("Trial", reverse=True), "µV"),
        Image("", [[nan]], [0], [1], TIME, FREQUENCY, "µV"),
        Curves("x" * 200, [Curve("y" * 200, [1], [0], "both")]),
        Curves("", [Curve("", [0, 1, 2, 3], [-1, nan, 2, 1e9])], FREQUENCY, FREQUENCY, [ONSET]),
        Curves("", [Curve("", [0, 1], [1, 2], "points")], Axis("", labels=("a", "b"))),
        Curves("", []),
    ]
    for figure in figures:
        lines = draw(figure, *size, 256).split()
        assert len(lines) <= max(size[1], 1)
        assert max(line.cell_len for line in lines) <= max(size[0], 1)


def test_maps_stand_side_by_side():
    assert gallery([front_left_map()] * 3, 100, 16, 0).plain.split("\n")[0].split() == ["Map"] * 3


def test_what_a_user_typed_stays_text():
    name = "[red]\x1b[2J"
    table = Listing(name, ("Condition", "Size"), [(name, 12.3456), ("b", float("nan"))])
    text = findings_text(Findings({}, facts={name: name}, tables=[table], cautions=[name])).plain
    assert "\x1b" not in text and text.count("[red]") == 5
    assert "12.3\n" in text and "–\n" in text


def test_each_part_of_a_wide_table_names_its_rows_and_a_fact_hangs():
    table = Listing("", ("Site", "Peak", "Latency", "Size"), [("a", "N2", 1, 2), ("a", "P2", 3, 4)])
    findings = Findings({}, facts={"Of": "one two three four five six"}, tables=[table])
    lines = findings_text(findings, 21).plain.splitlines()
    assert [line.split() for line in lines[3:6:2]] == [["Site", "Peak", "Size"], ["a", "P2", "4"]]
    assert lines[-2:] == ["Of  one two three", "    four five six"]


@pytest.mark.parametrize("level", [0, 1e-30, 1e25])
def test_any_constant_has_a_scale(level):
    flat = np.full((3, 3), level)
    image = Image("", flat, [0, 1, 2], [1, 2, 3], TIME, FREQUENCY, "µV²", diverging=False)
    for figure in (image, Curves("", [Curve("", [0, 1, 2], flat[0])])):
        assert "┤" in draw(figure, 60, 14, 0).plain
