"""The baseline: a Textual app with one line, which writes to a port at a stop key.

python -m benchmarks.performance.bare_app [PORT]
"""

import os
import sys

from textual import events
from textual.app import App, ComposeResult
from textual.widgets import Static


class Bare(App[None]):
    def compose(self) -> ComposeResult:
        yield Static("Sessions")

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key) and event.key in ("escape", "ctrl+c"):
            os.write(port, b"\xd5\x50")
        else:
            await super().on_event(event)


if __name__ == "__main__":
    port = os.open(sys.argv[1] if len(sys.argv) > 1 else os.devnull, os.O_WRONLY | os.O_NOCTTY)
    Bare().run(mouse=False)
