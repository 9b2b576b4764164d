"""Checking session files against their checksums."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from nocistation.api.session import Sessions, paths_of
from nocistation.engine.store.discovery import sessions_in
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress, one_of, unwatched


def verify(sessions: Sessions, *, progress: Progress = unwatched) -> dict[str, Any]:
    """Check every row of each session, and list any damage. No file is changed.

    Args:
        sessions: One session or many, as paths, folders or `Session`s.
        progress: Called with the fraction done.

    Returns:
        What `verify --json` prints: `ok`, and the findings for each of the `sessions`.

    Raises:
        NocistationError: If a path does not exist. Damage raises nothing.

    Example:
        >>> verify("P01.sqlite")["ok"]
        True
    """
    paths = sessions_in(paths_of(sessions))
    results = [_verified(path, one_of(progress, n, len(paths))) for n, path in enumerate(paths)]
    progress(1)
    return {"ok": all(result["ok"] for result in results), "sessions": results}


def _verified(path: Path, progress: Progress) -> dict[str, Any]:
    from nocistation.engine.store import verify as verifying

    try:
        found, error = verifying.verify(path, progress), None
    except NocistationError as problem:  # one unreadable file must not hide the others' results
        found, error = verifying.Verification(), str(problem)
    return {
        "path": str(path),
        "ok": found.ok and error is None,
        "error": error,
        "format": found.format,
        "checksums": found.format is not None and found.has_checksums,
        "log_rows": found.log_rows,
        "chunks": found.chunks,
        "migrated": {"rows": found.migrated_rows, "chunks": found.migrated_chunks},
        "incomplete": found.incomplete,
        "damage": [asdict(each) for each in found.damage],
        "notes": found.notes(),
    }
