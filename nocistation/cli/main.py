"""The `nocistation` command. A user's mistake ends here, as one plain message."""

import gc
import io
import os
import sys

from nocistation.model.errors import NocistationError, UsageError
from nocistation.model.text import printable_lines


def main(arguments: list[str] | None = None) -> int:
    if arguments is not None:
        return _reported(arguments)
    # The process is this command's own, and need not pay for what it never uses.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would search every package
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on epochs, more threads only spin
    gc.set_threshold(20_000)  # imports make many objects, and no garbage
    try:
        return _reported(sys.argv[1:])
    finally:
        gc.freeze()


def _reported(arguments: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for locales that have no µ
    try:
        status = _run(arguments)
        sys.stdout.flush()
    except NocistationError as error:
        return _fail(str(error), 2 if isinstance(error, UsageError) else 1)
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename or 'error'}: {error.strerror or error}", 1)
    except KeyboardInterrupt:
        return 130
    return status


def _run(arguments: list[str]) -> int:
    if arguments:
        from nocistation.cli.app import run

        return run(arguments)
    from nocistation.cli.home import home  # with nothing to parse, Typer need not load

    home()
    return 0


def _fail(message: str, status: int) -> int:
    print(printable_lines(message), file=sys.stderr)
    return status
