"""An operator who runs a whole library protocol on a pty, by reading the screen and typing."""

import re
import time

from tests.support.processes import eventually
from tests.support.terminal import ENTER, NOCISTATION, Terminal

_SAYS = re.compile(r"› _ .*participant says (.+?)\.  ")
_CHECK = re.compile(r"╭─ Check ─(?s:.*)› _")
_PAUSED = re.compile(r"│ (Paused|Fault): (?!no key was pressed|the rig stood still)")


def prompt_of(terminal):
    text = terminal.text
    return text[text.rfind("╭") :]


def run_by_keys(protocol, path, speed, kind=Terminal, patience_s=60):
    """Only a pause for want of a key, or of processor time, is lifted."""
    command = ["run", protocol, "--participant", "P01", "--out", path, "--seed", 1]
    with kind(NOCISTATION, *command, "--speed", speed, size=(110, 30)) as terminal:
        terminal.shows("╭─ Check ─")
        seen, changed_s = "", time.monotonic()
        while "Every step is done" not in (prompt := prompt_of(terminal)):
            if prompt != seen:
                seen, changed_s = prompt, time.monotonic()
            assert time.monotonic() - changed_s < patience_s, terminal.text
            assert not _PAUSED.search(prompt), terminal.text
            time.sleep(0.03)
            if prompt_of(terminal) == prompt:
                _act(terminal, prompt)
        terminal.answer("Press y to go on", "y", "Summary", opens="f")


def _act(terminal, prompt):
    if says := _SAYS.search(prompt):
        keys = says[1] + ENTER
    elif _CHECK.search(prompt):
        keys = "y" + ENTER
    elif "Press a to arm" in prompt:
        keys = "a"
    elif "Press ENTER to go on" in prompt or "ENTER as you do" in prompt:
        keys = ENTER
    else:
        terminal.type(" " if "Still there?" in prompt else "")
        return
    terminal.type(keys)
    until_s = time.monotonic() + 2  # keys that were too early change nothing the second time
    eventually(lambda: prompt_of(terminal) != prompt or time.monotonic() > until_s)
