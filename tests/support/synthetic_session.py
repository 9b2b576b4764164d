"""Small sessions whose signal a test makes itself."""

import numpy as np

from nocistation.engine.store.writer import Chunk, draft
from nocistation.model import log
from nocistation.model.header import Header, Participant, now_iso
from nocistation.model.signal import Channel, Montage


def drafted(
    path, channels, data, onsets_s, recipe, *, rate_hz=100, extra=(), ended=True, role=None
):
    """Every trial is in the condition 'hand'."""
    channels = [
        Channel(c, "eog" if "EOG" in c else "eeg") if isinstance(c, str) else c for c in channels
    ]
    entries = []
    for trial, onset_s in enumerate(onsets_s, 1):
        entries += [
            log.Intent(trial, "block", condition="hand", role=role),
            log.Outcome(trial, "delivered"),
            log.Onset(trial, float(onset_s), "marker"),
        ]
    entries += [*extra, *([log.Ended("completed")] if ended else [])]
    with draft(path, Header(Participant("P1"), "tester", recipe)) as writer:
        writer.set_montage(Montage(tuple(channels), rate_hz))
        writer.append(
            [log.Record(entry, "tester", now_iso(), 0) for entry in entries],
            [
                Chunk(first, 0, np.float32(data[:, first : first + 500]))
                for first in range(0, data.shape[1], 500)
            ],
        )
    return path
