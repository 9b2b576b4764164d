"""The baseline: the same average, as an MNE script gives it.

python -m benchmarks.performance.with_mne whole|margins HEADER
"""

import json
import sys

import mne

_FILTER = {"method": "iir", "iir_params": {"order": 2, "ftype": "butter", "output": "sos"}}
_MARGIN_S = 2.6  # as ours
REJECT = {"eeg": 150e-6}


def whole(raw: mne.io.BaseRaw, events: object) -> mne.Evoked:
    return of_filtered(raw.load_data().filter(1, 30, **_FILTER), events)


def of_filtered(raw: mne.io.BaseRaw, events: object) -> mne.Evoked:
    return mne.Epochs(raw, events, tmin=-0.5, tmax=1, reject=REJECT).average()


def margins(raw: mne.io.BaseRaw, events: object) -> mne.Evoked:
    span = {"tmin": -0.5 - _MARGIN_S, "tmax": 1 + _MARGIN_S}
    epochs = mne.Epochs(raw, events, **span, baseline=None, preload=True)
    epochs.filter(1, 30, **_FILTER).crop(-0.5, 1).apply_baseline()
    return epochs.drop_bad(REJECT).average()


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    recorded = mne.io.read_raw_brainvision(sys.argv[2])
    average = {"whole": whole, "margins": margins}[sys.argv[1]](
        recorded, mne.events_from_annotations(recorded)[0]
    )
    waves = dict(zip(average.ch_names, (average.data * 1e6).tolist(), strict=True))
    print(json.dumps({"accepted": average.nave, "channels_uv": waves}))
