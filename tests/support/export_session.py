"""A small session with something of everything that an export must carry."""

import csv

import numpy as np

from nocistation.engine.store.writer import Chunk, draft
from nocistation.model import log
from nocistation.model.decisions import ChannelMarked, PeakMarked, SegmentMarked
from nocistation.model.header import Header, Participant
from nocistation.model.recipe import Recipe
from nocistation.model.signal import Channel, Montage
from nocistation.model.stimulus import Stimulus

STARTED = "2031-07-19T14:23:45.678+02:00"
OPERATOR = "zq-operator"
CHANNELS = (
    Channel("Cz"),
    Channel("T3"),
    Channel("VEOG", "eog"),
    Channel("skin", "other", "°C"),
)
# The session's samples: a gap of 500 after the first stretch, and a cut after the second.
STRETCHES = ((5000, 10_000), (10_500, 13_000), (13_000, 16_250))
FIRST, LENGTH = 5000, 11_250
ONSETS = [1000, 2500, 6400, 9000, 10_000]  # of the trials that were given, in the export
CONDITIONS = ["hand", "foot, left", "hand", "hand", "hand pain"]
RATINGS = [3.5, 0, None, 7, 2]
PROTOCOL = """
name = "small"
[stimulus]
modality = "laser"
duration = "4 ms"
interval = ["8 s", "9 s"]
site = "hand"
[scales.quality]
kind = "category"
question = "What was it like?"
choices = ["warm", "pricking"]
[[steps]]
kind = "block"
condition = "hand"
trials = 4
intensity = "2 J"
"""


def samples(channels=CHANNELS):
    """As they should be exported: from the first sample, with zeros in the gap."""
    data = np.random.default_rng(1).normal(0, 20, (len(channels), LENGTH)).astype(np.float32)
    data[1:2] += 30_000  # as a DC amplifier gives
    data[:, 5000:5500] = 0
    return data


def entries(note, rate_hz):
    stimulus = Stimulus("laser", 2.25, "J", 0.004, "hand")
    for n, (onset, name, rating) in enumerate(zip(ONSETS, CONDITIONS, RATINGS, strict=True), 1):
        yield log.Intent(n, name, stimulus, None if name == "hand pain" else name)
        yield log.Outcome(n, "delivered")
        yield log.Onset(n, (onset + FIRST) / rate_hz, "trigger")
        yield log.Answer("pain", "How painful was it?", "number", rating, n, is_rating=True)
    yield log.Intent(6, "hand", stimulus, "hand")
    yield log.Outcome(6, "failed", "zq-detail", onset_s=15.5)
    yield log.Reaction(1, 412.5, "button")
    yield log.Answer(
        "quality", "What was it like?", "category", 2, 1, text="pricking", why="zq-why"
    )
    yield log.Answer("skin", "Skin?", "measurement", 32.5, step=0, label="before", unit="°C")
    yield log.Sampled("ongoing", 1.5, 40, step=0)
    found = log.Threshold("hand pain", "hand", "psi", 1.5, "J", "done", interval=(1.25, 1.75))
    yield log.StepFinished(1, "hand pain", (found,))
    yield log.Treated("[A]", 5.5, "hand")
    yield log.OtherMarker("Comment/zq-marker", 7)
    yield from (log.Note(note), log.AdverseEvent("zq-adverse"))


def reviewed():
    yield log.Rejection(4, True, "zq-rejected")
    yield ChannelMarked("T3", True, "zq-channel")
    yield SegmentMarked(8.5, 9, "zq-segment")
    yield PeakMarked("hand", "N2", 200, moved=True)


def made(
    path,
    code="P01",
    *,
    channels=CHANNELS,
    data=None,
    rate_hz=1000,
    note="zq-note",
    ended=True,
    sequencer=None,
    age_years=41,
    sex="female",
    **header,
):
    """Whatever an operator typed starts with zq-. With no channels, it has no EEG."""
    usual = {"started_at": STARTED, "protocol": "small", "protocol_text": PROTOCOL}
    usual |= {"rig": "zq-rig", "rig_text": f"# zq-rig {path}", "rig_path": "/zq-path/rig.toml"}
    recipe = Recipe(epoch_ms=(-200, 600), baseline_ms=(-200, 0))
    person = Participant(code, age_years, sex, 170)
    logged = [*(entries(note, rate_hz) if sequencer is None else sequencer)]
    logged += [log.Ended("completed", "zq-ended")] * ended
    logged += reviewed() if ended and channels and sequencer is None else ()
    data = samples(channels) if data is None else data
    with draft(path, Header(person, OPERATOR, recipe, **usual | header)) as writer:
        writer.append([log.Record(entry, OPERATOR, STARTED, 0) for entry in logged])
        if channels:
            writer.set_montage(Montage(tuple(channels), rate_hz))
            writer.append(
                chunks=[
                    Chunk(start, number, data[:, start - FIRST : stop - FIRST])
                    for number, (start, stop) in enumerate(STRETCHES)
                ]
            )
    return path


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t" if path.suffix == ".tsv" else ","))


def tree(folder):
    """Every file's bytes, and every folder, hidden ones too."""
    return {
        str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }
