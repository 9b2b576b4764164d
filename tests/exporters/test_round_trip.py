"""Export, then import."""

import mne
import numpy as np
import pytest

from nocistation import export, import_recording, open_session
from nocistation.engine.store.reader import read
from nocistation.importers.formats.own_exports import by_extras
from nocistation.importers.recording import Marker
from tests.support.export_session import FIRST, ONSETS, RATINGS, STRETCHES, made, samples

FILES = {"bids": "bids", "brainvision": "x.vhdr", "edf": "x.edf", "fif": "x_raw.fif"}


@pytest.mark.parametrize("form", FILES)
def test_signal_gaps_onsets_and_ratings_come_back(tmp_path, form):
    export(made(tmp_path / "s", simulated=True), tmp_path / FILES[form], form)
    (tmp_path / "x_raw_trials.csv").unlink(missing_ok=True)  # FIF holds the ratings itself
    back = import_recording(tmp_path / FILES[form], tmp_path / "back")
    with read(back.path) as reader:
        segments = [(s.start, s.stop) for s in reader.segments()]
        assert segments == [(start - FIRST, stop - FIRST) for start, stop in STRETCHES]
        for start, stop in segments:
            got, wanted = reader.samples(start, stop), samples()[:, start:stop]
            assert np.allclose(got, wanted, 2e-7 * (form == "fif"), 0.002 * (form == "edf"))
    given = [trial for trial in back.trials() if trial["outcome"] == "delivered"]
    assert [trial["onset_s"] * 1000 for trial in given] == ONSETS
    assert [trial["rating"] for trial in given] == RATINGS
    assert [trial["condition"] for trial in given] == ["hand", "foot, left", "hand", "hand", None]
    assert (given[0]["intensity"], given[0]["rt_ms"]) == (2.25, 412.5)
    assert given[3]["rejected"] == "zq-rejected" and back.summary()["simulated"]
    assert back.summary()["started_at"].startswith("2031-07-19")
    assert back.summary()["participant"] == ("x_raw" if form == "fif" else "P01")


def test_an_onset_that_fif_rounded_comes_back_exact_unless_the_file_was_cropped(small):
    extras = dict(open_session(small).to_raw(preload=False).annotations.extras[1])
    rows = [extras | {"sample": 17_000_001}] * 2
    found = by_extras([Marker(17_000_000, "hand"), Marker(16_999_000, "hand")], rows)
    assert [(m.sample, m.details.rating) for m in found] == [(17_000_001, 3.5), (16_999_000, 3.5)]


def test_someone_elses_table_beside_a_recording_is_not_taken_unasked(small, tmp_path):
    export(small, tmp_path / "x.vhdr", "brainvision")
    (tmp_path / "x_trials.csv").write_text("trial,rating\n1,5\n")
    assert not any(
        t["rating"] for t in import_recording(tmp_path / "x.vhdr", tmp_path / "s").trials()
    )


@pytest.mark.parametrize(("form", "name"), [("bids", "b"), ("csv", "t.csv")])
def test_ratings_without_eeg_come_back(tmp_path, form, name):
    session = open_session(made(tmp_path / "s", channels=()))
    export(session, tmp_path / name, form)
    back = import_recording(tmp_path / name, tmp_path / "back")
    was, now = (
        [(t["condition"], t["intensity"], t["outcome"], t["rating"]) for t in each.trials()]
        for each in (session, back)
    )
    assert was == now


@pytest.mark.parametrize("form", FILES)
def test_a_real_recording_comes_out_as_mne_reads_the_original(data, tmp_path, form):
    file = data / "formats/mne-brainvision/test.vhdr"
    export(import_recording(file, tmp_path / "s"), tmp_path / FILES[form], form)
    written = next(tmp_path.rglob("*.vhdr"), tmp_path / FILES[form])
    original, raw = (mne.io.read_raw(path, verbose="error") for path in (file, written))
    wanted = original.get_data("eeg")
    got = raw.get_data(original.copy().pick("eeg").ch_names, stop=original.n_times)
    step = np.ptp(wanted, axis=1, keepdims=True) / 65535
    assert np.allclose(got, wanted, rtol=2e-7, atol=0.501 * step * (form == "edf"))
    stimuli = [
        [round(a["onset"] * 1000) for a in each.annotations if a["description"].endswith("S255")]
        for each in (original, raw)
    ]
    assert stimuli[0] and stimuli[0] == stimuli[1]
