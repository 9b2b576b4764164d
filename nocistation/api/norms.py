"""A lab's norms: building a table from its controls, and checking one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nocistation.api.session import Location, Sessions, paths_of
from nocistation.model.progress import Progress, unwatched


def check_norms(table: Location | None = None) -> dict[str, Any]:
    """What `norms check --json` prints. With no `table`, the usual one."""
    from nocistation.study.norms.lookup import required

    return required(table).as_json()


def build_norms(
    sessions: Sessions,
    out: Location,
    *,
    ages: Sequence[str] = (),
    by_sex: bool = False,
    log: Sequence[str] = (),
    fewest: int = 10,
    mix_simulated: bool = False,
    progress: Progress = unwatched,
) -> dict[str, Any]:
    """What `norms build --json` prints. A folder stands for the sessions in it."""
    from nocistation.engine.store.discovery import sessions_in
    from nocistation.study.norms.builder import Grouping, build

    files = sessions_in(paths_of(sessions))
    ages, log = ([each] if isinstance(each, str) else each for each in (ages, log))
    bands = [band for written in ages for band in written.split(",")]
    built = build(files, Path(out), Grouping(bands, by_sex, log, fewest, mix_simulated), progress)
    return check_norms(out) | {"people": built.people, "left_out": built.left_out}
