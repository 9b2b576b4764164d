"""Small sessions written from arrays, and a method run on one."""

import json
from dataclasses import replace

import numpy as np

from nocistation.engine import methods
from nocistation.engine.session_data import SessionData
from nocistation.engine.store.reader import read
from nocistation.engine.store.writer import Chunk, draft
from nocistation.model.header import Header, Participant
from nocistation.model.log import Answer, Ended, Intent, Onset, Outcome, Record
from nocistation.model.recipe import Recipe, RecipeOptions
from nocistation.model.signal import Channel, Montage
from nocistation.model.stimulus import Stimulus


def write_session(
    path, signal, trials=(), *, channels=("Cz",), rate_hz=250, recipe=None, entries=(), about=None
):
    """`signal` is (channels, time) in µV; a channel is a name or a `Channel`.

    A trial is (onset_s, condition), with perhaps a dict of rating, intensity, site, step (its
    label), run, pulses and period_s. `entries` are added to the log; `about` changes the header.
    """
    made = [
        c if isinstance(c, Channel) else Channel(c, "eog" if "EOG" in c else "eeg")
        for c in channels
    ]
    header = Header(Participant("P01"), "operator", recipe or Recipe(channel=made[0].name))
    header = replace(header, **(about or {}))
    log = [entry for n, trial in enumerate(trials, 1) for entry in _logged(n, *trial)]
    signal, step = np.atleast_2d(signal).astype(np.float32), round(4 * rate_hz)
    with draft(path, header) as writer:
        writer.set_montage(Montage(tuple(made), rate_hz))
        writer.append(
            [
                Record(e, "operator", header.started_at, 0)
                for e in (*log, *entries, Ended("imported"))
            ],
            [Chunk(n, 0, signal[:, n : n + step]) for n in range(0, signal.shape[1], step)],
        )
    return path


def session_of_epochs(path, epochs, *, first_ms=-500, rate_hz=250, details=None, **others):
    """`epochs` is condition → (trials, channels, time) or (trials, time), laid end to end.

    `details` is condition → one dict a trial. Unless a recipe is given, it fits the epochs.
    """
    parts, trials = [], []
    for condition, waves in epochs.items():
        for number, wave in enumerate(waves):
            parts.append(np.atleast_2d(wave))
            onset = (len(parts) - 1) * parts[0].shape[1] - round(first_ms * rate_hz / 1000)
            detail = details[condition][number] if details else {}
            trials.append((onset / rate_hz, condition, detail))
    if "recipe" not in others:
        first = others.get("channels", ("Cz",))[0]
        epoch = (first_ms, first_ms + (parts[0].shape[1] - 1) * 1000 / rate_hz)
        options = RecipeOptions(epoch=epoch, channel=getattr(first, "name", first))
        others["recipe"] = options.applied_to(Recipe())
    return write_session(path, np.hstack(parts), trials, rate_hz=rate_hz, **others)


def analyse(path, method, **options):
    """Options are written as in a protocol: `window=["200 ms", "700 ms"]`."""
    with read(path) as reader:
        findings = methods.run(SessionData(reader), method, options)
    json.dumps(findings.as_json(), allow_nan=False)
    return findings


def _logged(number, onset_s, condition, details=None):
    given = dict(details or {})
    rating, label, run = given.pop("rating", None), given.pop("step", "block"), given.pop("run", 1)
    usual = {"intensity": 1.0, "unit": "J", "duration_s": 0.004, "site": "hand"}
    stimulus = Stimulus("laser", **(usual | given)) if given else None
    yield Intent(number, label, stimulus, condition, run=run)
    yield Outcome(number, "delivered")
    yield Onset(number, onset_s, "trigger")
    if rating is not None:
        yield Answer("pain", "How painful?", "number", rating, number, is_rating=True)
