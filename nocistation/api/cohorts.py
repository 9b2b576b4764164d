"""Many sessions at once, from Python."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from nocistation.api.session import RecipeArguments, Sessions, paths_of, recipe_options
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress, unwatched


def cohort(
    sessions: Sessions,
    tests: Iterable[Mapping[str, object]] | None = None,
    *,
    methods: Iterable[str] | None = None,
    mix_simulated: bool = False,
    cluster: str | None = None,
    progress: Progress = unwatched,
    **recipe: Unpack[RecipeArguments],
) -> dict[str, Any]:
    """What `cohort --json` prints, for a folder or for several sessions and folders.

    `tests` are written as in a protocol, `{"test": "paired", "by": "visit"}`, and replace its own.
    """
    from nocistation.study.cohorts.comparisons import call_of
    from nocistation.study.cohorts.run import Request, study

    calls = []
    for written in [tests] if isinstance(tests, Mapping) else tests or ():
        if not isinstance(written, Mapping) or not isinstance(name := written.get("test"), str):
            raise NocistationError(f'tests: write {written!r} as {{"test": "paired", …}}')
        calls.append(call_of(name, {key: v for key, v in written.items() if key != "test"}))
    request = Request(
        tuple(paths_of(sessions)),
        None if tests is None else tuple(calls),
        (methods,) if isinstance(methods, str) else None if methods is None else tuple(methods),
        recipe_options(recipe),
        mix_simulated,
        cluster,
    )
    return study(request, progress).as_json()
