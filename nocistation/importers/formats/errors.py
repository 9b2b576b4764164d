"""Running a parser on a file that may be anything, without its noise or its tracebacks."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nocistation.model.errors import NocistationError
from nocistation.model.text import printable


def unreadable(path: Path, form: str, cause: str) -> NocistationError:
    return NocistationError(
        f"{path} cannot be read as {form}: {printable(' '.join(cause.split())[:200])}. "
        "It may be damaged, cut short or of another format; import a whole copy"
    )


@contextmanager
def parsing(path: Path, form: str) -> Iterator[list[warnings.WarningMessage]]:
    """Yields the warnings raised so far. Damaged input makes parsers raise every kind of error."""
    loggers = {each: each.disabled for each in map(logging.getLogger, ("mne", "pyxdf.pyxdf"))}
    for logger in loggers:
        logger.disabled = True
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    except NocistationError:
        raise
    except PermissionError as error:
        raise NocistationError(f"{error.filename or path}: no permission to read it") from error
    except KeyError as error:
        raise unreadable(path, form, f"it lacks {error}") from error
    except Exception as error:
        raise unreadable(path, form, str(error) or type(error).__name__) from error
    finally:
        for logger, was_disabled in loggers.items():
            logger.disabled = was_disabled
