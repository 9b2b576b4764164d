"""Every method, the session's own first: its figures, its tables and cautions, and its options."""

from collections.abc import Sequence
from dataclasses import replace

from rich.console import Group, RenderableType
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical

from nocistation.engine import peak_scoring
from nocistation.engine.review.data import Review
from nocistation.engine.review.method_list import Offer, offers
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Figure, Findings, Map
from nocistation.model.text import counted, printable_lines
from nocistation.tui.plots.axes import terminal_colours
from nocistation.tui.render import findings
from nocistation.tui.render.text import plain
from nocistation.tui.review.background import Attempt
from nocistation.tui.review.peak_editor import Scorer
from nocistation.tui.review.tab import Action, Reading, Tab, say_instead, say_why_not, turned
from nocistation.tui.review.virtual_list import Rows
from nocistation.tui.widgets import Pane

_VIEWS = ("both", "text", "figure")
_SETTLE_S = 0.15


class MethodsTab(Tab):
    HELP = (
        "● marks the session's own methods, which run with its protocol's options, and × one that "
        "these data cannot support. Each works by the recipe and the decisions that stand. To "
        "leave one that is slow, choose another or another tab. Changed options are not saved."
    )
    _view, _figure, _setting, _wave = _VIEWS[0], 0, False, None

    def compose(self) -> ComposeResult:
        self._listing, self._analysing = self.work(), self.work(_SETTLE_S)
        self._offers: list[Offer] = []
        self._finished: dict[object, Attempt[Findings]] = {}
        self._found: Findings | None = None
        self._sheets: list[peak_scoring.Sheet] = []
        self._list, self._options = Rows(id="offers"), Rows(id="options")
        self._plot, self._text, self._scorer = Pane(), Reading(), Scorer(self.sitting)
        with Horizontal():
            yield self._list
            yield self._options
            with Vertical():
                yield self._plot
                yield self._text
                yield self._scorer

    def actions(self) -> Sequence[Action]:
        if self._wave is not None:
            return (
                Action("q", "q", "back", "Back to the findings", self._score),
                *self._scorer.actions()[:2],
                Action("up down", "↑↓", "wave", "Another difference wave", self._next_wave),
                *self._scorer.actions()[2:],
            )
        several = self._found is not None and len(self._found.figures) > 1
        looking = (
            Action("left right", "← →", "figure" * several, "Another figure", self._next_figure),
            Action("v", "v", "view", "The text alone, the figure alone, or both", self._next_view),
            Action("pageup pagedown", "PgUp PgDn", "", "Scroll the text", self._text.by_pages),
        )
        if self._setting:
            return (
                Action("o q", "q", "back", "Back to the methods", self._set),
                Action("enter", "ENTER", "change", "Type a value; none: the default", self._type),
                self._options.actions("option")[0],
                Action("0", "0", "reset", "The session's own options again", self._reset),
                *looking,
            )
        peaks = Action("p", "p", "peaks", "Confirm or move the waves' peaks", self._score)
        return (
            *[peaks] * bool(self._sheets),
            Action("up down", "↑↓", "method", "Another method", self._next_method),
            Action("o", "o", "options", "Change its options", self._set),
            *looking,
        )

    def draw(self, review: Review) -> None:
        if not self._offers:
            listing = self._listing.want(None, lambda _: offers(review.recipe))
            self._offers = listing.result or []
            if not self._offers:
                self._arrange(None)
                say_why_not(self._plot, listing, "Methods")
                return
        offer = self._offers[self._list.at]
        attempt = self._attempt(offer)
        self._draw_lists(offer)
        found = attempt.result
        if not attempt.over and self._wave is not None:  # it stays, dim, while a peak is saved
            found = self._found
        if found is not self._found:
            self._found, self._sheets = found, peak_scoring.of_findings(found) if found else []
        self._wave = self._wave if self._sheets else None
        self._arrange(found)
        if attempt.problem:
            why = f"It cannot be run on this session as it is.\n\n{attempt.problem}"
            key = "ENTER changes an option" if self._setting else "o changes its options"
            say_instead(self._plot, f"{why}\n\n{key}, r the recipe.", offer.title, "")
        elif found is None:
            say_instead(self._plot, f"Working… {100 * attempt.done:.0f} %", offer.title)
        elif self._wave is not None:
            self._wave %= len(self._sheets)
            sheet, place = self._sheets[self._wave], f"↑↓ {self._wave + 1}/{len(self._sheets)}"
            self._scorer.draw(sheet, [], (sheet.name, place), "")
        else:
            self._draw_findings(found)

    def _attempt(self, offer: Offer) -> Attempt[Findings]:
        """What has finished is kept for as long as it is current."""
        basis = self.sitting.basis
        if (basis, offer) in self._finished:
            self._analysing.drop()
            return self._finished[basis, offer]
        attempt = self.sitting.want(self._analysing, offer, offer.run)
        if attempt.over:
            current = ((basis, each) for each in self._offers)
            self._finished = {key: self._finished[key] for key in current if key in self._finished}
            self._finished[basis, offer] = attempt
        return attempt

    def _arrange(self, found: Findings | None) -> None:
        scoring_peaks, view = self._wave is not None, self._view if found else "both"
        self._options.display = self._setting
        self._list.display = bool(self._offers) and not (
            self._setting or scoring_peaks or (view != "both" and self.size.width < 110)
        )
        self._scorer.display = scoring_peaks
        self._plot.display = not scoring_peaks and (
            found is None or (bool(found.figures) and view != "text")
        )
        self._text.display = (
            not scoring_peaks and found is not None and (view != "figure" or not found.figures)
        )
        self._text.set_class(self._plot.display, "beneath")

    def _draw_lists(self, chosen: Offer) -> None:
        done = [self._finished.get((self.sitting.basis, offer)) for offer in self._offers]
        signs = [
            "×" if attempt and attempt.problem else "●" if offer.own else " "
            for offer, attempt in zip(self._offers, done, strict=True)
        ]

        def method(n: int) -> Sequence[Text]:
            offer = self._offers[n]
            name = f"{signs[n]}{offer.label}{'*' * offer.is_changed}"
            return [plain(name, "dim" if signs[n] == "×" else "bold" if offer.own else "")]

        self._list.list((signs, [*self._offers]), ("",), len(signs), method, "Methods")
        if self._setting:
            rows = chosen.options()

            def option(n: int) -> Sequence[Text]:
                return Text(rows[n].key), plain(rows[n].value or "–")

            self._options.list(chosen, ("", ""), len(rows), option, "Options")
            if rows and not self.sitting.message:
                self.sitting.say(rows[self._options.at].meaning)

    def _draw_findings(self, found: Findings) -> None:
        pages = self._pages(found)
        cautions = f"! {counted(len(found.cautions), 'caution')}" if found.cautions else ""
        if pages:
            at = self._figure % len(pages)
            self._plot.show(
                (found, at, len(pages)),
                lambda wide, high: findings.gallery(pages[at], wide, high, terminal_colours()),
                found.title + (f" · ← → {at + 1}/{len(pages)}" if len(pages) > 1 else ""),
                "" if self._text.display else cautions,
            )
        title = " · ".join(filter(None, ("" if self._plot.display else found.title, cautions)))
        self._text.border_title = plain(title) if title else None
        self._text.more = "PgDn: more" + " · v: larger" * self._plot.display
        beside = sum(part.outer_size.width for part in (self._list, self._options) if part.display)
        width = max((self.size.width or self.app.size.width) - beside - 5, 20)
        self._text.show((found, width), lambda: written(found, width))

    def _pages(self, found: Findings) -> list[list[Figure]]:
        return pages_of(found.figures, self._plot.content_size.width)

    def _next_method(self, by: int) -> None:
        self._list.move(by)
        self._figure = self._options.at = 0
        self._text.scroll_home(animate=False)

    def _next_figure(self, by: int) -> None:
        self._figure += by

    def _next_view(self, by: int) -> None:
        self._view = turned(_VIEWS, self._view, by)

    def _next_wave(self, by: int) -> None:
        self._wave = (self._wave or 0) + by

    def _score(self, _: int) -> None:
        if self._wave is None:
            at = self._figure % max(len(self._pages(self._found)), 1) if self._found else 0
            self._wave = at if at < len(self._sheets) else 0
            self._scorer.clear()
            self._scorer.picked = next(iter(self._sheets[self._wave].peaks))
        else:
            self._figure, self._wave = self._wave, None

    def _set(self, _: int) -> None:
        self._setting = bool(self._offers) and not self._setting

    def _reset(self, _: int) -> None:
        self._offers[self._list.at] = self._offers[self._list.at].reset()

    def _type(self, _: int) -> None:
        at = self._list.at
        if not (rows := self._offers[at].options()):
            raise NocistationError("This method has no options.")
        option = rows[self._options.at]

        def typed(text: str) -> None:
            self._offers[at] = self._offers[at].with_option(option.key, text)

        self.sitting.say(option.meaning)
        self.sitting.ask(option.key, typed, option.typed)


def pages_of(among: Sequence[Figure], width: int) -> list[list[Figure]]:
    """One figure to a page, but as many maps as fit side by side."""
    abreast = findings.maps_abreast(width)
    pages: list[list[Figure]] = []
    for figure in among:
        last = pages[-1] if pages else []
        if last and len(last) < abreast and isinstance(figure, Map) and isinstance(last[0], Map):
            last.append(figure)
        else:
            pages.append([figure])
    return pages


def written(found: Findings, width: int) -> RenderableType:
    """Cautions come first: in a small box, what comes last is not read."""
    cautions = [Text(f"! {printable_lines(text)}", "yellow") for text in found.cautions]
    rest = findings.findings_text(replace(found, values={}, cautions=()), width)
    return Group(*cautions, *([rest] if rest else []), plain(found.recipe or "", "dim"))
