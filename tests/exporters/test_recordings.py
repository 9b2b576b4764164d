"""BrainVision, EDF+ and FIF as MNE and edfio read them, and a session as MNE's objects."""

import re
from datetime import datetime

import edfio
import mne
import numpy as np
import pytest

import nocistation
from nocistation import NocistationError, export
from nocistation.engine.store.writer import Chunk, open_closed
from nocistation.exporters import mne_objects, signal
from nocistation.model import log
from nocistation.model.signal import Channel
from tests.support.export_session import (
    CHANNELS,
    CONDITIONS,
    LENGTH,
    ONSETS,
    RATINGS,
    STARTED,
    made,
    rows,
    samples,
)

FILES = {"brainvision": "x.vhdr", "edf": "x.edf", "fif": "x_raw.fif"}
TO_STORED = np.array([[1e6], [1e6], [1e6], [1]])


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that blocks end inside stretches, gaps and records."""
    monkeypatch.setattr(signal, "_BLOCK_VALUES", 4 * 2600)


def annotated(raw):
    notes, rate_hz = raw.annotations, raw.info["sfreq"]
    return [
        (re.sub("^(Stimulus|Bad Interval)/", "", name), round(at * rate_hz), round(n * rate_hz))
        for name, at, n in zip(notes.description, notes.onset, notes.duration, strict=True)
    ]


@pytest.mark.parametrize("form", FILES)
def test_mne_reads_the_signal_and_what_happened_in_it(small, tmp_path, form):
    done = export(small, tmp_path / FILES[form], form)
    raw = mne.io.read_raw(tmp_path / FILES[form], verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == ([c.name for c in CHANNELS], 1000)
    stored = np.r_[0:5000, 5500:LENGTH]
    read = (raw.get_data() * TO_STORED)[:, stored]
    assert np.allclose(read, samples()[:, stored], rtol=2e-7, atol=0.002 * (form == "edf"))
    found = annotated(raw)
    trials = [(name, onset, 4) for name, onset in zip(CONDITIONS, ONSETS, strict=True)]
    assert [mark for mark in found if mark[0] in CONDITIONS] == trials
    bad = {
        ("BAD_ACQ_SKIP", 5000, 500),
        ("BAD_trial", 9000, 1),
        ("BAD_segment zq-segment", 3500, 500),
    }
    assert bad <= set(found)
    cuts = [at for name, at, _ in found if name in ("EDGE boundary", "New Segment/")]
    assert cuts[:3] == [5000, 5500, 8000]
    assert f"{FILES[form]}: no marker for 1 trial not given or not timed" in done["notes"]
    table = rows(next(tmp_path.glob("*_trials.csv")))
    assert [int(row["sample"]) for row in table] == ONSETS
    assert [float(row["rating"]) if row["rating"] else None for row in table] == RATINGS
    if form != "edf":  # which has local time, in whole seconds
        assert (raw.info["meas_date"] - datetime.fromisoformat(STARTED)).total_seconds() == 5


def test_brainvision_holds_the_stored_bits(small, tmp_path):
    export(small, tmp_path / "x.vhdr", "brainvision")
    assert (tmp_path / "x.eeg").read_bytes() == samples().T.tobytes()


def test_edf_is_within_half_the_step_that_it_states_and_a_gap_does_not_coarsen_it(small, tmp_path):
    note = export(small, tmp_path / "x.edf", "edf")["notes"][0]
    stated = float(re.search(r"16 bits, in steps of up to (\S+) µV", note)[1])
    file = edfio.read_edf(tmp_path / "x.edf")
    stored = np.r_[0:5000, 5500:LENGTH]
    errors = [
        np.abs(read.data[stored] - wanted[stored]).max()
        for read, wanted in zip(file.signals[:3], samples(), strict=False)
    ]
    assert 0.45 * stated < max(errors) < 0.52 * stated < 0.002
    assert (file.is_continuous, file.patient.code, file.patient.sex) == (True, "P01", "F")
    assert f"{file.startdate} {file.starttime}" == "2031-07-19 14:23:50"
    assert [s.physical_dimension for s in file.signals] == ["uV", "uV", "uV", "degC"]
    assert file.signals[1].transducer_type == "marked bad"
    assert (11.25, 0.75, "BAD_ACQ_SKIP") in file.annotations  # what fills the last record


@pytest.mark.parametrize("rate_hz", [1000.012, 512.5, 1e6 / 1953])
def test_edf_at_an_odd_rate_keeps_each_marker_on_its_sample(tmp_path, rate_hz):
    export(made(tmp_path / "s", rate_hz=rate_hz), tmp_path / "x.edf", "edf")
    raw = mne.io.read_raw(tmp_path / "x.edf", verbose="error")
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-9)
    assert [at for name, at, _ in annotated(raw) if name in CONDITIONS] == ONSETS


def test_edf_says_what_it_cannot_hold(tmp_path):
    names = ["Cz", "T3", "électrode très longue 1", "électrode très longue 2"]
    data = samples()
    data[0, 100:103], data[1, 7], data[2] = np.nan, 300_000, 5
    session = made(tmp_path / "s", channels=[Channel(name) for name in names], data=data)
    notes = "\n".join(export(session, tmp_path / "x.edf", "edf")["notes"])
    assert "4.1 µV (T3); that is coarse" in notes and "is named electrode tres-2" in notes
    file = edfio.read_edf(tmp_path / "x.edf")
    assert file.labels[2:] == ("electrode tres l", "electrode tres-2")
    assert (0.1, 0.003, "BAD_invalid") in file.annotations
    assert file.signals[2].data[:5000] == pytest.approx(5, abs=1e-4)
    data[3, 0] = 1e9
    with pytest.raises(NocistationError, match=r"skin runs from .* to 1e\+09"):
        export(made(tmp_path / "t", data=data), tmp_path / "y.edf", "edf")


def test_fif_has_the_trial_table_and_tells_when_it_rounds_an_onset(tmp_path, monkeypatch):
    onset = 17_000_001  # more than 24 bits hold
    sequencer = [log.Intent(1, "x"), log.Outcome(1, "delivered"), log.Onset(1, onset / 1000, "key")]
    sequencer += [log.Answer("pain", "?", "number", 4, 1, is_rating=True)]
    session = made(tmp_path / "s", "Пётр", channels=[Channel("Cz")], sequencer=sequencer)
    writer = open_closed(session)
    writer.append(chunks=[Chunk(onset - 5, 3, np.ones((1, 10)))])
    writer.close()
    monkeypatch.setattr(mne_objects.SessionRaw, "save", lambda *_, **__: None)  # 70 MB of gap
    assert "moves 1 onset by up to 1 sample" in export(session, tmp_path / "f", "fif")["notes"][0]
    extras = nocistation.open_session(session).to_raw(preload=False).annotations.extras[-1]
    assert (extras["sample"], extras["rating"]) == (onset - 5000, 4)


def test_to_raw(small):
    session = nocistation.open_session(small)
    raw = session.to_raw()
    assert raw.preload and raw.get_channel_types() == ["eeg", "eeg", "eog", "misc"]
    assert np.allclose(raw.get_data() * TO_STORED, samples(), rtol=1e-12)
    assert raw.info["bads"] == ["T3"]
    places = raw.get_montage().get_positions()["ch_pos"]
    assert places["T3"][0] < -0.05 and abs(places["Cz"][0]) < 1e-6
    lazy = session.to_raw(preload=False).crop(4, 6).pick(["VEOG", "Cz"])
    assert np.allclose(lazy.get_data() * 1e6, samples()[[2, 0], 4000:6001], rtol=1e-12)
    events, names = mne.events_from_annotations(raw, {"hand": 1}, verbose="error")
    by_mne = mne.Epochs(raw, events, names, -0.2, 0.6, preload=True, verbose="error")
    own = session.to_epochs("HAND")
    assert by_mne.events[:, 0].tolist() == own.events[:, 0].tolist() == [1000, 6400]
    assert np.allclose(by_mne.get_data()[:, :3], own.get_data()[:, :3], atol=1e-12)


def test_to_epochs_are_those_of_the_average_with_the_trial_table(small):
    session = nocistation.open_session(small)
    epochs = session.to_epochs(band=(1, 30))
    assert epochs.metadata["trial"].tolist() == [1, 2, 3]
    assert epochs["rating > 3"].metadata["answer_quality_text"].tolist() == ["pricking"]
    assert epochs.drop_log[3:] == (("operator: zq-rejected",), ("IGNORED",), ("not delivered",))
    assert (epochs.info["highpass"], epochs.info["lowpass"]) == (1, 30)
    average = session.average("hand", band=(1, 30))
    assert epochs.times * 1000 == pytest.approx(average["times_ms"])
    found = epochs["hand"].average().get_data("Cz", units="uV")[0]
    assert found == pytest.approx(average["channels_uv"]["Cz"], abs=1e-3)
    with pytest.raises(NocistationError, match="no trial is left"):
        session.to_epochs(reject=1)


def test_a_session_without_eeg_makes_no_recording(tmp_path):
    session = nocistation.open_session(made(tmp_path / "s", channels=()))
    for attempt in (session.to_raw, session.to_epochs, lambda: export(session, tmp_path, "edf")):
        with pytest.raises(NocistationError, match="holds no EEG"):
            attempt()
