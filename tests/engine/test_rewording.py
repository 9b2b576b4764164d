"""No result depends on how a reason is worded.

Each output is made twice: as usual, and with every reason's sentence replaced by a bare number.
Putting the sentences back must then give the same output, to the letter.
"""

import csv
import json
import re

import numpy as np
import pytest

import nocistation
from nocistation.model import log
from nocistation.model.decisions import ChannelMarked
from nocistation.model.findings import plain
from nocistation.model.header import Participant
from nocistation.model.reasons import Reason
from nocistation.model.reasons.doubts import FileDoubt
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.recipe import Recipe
from nocistation.report.build import compose
from nocistation.report.data import gather
from tests.support.bench import FILES
from tests.support.cohorts import SHAPE, one_core  # noqa: F401 (a fixture)
from tests.support.sessions import session_of_epochs

RECIPE = Recipe(
    epoch_ms=(-200, 600),
    baseline_ms=(-200, 0),
    most_trials=(("hand", 9),),
    eyes="regression",
    reject_uv=100,
)
CHANNELS = ("Cz", "C4", "Pz", "EOG")


def troubled_session(folder, code):
    """It has rejections of several causes, advice of each kind, notes and many warnings."""
    noise = np.random.default_rng(1).normal(0, 2, (4, 20, len(CHANNELS), len(SHAPE)))
    hand, foot, face, arm = noise
    hand[:, 0] += 20 * SHAPE
    foot[-8:-2, 1] += 300 * SHAPE
    foot[-2:, 3] += 300 * SHAPE
    face[:, 0] = 0
    arm[-4:, 0] *= 4
    entries = [
        log.Rejection(1, True, "talked: twice"),
        log.TriggerFlag(2, "late"),
        log.Notice.of(RigNotice.CONNECTED(devices=("a laser", "a button"))),
        log.Notice.of(FileDoubt.LOG_ROWS_LOST(), warning=True),
        *(log.AdverseEvent(f"redness at spot {number}") for number in range(8)),
        log.Ended("imported"),
        ChannelMarked("Pz", True),
    ]
    return session_of_epochs(
        folder / f"{code}.sqlite",
        {"hand": hand, "foot": foot, "face": face, "arm": arm},
        first_ms=-200,
        rate_hz=100,
        channels=CHANNELS,
        recipe=RECIPE,
        entries=entries,
        about={"participant": Participant(code)},
    )


def imported_table(folder, code):
    table = folder.parent / "ratings.csv"
    table.write_text("trial,site,rating,mood\n1,hand,3,a\n1,hand,99,b\n2,Hand,,c\n")
    return nocistation.import_recording(table, folder / f"{code}.sqlite", participant=code).path


def format_1(folder, code):
    return FILES / "format-1.sqlite"


def outputs(make_session, folder):
    folder.mkdir(parents=True)
    session = nocistation.open_session(make_session(folder, "P01"))
    summary = session.summary()
    found = {"summary": summary | {"started_at": None}}
    if summary["recording"]["channels"]:
        found["averages"] = [session.average(name) for name in summary["conditions"]]
        found["at a rate"] = [
            session.average(name, train_rate=60) for name in summary["conditions"]
        ]
        found["cleaning"] = session.analyze("cleaning")
    found["cohort"] = nocistation.cohort(session)
    nocistation.export(session, folder / "csv", "csv")
    tables = sorted((folder / "csv").rglob("*.csv"))
    found["export"] = [list(csv.reader(table.read_text().splitlines())) for table in tables]
    found["report"] = plain(compose(gather(session.path)))  # its content: drawing it is slow
    texts = {name: json.dumps(output, ensure_ascii=False) for name, output in found.items()}
    times = r"\d{4}-\d\d-\d\d[T ][\d:.+]+"
    return {name: re.sub(times, "", text.replace(str(folder), "")) for name, text in texts.items()}


class Numbering:
    """Words each reason as a number in brackets, and can put the sentences back."""

    def __init__(self, monkeypatch):
        self.numbers = {}
        self.codes = set()
        sentence_of = Reason.__str__

        def numbered(reason):
            self.codes.add(reason.code)
            return f"⟦{self.numbers.setdefault(sentence_of(reason), len(self.numbers))}⟧"

        monkeypatch.setattr(Reason, "__str__", numbered)

    def undone(self, text):
        sentences = list(self.numbers)
        return re.sub(r"⟦(\d+)⟧", lambda found: self.undone(sentences[int(found[1])]), text)


@pytest.mark.parametrize(
    ("make_session", "some_codes"),
    [
        (
            troubled_session,
            {
                *("rejected.by_operator", "rejected.late_trigger", "rejected.surplus"),
                *("rejected.amplitude", "rejected.blink", "loss.amplitude_on_channel"),
                *("advice.mixed_losses", "advice.flat", "advice.noisier", "advice.no_verdict"),
                *("cleaning_note.bad_channels", "doubt.adverse_event", "file_doubt.log_rows_lost"),
            },
        ),
        (imported_table, {"table_notice.two_spellings", "table_notice.some_columns"}),
        (format_1, {"cleaning_note.bad_channels", "amplitude.between_peaks"}),
    ],
)
def test_every_output_is_the_same_but_for_the_words(
    make_session, some_codes, tmp_path, monkeypatch
):
    usual = outputs(make_session, tmp_path / "usual" / "study")
    numbering = Numbering(monkeypatch)
    reworded = outputs(make_session, tmp_path / "reworded" / "study")
    assert some_codes - numbering.codes == set()
    assert reworded["report"] != usual["report"]
    for name, text in reworded.items():
        assert numbering.undone(text) == usual[name], name
