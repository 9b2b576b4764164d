"""Norms and the report in review, by real keys."""

from tests.support.report_text import four_sites
from tests.tui.review.test_review import awaited, reviewing


@awaited
async def test_review_scores_by_a_table_and_reports_with_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nocistation.report.render.figures.png", lambda *_: b"")  # for speed
    (tmp_path / "n").write_text("measure,site,mean,sd,unit\nN2 latency,hand,170,20,ms")
    async with reviewing(four_sites(tmp_path / "s.sqlite")) as reviewer:
        assert "There is no table of norms" in await reviewer.press("z")
        assert "x cannot be read" in await reviewer.press("t", "x", "enter")
        shown = await reviewer.press("ctrl+u", "n", "enter")
        assert "Norms from n" in shown and "+1.50" in shown and "+2.50 *" in shown
        assert "s.pdf" in await reviewer.press("R")
        assert "Wrote r.htm." in await reviewer.press("ctrl+u", *"r.htm", "enter")
    assert "+2.50 *" in (tmp_path / "r.htm").read_text("utf-8")
