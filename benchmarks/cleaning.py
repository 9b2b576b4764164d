"""Eye correction and the reference-free derivations on the real laser recordings.

Run with NOCISTATION_TEST_DATA set. Blinks there are real, so the truth is not known: the yardsticks
are MNE, and the size of the response in the trials that have no blink.
"""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from nocistation import import_recording
from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked.running_average import cutter_for
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.engine.store.reader import read
from nocistation.model.recipe import RecipeOptions

RECORDINGS = ("epoched_LEPs_S02", "ep-select epoched_LEPs_S01")
BLINK_UV = 100
LEAST_AGREEMENT = 0.95  # r between two patterns over the scalp
MOST_LEFT = 0.5  # of the swing at Fp1, in trials with a blink


def size_uv(epochs: Epochs, rows: FloatArray) -> float:
    wave = epochs.at("Cz")[rows].mean(axis=0)
    return float(wave[epochs.window((250, 550))].max() - wave[epochs.window((150, 350))].min())


def patterns_by_mne(epochs: Epochs) -> dict[str, FloatArray]:
    montage = epochs.montage
    info = mne.create_info(montage.names, montage.rate_hz, [c.kind for c in montage.channels])
    theirs = mne.EpochsArray(epochs.data * 1e-6, info).set_eeg_reference([])
    ica = mne.preprocessing.ICA(12, method="infomax", rng=1).fit(theirs, decim=5)
    sources = np.hstack(list(ica.get_sources(theirs).get_data()))
    likeness = np.abs(np.corrcoef(sources, epochs.at("EOG").ravel())[-1, :-1])
    return {
        "regression": mne.preprocessing.EOGRegression().fit(theirs).coef_[:, 0],
        "ica": ica.get_components()[:, likeness.argmax()],
    }


def measure(material: SessionData) -> bool:
    name, eeg = material.condition(), material.montage.rows("eeg")
    plain = material.epochs(name)
    blinked = np.ptp(plain.at("EOG"), axis=1) > BLINK_UV
    before = np.ptp(plain.at("Fp1")[blinked], axis=1).mean()
    print(f"  {blinked.sum()} of {len(plain)} trials with a blink, {before:.0f} µV at Fp1")
    print(f"  N2–P2 in the others: {size_uv(plain, ~blinked):.1f} µV")
    met = True
    for method, expected in patterns_by_mne(plain).items():
        recipe = material.changed(RecipeOptions(eyes=method))
        mixing = cutter_for(material.reader, recipe).eye_correction(material.reader).mixing
        assert mixing is not None
        agreement = abs(np.corrcoef(mixing[eeg, 0], expected)[0, 1])
        corrected = material.epochs(name, recipe)
        after = np.ptp(corrected.at("Fp1")[blinked], axis=1).mean()
        print(
            f"  {method}: r with MNE's pattern {agreement:.3f}; Fp1 {after:.0f} µV; "
            f"N2–P2 without blinks {size_uv(corrected, ~blinked):.1f} µV"
        )
        met &= bool(agreement >= LEAST_AGREEMENT and after <= MOST_LEFT * before)
    for reference in ("Tp9,Tp10", "wilson", "local", "weighted"):
        epochs = material.epochs(name, material.changed(RecipeOptions(reference=reference)))
        r = np.corrcoef(np.hstack(list(epochs.data[~blinked][:, eeg])))
        own = material.channels().index("C3")
        print(f"  {reference}: mean r of C3 with the others {np.delete(r[own], own).mean():.2f}")
    return met


def main() -> int:
    if not (folder := os.environ.get("NOCISTATION_TEST_DATA")):
        print("skipped: set NOCISTATION_TEST_DATA to the folder of public recordings")
        return 0
    mne.set_log_level("error")
    met = True
    with TemporaryDirectory() as scratch:
        for name in RECORDINGS:
            print(name)
            out = Path(scratch, f"{name}.sqlite")
            with read(import_recording(Path(folder, "laser", f"{name}.lw6"), out).path) as reader:
                met &= measure(SessionData(reader))
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
