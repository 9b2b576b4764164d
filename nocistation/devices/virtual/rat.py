"""A rat's responses, after Shaw 1999. The latencies are the paper's; it gives no amplitudes."""

from collections.abc import Iterator

import numpy as np

from nocistation.devices.virtual.evoked import Patch, Wave
from nocistation.devices.virtual.stimulus_features import Reception, rising

ANAESTHETIC = "pentobarbital"
STILL_S = 2.5 * 3600  # from the injection, until it moves and chews again
TAIL_AREA = (0, -0.5)  # 1.5 mm behind bregma
CHECK = Wave(0.018, -90, 0.005, Patch(*TAIL_AREA, 0.8))  # to a weak current
CHECK_INTERVAL_S = 2

# Hours from the injection, and the part of each response that is left. The late one first comes
# back upside down.
_EARLY = ((0, 0.1, 4, 8), (1, 0, 0, 1))
_LATE = ((0, 0.1, 1.5, 2, 2.4, 3, 3.5, 8), (1, 0, 0, -0.35, -0.35, 0.6, 0.6, 1))


def responses(got: Reception) -> Iterator[Wave]:
    """Aδ fibres give a sink over the tail's area, then a wide wave. C fibres give the last."""
    hours = got.task.treated_s_ago / 3600 if got.task.under(ANAESTHETIC) else 0
    early, late = (float(np.interp(hours, *sequencer)) for sequencer in (_EARLY, _LATE))
    if got.stimulus.modality == "electrical":
        waves = [(CHECK.latency_s * 1000, CHECK.amplitude_uv, CHECK.width_s * 1000, CHECK.over)]
    else:
        drive = rising(got.strength["pain"] + got.noise, 0.5, 1.2) * got.fresh
        waves = [
            (45.5, -75 * early * drive, 7, Patch(*TAIL_AREA, 0.7)),
            (78, -70 * early * drive, 11, Patch(0, 0, 2)),
            (240.5, -65 * late * drive, 32, Patch(*TAIL_AREA, 2.5)),
        ]
    size, jitter = got.size(), 1 + got.jitter_ms() / 300
    for latency_ms, amplitude_uv, width_ms, over in waves:
        at_ms = latency_ms * got.traits.factor("latency", 0.8) * jitter
        yield Wave(at_ms / 1000, amplitude_uv * size, width_ms / 1000, over)
