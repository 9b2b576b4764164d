"""Kills the rig process with SIGKILL at random moments, and resumes it each time.

python -m benchmarks.kills [KILLS]

The judge is the virtual stimulator's own journal, and the answers that the rig confirmed.
"""

import json
import os
import random
import re
import signal
import sqlite3
import sys
import threading
import time
from collections import Counter
from contextlib import closing
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import nocistation
from nocistation.devices.rigfile import find_rig
from nocistation.model import commands
from nocistation.model.events import OperatorView, Reply
from nocistation.rig import paths, process_control
from nocistation.rig.ipc.client import Connection
from tests.support.processes import eventually, rig_processes

_THRESHOLDS_J = {"detection": 1.1, "pain": 2.1}


class Sitting:
    """One session, with a scripted operator whose answers depend on the stimulus alone."""

    def __init__(self, folder: Path, speed: float) -> None:
        folder.mkdir()
        self.journal = folder / "journal"
        text = find_rig("virtual", "laser").text
        text = text.replace('modality = "laser"', f'modality = "laser"\njournal = "{self.journal}"')
        (folder / "rig.toml").write_text(text, "utf-8")
        # Without its stop rule: a kill costs EEG, which would rightly lengthen a block.
        protocol = re.sub(r"(?m)^until = .*", "", nocistation.protocol_text("clinical-lep"))
        (folder / "protocol.toml").write_text(protocol, "utf-8")
        self.session = nocistation.start(
            folder / "protocol.toml",
            "K",
            rig=folder / "rig.toml",
            out=folder / "s.sqlite",
            seed=7,
            speed=speed,
        )
        self.confirmed: dict[int, str] = {}

    def received(self) -> list[tuple[float, str]]:
        given = map(json.loads, self.journal.read_text("utf-8").splitlines())
        return [(stimulus["intensity"], stimulus["site"]) for stimulus in given]

    def operate(self) -> None:
        """Until the rig ends or dies."""
        rig, sent, token = Connection(self.session.path), None, None
        rig.send(commands.Hello("operator"))
        for event in rig.events():
            if isinstance(event, Reply) and event.command == "respond" and event.ok and sent:
                self.confirmed[sent[0]] = sent[1]
            if isinstance(event, Reply):
                continue
            rig.send(commands.Alive(key=True))
            if not isinstance(event, OperatorView) or event.token == token or not event.controller:
                continue
            token, question = event.token, event.question
            if question is not None:
                typed = self._answer(event)
                sent = (question.trial, typed) if question.trial else None
                rig.send(commands.Respond(question.key, typed))
            elif event.current is None and event.state != "running":
                rig.send(commands.Finish())
            elif event.state in ("idle", "paused"):
                rig.send(commands.Arm(token))
        rig.close()

    def _answer(self, now: OperatorView) -> str:
        question = now.question
        if question.step is not None:
            return "y"
        if question.trial is None:  # unknown: the operator asks the participant whether it came
            return "n" if len(self.received()) > len(self._given()) else "y"
        if question.form == "number":
            return str(len(self.received()) % 7)
        return "y" if self.received()[-1][0] > _THRESHOLDS_J[question.about] else "n"

    def _given(self) -> list[dict]:
        """Delivered, or unknown and taken as given (it then has an answer)."""
        return [
            trial
            for trial in self.session.trials()
            if trial["outcome"] == "delivered" or self._held(trial) is not None
        ]

    @staticmethod
    def _held(trial: dict) -> str | None:
        if trial["response"]:
            return trial["response"][0]
        return None if trial["rating"] is None else f"{trial['rating']:g}"

    def check(self, undisturbed: list[tuple[float, str]]) -> None:
        with closing(sqlite3.connect(f"file:{self.session.path}?mode=ro", uri=True)) as file:
            assert file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        trials, received = self.session.trials(), self.received()
        assert {n: self._held(trials[n - 1]) for n in self.confirmed} == self.confirmed, (
            "answer lost"
        )
        assert received == undisturbed[: len(received)], "a stimulus was repeated or left out"
        given = [(trial["intensity"], trial["site"]) for trial in self._given()]
        in_flight = [(t["intensity"], t["site"]) for t in trials[-1:] if t["outcome"] == "unknown"]
        assert received in (given, given + in_flight), "the file and the device disagree"

    def kill_after(self, seconds: float) -> float | None:
        """The wall time of the kill, or None if the session finished first."""
        operator = threading.Thread(target=self.operate)
        rigs = rig_processes(self.session.path)
        operator.start()
        operator.join(seconds)
        killed_s = time.time() if operator.is_alive() else None
        if killed_s:
            os.kill(rigs[0], signal.SIGKILL)
        operator.join()
        eventually(lambda: not paths.is_running(self.session.path))
        return killed_s


def kill_run(folder: Path, kills: int, seed: int = 1) -> Counter:
    draw, tally = random.Random(seed), Counter()
    reference = Sitting(folder / "undisturbed", speed=10_000)
    reference.operate()
    undisturbed = reference.received()
    while tally["kills"] < kills:
        tally["sessions"] += 1
        sitting = Sitting(folder / f"session {tally['sessions']}", speed=draw.choice([300, 10_000]))
        while True:
            # Once enough kills are made, the session is left to finish.
            sitting.kill_after(draw.uniform(0.02, 0.35) if tally["kills"] < kills else 120)
            sitting.check(undisturbed)
            status = sitting.session.summary()["status"]
            if status != "interrupted":
                break
            tally["kills"] += 1
            process_control.spawn(sitting.session.path)
        assert (status, sitting.received()) == ("completed", undisturbed)
        tally.update(row["outcome"] for row in sitting.session.trials())
        tally["confirmed answers"] += len(sitting.confirmed)
        sitting.session.path.unlink()
    return tally


def signal_lost_s(folder: Path, after_s: float) -> float:
    """In real time: from the end of the stored signal to the moment of the kill."""
    sitting = Sitting(folder, speed=1)
    killed_s = sitting.kill_after(after_s)
    opened = datetime.fromisoformat(sitting.session.log()[0]["at"]).timestamp()
    return killed_s - opened - sitting.session.summary()["recording"]["seconds"]


def main(kills: int) -> int:
    with TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        print(dict(kill_run(Path(scratch), kills)))
        draw = random.Random(2)
        lost = [signal_lost_s(Path(scratch) / str(n), draw.uniform(1, 2)) for n in range(20)]
    print(
        f"signal lost at {len(lost)} kills in real time: at most {max(lost):.2f} s (target 0.5 s)"
    )
    return max(lost) > 0.5


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
