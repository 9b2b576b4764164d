"""Single trials: the table, and each one's signal against its average, to keep or reject."""

from collections.abc import Sequence
from pathlib import Path

from textual.app import ComposeResult

from nocistation.engine import peak_scoring
from nocistation.engine.review import signal_views
from nocistation.engine.review.data import Review
from nocistation.model.errors import NocistationError
from nocistation.model.log import Rejection
from nocistation.model.results import Trial
from nocistation.tui.render import tables
from nocistation.tui.review.peak_editor import Beside, Scorer
from nocistation.tui.review.tab import Action, Tab, say_why_not, turned
from nocistation.tui.review.virtual_list import Rows

_VIEWS = ("both", "signal", "table")
_LEAST_UV = 30  # so that the scale stands still from one ordinary trial to the next


class TrialsTab(Tab):
    HELP = (
        "Each trial is cleaned as its average cleans it, and shown even if it was left out. k on a "
        "trial that a rule left out overrules the rule. Judge by artefacts: to reject trials for "
        "lacking a response inflates the average."
    )
    _view, _begun = _VIEWS[0], False

    def compose(self) -> ComposeResult:
        self._rows, self._scorer = Rows(), Scorer(self.sitting, scoring=False)
        self._cutting = self.work()
        self._cutters: dict[object, signal_views.TrialCutter] = {}
        self._averages: dict[object, list[Beside]] = {}
        yield self._rows
        yield self._scorer

    def actions(self) -> Sequence[Action]:
        listed = self._rows.actions("trial")
        return (
            listed[0],
            Action("x", "x", "reject", "Reject it, and go to the next", lambda _: self._reject("")),
            Action("X", "X", "", "The same, with a reason", self._ask_why),
            Action("k", "k", "keep", "Keep it, and go to the next", self._keep),
            Action("N n", "n", "next out", "The next left out; N, the one before", self._skip),
            Action("v", "v", "view", "The signal alone, the table alone, or both", self._next_view),
            *listed[1:],
            *self._scorer.actions(),
        )

    def draw(self, review: Review) -> None:
        trials, rows = review.summary.trials, self._rows
        if not self._begun:
            self._begun = True
            rows.at = next((n for n, trial in enumerate(trials) if trial.condition), 0)
        view = self._view if review.signal_s and trials else "table"
        rows.display, self._scorer.display = view != "signal", view != "table"
        rows.set_class(view == "both", "short")
        rows.list(
            review,
            tables.TRIAL_HEADINGS,
            len(trials),
            lambda n: tables.trial_cells(trials[n], review.left_out.get(trials[n].trial)),
            f"Trials · {len(review.left_out)} of {len(trials)} left out of averages",
        )
        if view == "table":
            self._cutting.drop()
        else:
            self._draw_signal(review, trials[rows.at])

    def _draw_signal(self, review: Review, trial: Trial) -> None:
        basis = self.sitting.basis
        cutter = self._cutters.get(basis) or signal_views.TrialCutter()
        self._cutters = {basis: cutter}
        attempt = self.sitting.want(
            self._cutting, trial.trial, lambda reader, _: (trial, cutter.sheet(reader, trial))
        )
        found = attempt.result or (None if attempt.over else self._cutting.earlier)
        if found is None:
            say_why_not(self._scorer.clear(), attempt, " · ".join(_title(review, trial)))
            return
        shown, sheet = found  # while the next is read, the last stays under its own number
        shown = trial if shown.trial == trial.trial else shown
        beside = self._average(review, shown.condition, len(sheet.times_ms))
        legend = "dots: its average · " * bool(beside)
        self._scorer.draw(sheet, beside, _title(review, shown), legend, least_uv=_LEAST_UV)

    def _average(self, review: Review, condition: str | None, samples: int) -> list[Beside]:
        average = review.averages.get(condition or "")
        if average is None or not average.accepted or len(average.times_ms) != samples:
            return []
        if (key := (review, condition)) not in self._averages:
            channels = peak_scoring.of_average(average).channels_uv
            self._averages = {key: [Beside("average", channels, "bright_magenta")]}
        return self._averages[key]

    def _chosen(self) -> Trial:
        self.sitting.require_editable()
        if self.sitting.review is None or not self.sitting.review.summary.trials:
            raise NocistationError("This session has no trials.")
        return self.sitting.review.summary.trials[self._rows.at]

    def _reject(self, why: str) -> None:
        self.sitting.decide(Rejection(self._chosen().trial, True, why))
        self._rows.move(1)

    def _ask_why(self, _: int) -> None:
        self.sitting.ask(f"Reject trial {self._chosen().trial}. Why?", self._reject)

    def _keep(self, _: int) -> None:
        trial, review, who = self._chosen(), self.sitting.review, self.sitting.who

        def keep(path: Path) -> str:
            choice = signal_views.keep(path, trial.trial, who)
            return f"Saved: {choice}. u undoes it." if choice else f"Trial {trial.trial} is kept."

        if self.sitting.reading.over and review and not _why(review, trial):
            self.sitting.say(f"Trial {trial.trial} is kept.")
        else:
            self.sitting.change(keep)
        self._rows.move(1)

    def _skip(self, by: int) -> None:
        if review := self.sitting.review:
            lost = [n for n, trial in enumerate(review.summary.trials) if _why(review, trial)]
            if not lost:
                raise NocistationError("No trial is left out.")
            self._rows.at = turned(sorted({*lost, self._rows.at}), self._rows.at, by)

    def _next_view(self, by: int) -> None:
        self._view = turned(_VIEWS, self._view, by)


def _why(review: Review, trial: Trial) -> str:
    by_hand = "" if trial.rejected is None else "operator"
    return str(review.left_out.get(trial.trial, by_hand))


def _title(review: Review, trial: Trial) -> tuple[str, str]:
    """Which trial it is, and whether it is in its average."""
    state = "kept" if trial.condition else "in no average"
    if why := _why(review, trial):
        state = f"LEFT OUT, {why}"
    elif trial.trial in review.decisions.kept:
        state = "kept by hand"
    return f"Trial {trial.trial} · {trial.condition or trial.step}", state
