"""The cohort screen, by real keys, from the home screen."""

import csv
import re

from nocistation.tui import app
from nocistation.tui.screens.home import Home
from tests.support.cohorts import one_core, people, visit  # noqa: F401
from tests.tui.review.test_review import Reviewer, awaited


def keys(text):
    return ["space" if letter == " " else letter for letter in text]


@awaited
async def test_from_home_to_a_test_by_hand_and_a_saved_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people(tmp_path, {"hand": [10, 20, 35], "foot": [5, 9, 11]}, day=2)
    visit(tmp_path / "other.sqlite", "P9", {"hand": 1}, protocol="lance")
    (tmp_path / "[b]ad.sqlite").write_text("no")
    home = Home(tmp_path, None)
    async with app.Workstation(lambda a: a.push_screen(home), "Kim").run_test() as pilot:
        while not home.listings:
            await pilot.pause(0.02)
        await pilot.press("g")
        while pilot.app.screen is home or not pilot.app.screen.is_mounted:
            await pilot.pause(0.02)
        user = Reviewer(pilot)
        text = await user.press()
        unwrapped = "".join(line.strip("│ ") for line in text.splitlines())
        assert "3 people · imported" in text and "[b]ad.sqlite" in unwrapped and "P9" not in text
        assert "Every condition · Cz" in await user.press("down")
        assert "did you mean 'paired'" in await user.press("t", *"pared", "enter")
        await user.press("ctrl+u", *keys("paired measures=p2*e"), "enter")
        text = await user.press("v", "v")
        assert "foot − hand" in text and re.search(r"-13\.3 \[.*\] +0\.14 +0\.14", text)
        assert "needs two levels" in await user.press("t", *"retest", "enter")
        assert "Saved as" in await user.press("s", "enter")
        assert "overwritten" in await user.press("s", "enter")
        assert "Ask for another test" in await user.press("f1")
        await user.type("f1")
        await user.type("q")
        assert pilot.app.screen is home
    with (tmp_path / "cohort.csv").open(encoding="utf-8-sig") as file:
        assert {row["participant"] for row in csv.DictReader(file)} == {"P1", "P2", "P3"}
