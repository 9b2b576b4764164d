import json
import shutil

import mne_bids
import numpy as np
import pytest

from nocistation import NocistationError, export, open_session
from nocistation.engine.store.locks import claim
from nocistation.model import log
from nocistation.model.signal import Channel
from tests.support.bids_validator import validate
from tests.support.export_session import ONSETS, made, rows, samples, tree

FIRST = "sub-P01/ses-01/{}/sub-P01_ses-01_task-small_{}"
UNTIMED = [log.Intent(1, "import"), log.Answer("pain", "?", "number", 4, 1, is_rating=True)]
SKULL = [Channel("Cz", x_mm=-1.5, y_mm=2), Channel("T3"), Channel("=1+1", x_mm=1.5, y_mm=2)]


@pytest.fixture(scope="module")
def study(small, tmp_path_factory):
    """Made in two exports. Tests must not change it."""
    folder = tmp_path_factory.mktemp("study")
    export(
        [made(folder / "later", started_at="2031-08-01T09:00:00+02:00"), small],
        folder / "bids",
        "bids",
    )
    others = [
        made(folder / "third", channels=(), age_years=95),
        made(folder / "rat", "R-1", channels=SKULL, species="Rat", age_years=0.3),
        made(
            folder / "table", "R_1", channels=(), sequencer=UNTIMED, protocol=None, source="t.csv"
        ),
        made(folder / "empty", "../x", sequencer=[], ended=False),
        made(folder / "simulated", "=1+1", simulated=True, protocol="<script>"),
    ]
    export(others, folder / "bids", "bids", mix_simulated=True)
    return folder / "bids"


def test_the_official_validator_finds_no_error_and_would_find_one(study, tmp_path):
    shutil.copytree(study, tmp_path / "b")
    spoilt = "/" + FIRST.format("eeg", "events.tsv").replace("ses-01", "ses-02")
    file = tmp_path / f"b{spoilt}"
    file.write_text(file.read_text("utf-8").replace("\t3.5\t", "\t11\t"), "utf-8")  # off its scale
    errors, warnings = validate(tmp_path / "b")
    assert errors and [error for error in errors if error["location"] != spoilt] == []
    assert warnings <= {
        *("JSON_KEY_RECOMMENDED", "SIDECAR_KEY_RECOMMENDED", "NO_AUTHORS", "TOO_FEW_AUTHORS"),
        "EVENTS_TSV_MISSING",  # of the session without a trial
    }


def test_an_event_at_6000_after_a_first_sample_of_5000_is_at_one_second_and_reads_back(study):
    first = next(
        row for row in rows(study / FIRST.format("eeg", "events.tsv")) if row["trial"] == "1"
    )
    assert (float(first["onset"]), first["sample"], first["trial_type"]) == (1, "1000", "hand")
    where = mne_bids.BIDSPath("P01", "01", "small", root=study, datatype="eeg")
    raw = mne_bids.read_raw_bids(where, verbose="error")
    hand = raw.annotations[raw.annotations.description == "hand"]
    assert hand.onset.tolist() == [1, 6.4, 9]
    assert np.allclose(raw.get_data()[:3] * 1e6, samples()[:3], rtol=1e-9)
    assert (raw.info["bads"], raw.get_channel_types()) == (["T3"], ["eeg", "eeg", "eog", "misc"])
    assert {"BAD_ACQ_SKIP", "EDGE boundary", "BAD_segment zq-segment"} <= {
        *raw.annotations.description
    }


def test_events_hold_the_trials_view_and_the_sidecar_describes_the_scales(study, small):
    events = [r for r in rows(study / FIRST.format("eeg", "events.tsv")) if r["trial"] != "n/a"]
    for row, trial in zip(events, open_session(small).trials(), strict=True):
        for column, value in trial.items():
            assert row[column] == "n/a" if value is None else type(value)(row[column]) == value
    assert [row["sample"] for row in events] == [*map(str, ONSETS), "n/a"]
    assert (events[0]["response_time"], events[0]["answer_quality"]) == ("0.4125", "2")
    assert [row["left_out"] for row in events[3:]] == ["operator", "n/a", "not delivered"]
    sidecar = json.loads((study / FIRST.format("eeg", "events.json")).read_bytes())
    assert list(sidecar) == list(events[0])
    assert "0 no pain; 10 worst imaginable" in sidecar["rating"]["Description"]
    assert sidecar["answer_quality"]["Levels"] == {"1": "warm", "2": "pricking"}
    assert sidecar["intensity"]["Units"] == "J"


