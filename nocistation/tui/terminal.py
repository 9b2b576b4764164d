"""Running the workstation on a real terminal, and leaving it, however that terminal goes."""

import asyncio
import os
import select
import signal
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

from nocistation.model.errors import NocistationError

if TYPE_CHECKING:
    from nocistation.tui.base_app import ProbingApp

_LAST_WORDS_S = 2
_TURN_S = 0.0001  # how long drawing may keep the keyboard's thread, and so a stop, waiting


def present() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty() and sys.stderr.isatty()


def require(otherwise: str) -> None:
    if not present():
        raise NocistationError(f"this needs a terminal (over SSH, use ssh -t); {otherwise}")


def run(app: "ProbingApp") -> bool:
    """Run the app, and return whether a signal or a hang-up ended it.

    It then leaves properly if the terminal still listens, and at once if not.
    """
    over, signalled = threading.Event(), threading.Event()
    for stale in ("COLUMNS", "LINES"):  # exported, they would pin the size whatever the window does
        os.environ.pop(stale, None)
    os.environ.pop("TEXTUAL_ALLOW_SIGNALS", None)  # with it, Ctrl-C would never come as a key

    def leave(*_: object) -> None:
        signalled.set()
        threading.Thread(
            target=lambda: over.wait(_LAST_WORDS_S) or os._exit(1), daemon=True
        ).start()
        app.let_go()
        with suppress(RuntimeError):
            asyncio.get_running_loop().call_soon_threadsafe(app.exit)

    def watch_for_hang_up() -> None:
        poll = select.poll()
        poll.register(sys.stdin, 0)  # hang-ups and errors are always reported
        while not over.is_set():
            if poll.poll(500):
                os.kill(os.getpid(), signal.SIGHUP)
                return

    before = {number: signal.signal(number, leave) for number in (signal.SIGHUP, signal.SIGTERM)}
    threading.Thread(target=watch_for_hang_up, daemon=True).start()
    turn_s = sys.getswitchinterval()
    sys.setswitchinterval(_TURN_S)
    try:
        app.run(mouse=False)
    finally:
        sys.setswitchinterval(turn_s)
        over.set()
        for number, handler in before.items():
            signal.signal(number, handler)
    return signalled.is_set()
