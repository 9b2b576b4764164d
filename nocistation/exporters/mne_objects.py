"""A session as MNE's `Raw` or `Epochs`, in volts, and as a FIF file."""

from dataclasses import asdict
from datetime import UTC
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from nocistation.engine import electrode_positions
from nocistation.engine.session_data import SessionData
from nocistation.exporters.annotations import Mark, as_annotations, marks
from nocistation.exporters.data import ExportData
from nocistation.exporters.signal import Signal
from nocistation.exporters.tables import trials_table
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress, unwatched
from nocistation.model.reasons.rejections import rejection_cause
from nocistation.model.signal import Montage
from nocistation.model.text import counted

_SEXES = {"male": 1, "female": 2}


class SessionRaw(mne.io.BaseRaw):  # type: ignore[misc]
    """Reads from the session file as it is asked, as MNE's own readers do."""

    def __init__(
        self, contents: ExportData, signal: Signal, progress: Progress = unwatched
    ) -> None:
        rate_hz = signal.montage.rate_hz
        super().__init__(
            _info(contents, signal.montage),
            last_samps=[signal.length - 1],
            filenames=[signal.path],
            raw_extras=[{"signal": signal, "progress": progress}],
            orig_format="single",
            buffer_size_sec=min(signal.block_length / rate_hz, 30),
            verbose="error",
        )
        found = list(as_annotations(marks(contents, signal)))
        annotations = mne.Annotations(
            [mark.sample / rate_hz for mark in found],
            [mark.length / rate_hz for mark in found],
            [mark.name for mark in found],
            extras=[_extras(mark) for mark in found],
        )
        self.set_annotations(annotations, verbose="error")

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        signal: Signal = self._raw_extras[fi]["signal"]
        self._raw_extras[fi]["progress"](start / signal.length)
        for first in range(start, stop, signal.block_length):
            end = min(first + signal.block_length, stop)
            block = (signal.between(first, end) * _to_si(signal.montage))[idx]
            data[:, first - start : end - start] = block * cals if mult is None else mult @ block


def write_fif(path: Path, contents: ExportData, signal: Signal, progress: Progress) -> list[str]:
    SessionRaw(contents, signal, progress).save(path, verbose="error")
    rate_hz = signal.montage.rate_hz
    samples = np.array([mark.sample for mark in marks(contents, signal) if mark.trial])
    stored = (samples / rate_hz).astype(np.float32).astype(np.float64)
    if not (moved := np.abs(np.rint(stored * rate_hz) - samples)).any():
        return []
    return [
        f"FIF rounds times to 32 bits, which moves {counted(int((moved > 0).sum()), 'onset')} by "
        f"up to {counted(int(moved.max()), 'sample')}; each annotation's `sample` is exact"
    ]


def epochs(contents: ExportData, signal: Signal, material: SessionData) -> Any:
    """The very epochs that are averaged. The others are in the `drop_log`, with their reasons."""
    import pandas as pd

    each = [material.epochs(name) for name in material.chosen()]
    waves = {t.trial: wave for e in each for t, wave in zip(e.trials, e.data, strict=True)}
    reasons = {trial: why for e in each for trial, why in e.rejected.items()}
    if not waves:
        causes = ", ".join(sorted({rejection_cause(why) for why in reasons.values()}))
        raise NocistationError(f"{signal.path}: no trial is left to make epochs of ({causes})")
    kept = [trial for trial in material.trials if trial.trial in waves]
    codes = {e.condition: code for code, e in enumerate(each, 1) if len(e)}
    events = np.array([(signal.sample(t.onset_s or 0), 0, codes[t.condition or ""]) for t in kept])
    if len(set(events[:, 0])) < len(events):
        raise NocistationError(
            f"{signal.path}: two trials share a sample, which MNE does not allow; name a condition"
        )
    table, recipe = trials_table(contents), material.recipe
    rows = [row for row in table.rows if row["trial"] in waves]
    info, times_s = _info(contents, signal.montage), each[0].times_ms / 1000
    with info._unlock():
        info["highpass"] = float(recipe.band_hz[0])
        info["lowpass"] = float(recipe.band_hz[1] or info["lowpass"])
        info["custom_ref_applied"] = int(recipe.reference != "recorded")
    data = np.array([waves[trial.trial] for trial in kept])
    data *= _to_si(signal.montage)
    baseline = recipe.baseline_ms and times_s[each[0].window(recipe.baseline_ms)][[0, -1]]
    return mne.EpochsArray(
        data,
        info,
        events,
        times_s[0],
        codes,
        baseline=None if baseline is None else tuple(baseline),
        metadata=pd.DataFrame(rows).drop(columns="left_out"),
        selection=[n for n, trial in enumerate(material.trials) if trial.trial in waves],
        drop_log=tuple(
            () if t.trial in waves else (str(reasons.get(t.trial, "IGNORED")),)
            for t in material.trials
        ),
        verbose="error",
    )


def _extras(mark: Mark) -> dict[str, Any]:
    return {"sample": mark.sample} | (asdict(mark.trial) if mark.trial else {})


def _to_si(montage: Montage) -> NDArray[np.float64]:
    return np.array([[1e-6 if channel.unit == "µV" else 1.0] for channel in montage.channels])


def _info(contents: ExportData, montage: Montage) -> Any:
    kinds = ["misc" if channel.kind == "other" else channel.kind for channel in montage.channels]
    info = mne.create_info(montage.names, montage.rate_hz, kinds, verbose="error")
    fiff = mne.io.constants.FIFF
    units = {"µV": fiff.FIFF_UNIT_V, "°C": fiff.FIFF_UNIT_CEL}
    for described, channel in zip(info["chs"], montage.channels, strict=True):
        described["unit"] = units.get(channel.unit, fiff.FIFF_UNIT_NONE)
    person, began = contents.participant, contents.first_sample_at
    info["bads"] = list(contents.bad_channels)
    info["description"] = _latin(contents.title) or None
    info["experimenter"] = contents.operator and _latin(contents.operator)
    info["subject_info"] = {"his_id": _latin(person.code), "sex": _SEXES.get(person.sex or "", 0)}
    info.set_meas_date(began and began.astimezone(UTC))
    if contents.species is None:
        _place_on_the_scalp(info, montage)
    return info


def _latin(text: str) -> str:
    """All that FIF's strings can hold."""
    return text.encode("latin-1", "backslashreplace").decode("latin-1")


@cache
def _sphere() -> Any:
    return mne.channels.make_standard_montage("spherical_1005").get_positions()


def _place_on_the_scalp(info: Any, montage: Montage) -> None:
    """Where MNE's sphere has an electrode of that name."""
    layout = electrode_positions.layout(montage.channels, least=0)
    sphere = _sphere()
    known = {name.casefold(): place for name, place in sphere["ch_pos"].items()}
    places = {
        name: known[standard]
        for name in layout.names
        if (standard := electrode_positions.standard_name(name)) in known
    }
    if places and layout.surface == "scalp":
        placed = mne.channels.make_dig_montage(**(sphere | {"ch_pos": places}))
        info.set_montage(placed, on_missing="ignore", verbose="error")