def test_thresholds_answers_and_review_decisions(study):
    (found,) = rows(study / FIRST.format("beh", "acq-thresholds_beh.tsv"))
    assert [found[key] for key in ("value", "unit", "interval_high")] == ["1.5", "J", "1.75"]
    assert rows(study / FIRST.format("beh", "acq-answers_beh.tsv"))[-1]["value"] == "32.5"
    assert rows(study / FIRST.format("beh", "acq-continuous_beh.tsv"))[0]["value"] == "40"
    channels = rows(study / FIRST.format("eeg", "channels.tsv"))
    assert (channels[1]["status_description"], channels[3]["units"]) == ("zq-channel", "°C")
    sidecar = json.loads((study / FIRST.format("eeg", "eeg.json")).read_bytes())
    assert (sidecar["RecordingDuration"], sidecar["RecordingType"]) == (11.25, "discontinuous")
    assert sidecar["Nocistation"]["PeaksMarkedInReview"][0]["latency_ms"] == 200


def test_participants_visits_species_and_sessions_without_eeg(study):
    assert [list(row.values()) for row in rows(study / "participants.tsv")] == [
        ["sub-P01", "homo sapiens", "41", "F", "P01", "0"],
        ["sub-R1", "rattus norvegicus", "0.3", "F", "R-1", "0"],
        ["sub-R1x2", "homo sapiens", "41", "F", "R_1", "0"],
        ["sub-x", "homo sapiens", "41", "F", "../x", "0"],
        ["sub-11", "homo sapiens", "41", "F", "'=1+1", "1"],
    ]
    visits = rows(study / "sub-P01/sub-P01_sessions.tsv")
    assert [(v["session_id"], v["acq_time"][5:10], v["age_years"]) for v in visits] == [
        ("ses-01", "07-19", "41"),
        ("ses-02", "08-01", "41"),
        ("ses-03", "07-19", "89"),
    ]
    assert rows(next(study.glob("sub-P01/ses-03/beh/*_events.tsv")))[1]["rating"] == "3.5"
    assert rows(next(study.glob("sub-R1x2/*/beh/*imported_beh.tsv")))[0]["rating"] == "4"
    places = rows(next(study.glob("sub-R1/*/eeg/*_electrodes.tsv")))
    assert places[2] == {"name": "'=1+1", "x": "1.5", "y": "2", "z": "n/a"}


def test_nothing_is_added_twice_and_simulated_sessions_are_not_added_unasked(small, tmp_path):
    out = tmp_path / "b"
    export(small, out, "bids")
    before = tree(out)
    with pytest.raises(NocistationError, match="already, as sub-P01/ses-01"):
        export(shutil.copy(small, tmp_path / "copy"), out, "bids")
    with pytest.raises(NocistationError, match="both SIMULATED and real"):
        export(made(tmp_path / "s", simulated=True), out, "bids")
    with claim(f"export to {out}", ""), pytest.raises(NocistationError, match="another export"):
        export(made(tmp_path / "t", channels=(), sex="male"), out, "bids")
    assert tree(out) == before
    done = export([small, tmp_path / "t"], out, "bids")
    assert done["sessions"] == 1 and "are they one participant?" in done["notes"][-1]
    after = tree(out)
    assert [name for name in before if after[name] != before[name]] == [
        "sub-P01/sub-P01_sessions.tsv"
    ]


def test_another_programs_dataset_keeps_all_that_it_had(tmp_path):
    out = tmp_path / "b"
    (out / "sub-P01/ses-pre").mkdir(parents=True)
    (out / "sub-flat/eeg").mkdir(parents=True)
    (out / "dataset_description.json").write_text('{"Name": "Ours"}')
    (out / "participants.tsv").write_bytes(
        b"\xef\xbb\xbfparticipant_id\tshift\r\nsub-P01\t-1.50\r\n"
    )
    (out / "participants.json").write_text('{"shift": {"Units": "mm"}}')
    with pytest.raises(NocistationError, match="no folders for sessions"):
        export(made(tmp_path / "c", "flat", channels=()), out, "bids")
    export([made(tmp_path / c, c, channels=()) for c in ("P01", "P02")], out, "bids")
    assert [list(row.values())[:2] for row in rows(out / "participants.tsv")] == [
        ["sub-P01", "-1.50"],
        ["sub-flat", "n/a"],
        ["sub-P02", "n/a"],
    ]
    assert json.loads((out / "participants.json").read_text())["shift"] == {"Units": "mm"}
    assert (out / "dataset_description.json").read_text() == '{"Name": "Ours"}'
    visits = rows(out / "sub-P01/sub-P01_sessions.tsv")
    assert [visit["session_id"] for visit in visits] == ["ses-pre", "ses-02"]
    (out / "participants.tsv").write_text("participant_id\tage\nsub-P01\n")
    with pytest.raises(NocistationError, match="one value for each column"):
        export(tmp_path / "c", out, "bids")
    with pytest.raises(NocistationError, match="holds other files"):
        export(tmp_path / "c", tmp_path, "bids")
