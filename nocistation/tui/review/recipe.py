"""The recipe beside any tab: a change shows at once, and is a decision only once it is saved."""

from collections.abc import Sequence

from rich.text import Text
from textual.app import ComposeResult

from nocistation.engine.review.data import Review
from nocistation.engine.review.recipe_form import Setting, fitted, settings, stepped
from nocistation.model.decisions import RecipeChanged
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe
from nocistation.model.signal import Montage
from nocistation.tui.render.text import plain
from nocistation.tui.review.tab import Action, Tab
from nocistation.tui.review.virtual_list import Rows
from nocistation.tui.widgets import Line


class RecipePanel(Tab):
    HELP = (
        "A change is on trial in every tab until you save or drop it, and * marks what differs "
        "from the saved recipe. Trying one writes nothing, so it works on a read-only file and on "
        "a running session too. The raw signal never changes."
    )

    def compose(self) -> ComposeResult:
        yield Rows()
        yield Line(classes="meaning")

    def actions(self) -> Sequence[Action]:
        return (
            Action("left right", "← →", "change", "Step through the usual values", self._step),
            Action("enter", "ENTER", "type", "Type a value", self._type),
            Action("s", "s", "save", "Save the recipe on trial as the session's", self._save),
            Action("d", "d", "drop", "Drop the recipe on trial", lambda _: self._try(None)),
            *self.query_one(Rows).actions("setting"),
            Action("0", "0", "", "Try the recipe that the session began with", self._first),
        )

    def draw(self, review: Review) -> None:
        rows, recipe = self.query_one(Rows), self.sitting.tried or review.saved_recipe
        now, saved = (settings(each, _montage(review)) for each in (recipe, review.saved_recipe))

        def cells(n: int) -> Sequence[Text]:
            unit = "" if now[n].value in ("off", "auto") else f" {now[n].unit}".rstrip()
            if now[n].value == saved[n].value:
                return Text(now[n].name), plain(now[n].value + unit)
            return Text(now[n].name), plain(f"{now[n].value}{unit} *", "bold yellow")

        rows.list((recipe, review.saved_recipe), ("", ""), len(now), cells, "Recipe")
        self.query_one(Line).show(Text(now[rows.at].meaning, "dim"))

    @property
    def _review(self) -> Review:
        if (review := self.sitting.review) is None:
            raise NocistationError("The session cannot be read.")
        return review

    def _chosen(self) -> Setting:
        recipe = self.sitting.tried or self._review.saved_recipe
        return settings(recipe, _montage(self._review))[self.query_one(Rows).at]

    def _try(self, recipe: Recipe | None) -> None:
        self.sitting.try_recipe(None if recipe == self._review.saved_recipe else recipe)

    def _step(self, by: int) -> None:
        self._try(stepped(self._chosen(), by, _montage(self._review), self._review.decisions))

    def _type(self, _: int) -> None:
        setting, review = self._chosen(), self._review

        def typed(text: str) -> None:
            if text:
                self._try(fitted(setting.change(text), _montage(review), review.decisions))

        unit = f", in {setting.unit}" if setting.unit else ""
        self.sitting.ask(f"{setting.name.strip().capitalize()}{unit} (now {setting.value})", typed)

    def _first(self, _: int) -> None:
        review = self._review
        self._try(fitted(review.decisions.first_recipe, _montage(review), review.decisions))

    def _save(self, _: int) -> None:
        if self.sitting.tried is None:
            raise NocistationError("Nothing has been changed.")
        self.sitting.decide(RecipeChanged(self.sitting.tried))
        self.sitting.tried, self.display = None, False


def _montage(review: Review) -> Montage:
    assert review.summary.montage is not None
    return review.summary.montage
