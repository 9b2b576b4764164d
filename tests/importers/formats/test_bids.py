import json
import shutil

import mne
import numpy as np
import pytest

from nocistation.model.errors import NocistationError

SIGNAL = np.random.default_rng(1).integers(-50, 50, (3, 5000))
EVENTS = (
    "onset\tduration\ttrial_type\trating\tintensity\tsite\tresponse_time\n"
    "1.0\t0\thand\t4.5\t2500\tleft hand\t0.41\n"
    "2.2\t0.1\tBAD_ACQ_SKIP\tn/a\tn/a\tn/a\tn/a\n"
    "3.0\tn/a\tfoot\tn/a\t3000\tleft foot\tn/a\n"
)


@pytest.fixture
def dataset(tmp_path, brainvision):
    root = tmp_path / "study"
    brainvision(SIGNAL, ("Cz,,1,µV", "X1,,1,µV", "Pz,,1,µV"), [(900, "Stimulus,S  1")])
    for subject, visit in (("01", "a"), ("01", "b"), ("02", "a")):
        folder = root / f"sub-{subject}/ses-{visit}/eeg"
        folder.mkdir(parents=True)
        stem = f"sub-{subject}_ses-{visit}_task-lep"
        for suffix in (".vhdr", ".vmrk", ".eeg"):
            shutil.copy(tmp_path / f"rec{suffix}", folder / f"{stem}_eeg{suffix}")
        (folder / f"{stem}_events.tsv").write_text(EVENTS)
    for name, text in {
        "participants.tsv": "participant_id\tage\tsex\nsub-01\t34\tF\nsub-02\tn/a\tM\n",
        "task-lep_events.json": json.dumps({"intensity": {"Units": "mJ"}}),
        "task-other_events.json": json.dumps({"intensity": {"Units": "mA"}}),
        "task-lep_channels.tsv": "name\ttype\tstatus\nCz\tEEG\tgood\nX1\tVEOG\tn/a\nPz\tEEG\tbad\n",
        "sub-01/sub-01_sessions.tsv": "session_id\tacq_time\nses-b\t2024-05-03T10:00:00\n",
    }.items():
        (root / name).write_text(text)
    return root


def test_a_file_brings_what_its_sidecars_say(dataset, imported):
    session = imported(dataset / "sub-01/ses-b/eeg/sub-01_ses-b_task-lep_eeg.eeg")
    assert session.markers == [(1000, "hand"), (3000, "foot")]
    assert [(t.rating, t.intensity, t.unit, t.site, t.rt_ms) for t in session.trials] == [
        (4.5, 2.5, "J", "left hand", 410),
        (None, 3, "J", "left foot", None),
    ]
    assert session.segments == [(0, 2200), (2300, 5000)]
    assert [channel.kind for channel in session.montage.channels] == ["eeg", "eog", "other"]
    person = session.header.participant
    assert (person.code, person.age_years, person.sex) == ("01", 34, "female")
    assert session.header.started_at.startswith("2024-05-03T10:00")
    assert not session.header.simulated


def test_a_dataset_makes_a_folder_or_gives_one_participant(dataset, imported, imported_all):
    names = ["sub-01_ses-a_task-lep", "sub-01_ses-b_task-lep", "sub-02_ses-a_task-lep"]
    assert list(imported_all(dataset)) == names
    assert imported(dataset, participant="2").header.participant.sex == "male"
    assert imported(dataset / "sub-02").header.participant.code == "02"


def test_one_damaged_recording_does_not_stop_the_rest(dataset, imported_all, tmp_path):
    next(dataset.glob("sub-01/ses-a/eeg/*.tsv")).write_text(EVENTS.replace("4.5", "4.5.1"))
    with pytest.raises(NocistationError, match=r"(?s)2 sessions imported.*line 2, column 4"):
        imported_all(dataset)
    assert len(list((tmp_path / "out").iterdir())) == 2


def test_onsets_count_from_the_first_sample(tmp_path, imported, quiet_mne):
    import mne_bids

    info = mne.create_info(["Cz"], 1000, "eeg")
    raw = mne.io.RawArray(SIGNAL[:1] * 1e-6, info, first_samp=5000)
    raw.set_meas_date(1_700_000_000)
    raw.set_annotations(mne.Annotations([6.0], [0], ["laser"], raw.info["meas_date"]))
    assert mne.events_from_annotations(raw)[0][0, 0] == 6000
    mne_bids.write_raw_bids(
        raw,
        mne_bids.BIDSPath(subject="7", task="lep", root=tmp_path),
        format="EDF",
        allow_preload=True,
    )
    session = imported(tmp_path)
    assert [(trial.onset_s, trial.condition) for trial in session.trials] == [(1, "laser")]
    np.testing.assert_allclose(session.signal, SIGNAL[:1], atol=np.ptp(SIGNAL[0]) / 65534)


def test_events_alone_point_to_their_recording(data, refused):
    assert "the recording beside it" in refused(data / "tables/sub-001_task-26ByBiosemi_events.tsv")


def test_published_events_join_published_ratings(data, tmp_path, brainvision, imported):
    """The dataset's signal is not at hand, so noise at its rate stands in for it."""
    header = brainvision(np.resize(SIGNAL[0], 325_000))
    header.write_text(header.read_text().replace("Interval=1000", "Interval=976.5625"))
    header = header.rename(tmp_path / "sub-001_task-26ByBiosemi_eeg.vhdr")
    events = shutil.copy(data / "tables/sub-001_task-26ByBiosemi_events.tsv", tmp_path)
    ratings = data / "tables/26ByBiosemi_behaviour.csv"
    session = imported(header, trials=ratings, markers=("condition 54",))
    samples = np.loadtxt(events, int, delimiter="\t", skiprows=15, usecols=2)
    assert session.markers == [(sample, "condition 54") for sample in samples]
    expected = np.loadtxt(ratings, delimiter=",", skiprows=1)[:16, 2:]
    np.testing.assert_array_equal([(t.intensity, t.rating) for t in session.trials], expected)
