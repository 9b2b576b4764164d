"""The session against a lab's norms; and the key that writes its report, with the same table."""

from collections.abc import Sequence
from itertools import count
from os.path import lexists
from pathlib import Path

from rich.console import RenderableType
from rich.text import Text
from textual.app import ComposeResult

from nocistation.engine.review.data import Review, copy_name
from nocistation.model.errors import NocistationError
from nocistation.rig import paths
from nocistation.study.norms.lookup import Named, chosen, scores_of, usual_place
from nocistation.study.norms.z_scores import MEANING, Scores
from nocistation.tui.render.norms import scores_page
from nocistation.tui.render.text import plain
from nocistation.tui.review.background import Attempt
from nocistation.tui.review.state import ReviewState
from nocistation.tui.review.tab import Action, Reading, Tab


class NormsTab(Tab):
    HELP = f"{MEANING} A * marks those. A row holds only for the site, age and sex that it names."

    def __init__(self, sitting: ReviewState, named: Named) -> None:
        super().__init__(sitting)
        self.named = named
        self._scoring = self.work()

    def compose(self) -> ComposeResult:
        yield Reading()

    def actions(self) -> Sequence[Action]:
        text = self.query_one(Reading)
        return (
            Action("up down", "↑↓", "scroll", "Scroll", text.by_lines),
            Action("pageup pagedown", "PgUp PgDn", "", "By a page", text.by_pages),
            Action("t", "t", "table", "Score by another table of norms", self._ask_for_table),
        )

    def draw(self, review: Review) -> None:
        named, wide = self.named, self.screen.size.width >= 110
        request = review, str(named)
        attempt = self._scoring.want(request, lambda _: scores_of(review.summary, named))
        text = self.query_one(Reading)
        text.border_title = "Norms"
        text.show((attempt, attempt.over, wide), lambda: _page(attempt, wide))

    def ask_for_report(self, _: int) -> None:
        if self.sitting.tried is not None:
            raise NocistationError(
                "A report follows the saved recipe: save or drop this one first."
            )
        offered = paths.shown(_report_name(self.sitting.path))
        self.sitting.ask("Write the report to (.pdf or .html)", self._report, offered)

    def _report(self, typed: str) -> None:
        from nocistation.report.write import check_name, write_report

        sitting, named, out = self.sitting, self.named, _path(typed, "report")
        check_name(out)

        def told(done: float) -> None:
            if not sitting.is_problem:
                sitting.say(f"the report, {100 * done:.0f} %")
                sitting.wake()

        def written() -> str:
            cautions = write_report(sitting.path, out, named, told)
            return " ".join([f"Wrote {paths.shown(out)}.", *(f"But {c}." for c in cautions)])

        sitting.write_beside(written)

    def _ask_for_table(self, _: int) -> None:
        def choose(typed: str) -> None:
            named = typed if typed.casefold() == "none" else _path(typed, "table")
            chosen(named)  # a mistake is said while the line can still be mended
            self.named = named
            self.sitting.read_again()

        self.sitting.ask("Table of norms", choose, str(self.named or ""))


def _page(attempt: Attempt[Scores | None], wide: bool) -> RenderableType:
    if attempt.problem:
        return plain(f"These norms cannot be used: {attempt.problem}", "yellow")
    if attempt.result is not None:
        return scores_page(attempt.result, wide)
    if not attempt.over:
        return Text("Working…", "dim")
    return plain(
        "There is no table of norms, and Nocistation brings none. Press t to name your lab's, or "
        f"keep it as {paths.shown(usual_place())}. 'nocistation norms build' makes one from "
        "control sessions."
    )


def _path(typed: str, what: str) -> Path:
    if not typed:
        raise NocistationError(f"Give the {what}'s name.")
    return Path.home() / typed[2:] if typed.startswith("~/") else Path(typed)


def _report_name(session: Path) -> Path:
    folder = copy_name(session, paths.sessions_folder()).parent
    names = (folder / f"{session.stem}{f'_{n}' if n > 1 else ''}.pdf" for n in count(1))
    return next(name for name in names if not lexists(name))
