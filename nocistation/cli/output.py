"""Results go to stdout; progress and mistakes go to stderr."""

import json
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from nocistation.exporters.csv_writer import write_csv
from nocistation.model.progress import Progress, unwatched
from nocistation.model.text import printable, printable_lines

if TYPE_CHECKING:
    from rich.console import Console

_PIPE_WIDTH = 120


def console() -> "Console":
    from rich.console import Console

    width = None if sys.stdout.isatty() else _PIPE_WIDTH
    return Console(markup=False, highlight=False, emoji=False, width=width)


def say(text: str) -> None:
    print(printable_lines(text))


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def print_csv(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    write_csv(sys.stdout, columns, rows)


def quoted(path: Path) -> str:
    """As it would be typed in a shell."""
    return printable(shlex.quote(str(path)))


def print_summary(session: Path, norms: str | None = None) -> None:
    from nocistation.engine.store.reader import read
    from nocistation.engine.summary import summarise
    from nocistation.study.norms.lookup import scores_of
    from nocistation.tui.render.tables import summary_page

    with read(session) as reader:
        summary = summarise(reader)
    scores = scores_of(summary, norms)
    console().print(summary_page(summary))
    if scores is not None:
        from nocistation.tui.render.norms import scores_page

        print()
        console().print(scores_page(scores))


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Shown only on a terminal, and gone once the work is done."""
    if not sys.stderr.isatty():
        yield unwatched
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)

        def advance(fraction: float) -> None:
            bar.update(task, completed=fraction)
            if fraction >= 1:
                bar.stop()

        yield advance
