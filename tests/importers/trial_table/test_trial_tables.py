"""Tables of trials: joined to a recording's markers, or by themselves."""

import json

import numpy as np
import pytest

import nocistation
from nocistation.cli.main import main

SIGNAL = np.random.default_rng(1).integers(-50, 50, 6000)
MARKERS = [(1000, "Stimulus,S  1"), (1400, "Response,R  1"), (2500, "Stimulus,S  1")]
MARKERS += [(4000, "Stimulus,S  1")]
RATINGS = (
    "Trial;Energy (mJ);NRS;Site;RT\n1;2500;4,5;hand;0,41\n2;3000;n/a;foot;\n3;3000;7;hand;0,3\n"
)


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "trials.csv").write_text(text)
        return tmp_path / "trials.csv"

    return write


def told(session):
    return [(t.intensity, t.unit, t.rating, t.site, t.rt_ms) for t in session.trials]


@pytest.mark.parametrize("order", [(1, 2, 3), (3, 1, 2)])
def test_rows_join_the_markers_by_their_trial_numbers(brainvision, table, imported, order):
    lines = RATINGS.splitlines()
    trials = table("\n".join(lines[row] for row in (0, *order)))
    session = imported(brainvision(SIGNAL, markers=MARKERS), trials=trials, markers=("S1",))
    assert session.markers == [(at, "Stimulus/S  1") for at in (1000, 2500, 4000)]
    assert told(session) == [
        (2.5, "J", 4.5, "hand", 410),
        (3, "J", None, "foot", None),
        (3, "J", 7, "hand", 300),
    ]
    assert "NRS as rating" in session.notices


def test_a_count_that_does_not_match_is_refused(brainvision, table, refused):
    message = refused(brainvision(SIGNAL, markers=MARKERS), trials=table(RATINGS))
    assert "has 3 rows for this recording, which has 4 markers (3 of 'Stimulus/S  1', 1" in message
    assert message.endswith("--marker 'Stimulus/S  1'")


def test_a_marker_column_must_agree(brainvision, table, imported, refused):
    recording = brainvision(SIGNAL, markers=MARKERS)
    text = "marker,condition,rating\n1,low,2\nR1,press,\nS  1,high,6\n1,low,3\n"
    conditions = [name for _, name in imported(recording, trials=table(text)).markers]
    assert conditions == ["low", "press", "high", "low"]
    message = refused(recording, trials=table(text.replace("R1", "1")))
    assert "line 3, column 1 (marker): '1' is not the recording's marker 2" in message


def test_a_study_table_gives_one_participants_rows(brainvision, table, imported, refused):
    recording = brainvision(SIGNAL, markers=MARKERS[:1])
    trials = table("id,age,sex,rating\n1,30,M,2\n2,61,f,8\n")
    session = imported(recording, trials=trials, participant="sub-002", age_years=62)
    person = session.header.participant
    assert (person.code, person.age_years, person.sex) == ("sub-002", 62, "female")
    assert [trial.rating for trial in session.trials] == [8]
    assert "no participant 'rec'; name one with --participant" in refused(recording, trials=trials)


def test_a_rating_outlives_a_signal_that_ends_early(brainvision, table, imported):
    recording = brainvision(SIGNAL[:3800], markers=MARKERS)
    session = imported(recording, trials=table(RATINGS), markers=("S1",))
    assert [(t.onset_s, t.rating) for t in session.trials] == [(1, 4.5), (2.5, None), (None, 7)]
    assert "1 trial outside the signal kept" in session.warnings
    assert session.average().accepted == 2


def test_a_table_alone_makes_a_session_for_each_participant_and_visit(table, imported_all):
    sessions = imported_all(
        table(
            "Subject,Visit,Date,Age,Gender,Condition,Pain\n"
            "../a,1,3.5.2024,40,F,=1+1,3\n7,1,03/05/2024,89+,2,<b>,5\n"
            "../a,2,2024-06-01,40,F,=1+1,4\n../a,1,3.5.2024,40,F,[bold],6\n"
        )
    )
    assert list(sessions) == ["a_1_trials", "7_1_trials", "a_2_trials"]
    first, other, second = sessions.values()
    assert [(t.condition, t.rating) for t in first.trials] == [("=1+1", 3), ("[bold]", 6)]
    assert (first.header.participant.age_years, first.header.participant.sex) == (40, "female")
    assert [s.header.started_at[:10] for s in (first, second)] == ["2024-05-03", "2024-06-01"]
    assert (other.header.participant.age_years, other.header.participant.sex) == (None, None)
    for doubt in ("age is unclear ('89+')", "sex is unclear ('2')", "date is unclear ('03/05"):
        assert doubt in other.warnings


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("id,rating\n1,2\n2,3\n", {}, "makes 2 sessions; give --out a folder"),
        ("id,rating\n1,2\n2,3\n", {"sex": "f"}, "--sex: "),
        ("id,rating\n1,2\n,3\n", {}, "line 3, column 1 (id): '' names no participant"),
        ("id,rating\nP1,2\np1,3\n", {}, "'p1' is also written 'P1'"),
        ("id,rating\n1,2\nMean,2\n", {}, "'Mean' starts a summary"),
        ("id,rating\n1,mild\n", {}, "line 2, column 2 (rating): 'mild' is no number"),
        ("id,rating\n", {}, "no trials below it"),
        ("id,nrs,vas\n1,2,20\n", {}, "could each be the rating; say which, as in --column rating="),
        ("id,score\n1,2\n", {}, "--column rating=NAME"),
        ("id,score\n1,2\n", {"columns": {"ratin": "score"}}, "did you mean 'rating'?"),
        ("id,rating\n1,2\n", {"columns": {"rating": "rating", "site": "x"}}, "--column site: "),
        ("id,response\n1,2\n", {}, "'2' is not yes, no, 1 or 0"),
        ("rt,rating\n0.4,2\n400,3\n", {}, "its unit is unclear"),
        ("id,rating\n1,2\n", {"unit": "uV"}, "--unit: "),
    ],
)
def test_what_is_unclear_is_refused(table, refused, text, settings, message):
    assert message in refused(table(text), **settings)


@pytest.mark.parametrize(
    ("written", "other", "date"),
    [
        *((form, "", "2024-03-05") for form in ("2024/3/5", "5.3.2024", "5 Mar 2024")),
        ('"March 5, 2024"', "", "2024-03-05"),
        ("05/03/2024 9:30", "25/03/2024", "2024-03-05T09:30"),
        ("05/03/2024", "03/25/2024", "2024-05-03"),
        *((form, "", None) for form in ("05/03/2024", "45356", "31.2.2024", "5 Mai 2024")),
    ],
)
def test_a_date_is_taken_if_it_reads_in_one_way(table, imported, written, other, date):
    session = imported(table(f"id,date,rating\nA,{written},3\nB,{other},4\n"), participant="A")
    assert ("the date is unclear" in session.warnings) == (date is None)
    assert date is None or session.header.started_at.startswith(date)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("hand,3\nhand,99\nhand,10", "1 rating of 99, kept as such"),
        ("hand,35\nhand,-1\nhand,-1", "2 ratings of -1, kept as such"),
        ("hand,3\nHand,4\nfoot,5", "'hand' and 'Hand' were kept as two sites"),
        ("hand,35\nhand,99\nfoot,5", ""),
        ("a Fuß é,-3\na\xa0Fuß e\u0301,-1\nfoot,2", ""),
    ],
)
def test_a_likely_slip_is_kept_and_named(table, imported, brainvision, rows, warning):
    file = table(f"site,rating\n{rows}\n")
    joined = imported(brainvision(SIGNAL, markers=MARKERS), trials=file, markers=("S1",))
    for session in (imported(file), joined):
        assert warning in session.warnings and bool(warning) == bool(session.warnings)
        assert [t.rating for t in session.trials] == [
            int(r.split(",")[1]) for r in rows.split("\n")
        ]


def test_answers_without_intensities_say_why_they_give_no_threshold(table, imported):
    assert "--column intensity=NAME" in imported(table("heat,response\n40,0\n48,1\n")).warnings


def test_a_recording_with_a_rating_channel_is_still_a_recording(table, imported):
    rows = "".join(f"{n / 100},{SIGNAL[n]},3,{int(n == 60)}\n" for n in range(200))
    assert imported(table("time,Cz,rating,marker\n" + rows)).montage.names == ["Cz", "rating"]
    assert imported(table("time,condition,rating\n8,a,3\n16,b,4\n")).montage is None


def test_the_command_says_what_it_made_and_overwrites_nothing(table, tmp_path, capsys):
    file = table("who,J,score,x\nA,2,3,\nA,2,4,\nB,3,NA,\n")
    command = ["import", str(file), "--out", str(tmp_path / "out"), "--intensity-unit", "J"]
    command += [f"--column={pair}" for pair in ("participant=who", "rating=Score", "intensity=J")]
    assert main(command) == 0
    said = capsys.readouterr().out
    assert "2 participants, 3 trials, 2 ratings, mean 3.500" in said
    assert "left out x" in said
    assert "! 1 rating of 1 missing (1 session)" in said
    (tmp_path / "out/A_trials.sqlite").unlink()
    assert main(command) == 1
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["B_trials.sqlite"]
    assert main(["summary", str(tmp_path / "out/B_trials.sqlite"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["conditions"]["all"]["trials"] == 1


def test_positions_place_electrodes_on_a_skull(brainvision, table, imported, refused):
    recording = brainvision([SIGNAL, SIGNAL], ("F1,,1,µV", "F2,,1,µV"))
    session = imported(recording, positions=table("Name;AP (cm);ML\nf2;0,3;-1,5\nF1;;\n"))
    assert [(c.x_mm, c.y_mm) for c in session.montage.channels] == [(None, None), (-1.5, 3)]
    assert "'F3' is no channel" in refused(recording, positions=table("name,x,y\nF3,1,1\n"))
    assert "(y): '' is no distance" in refused(recording, positions=table("name,x,y\nF1,1,\n"))


def test_published_ratings(data, imported_all):
    sessions = imported_all(data / "tables/26ByBiosemi_behaviour.csv")
    ratings = [trial.rating for session in sessions.values() for trial in session.trials]
    assert (len(ratings), len(sessions), np.mean(ratings)) == (416, 26, 5.625)


@pytest.mark.parametrize(
    ("subject", "threshold", "slope"),
    [("1001", 12.81, 0.417), ("1002", 19.62, 0.876), ("1003", 15.42, 0.956)],
)
def test_published_thresholds(data, tmp_path, subject, threshold, slope):
    session = nocistation.import_recording(
        data / "tables/thermal_thresholds.csv",
        tmp_path / "s",
        participant=subject,
        columns={"intensity": "target_intensity"},
        intensity_unit="°C",
    )
    found = session.summary()["thresholds"]["4"]
    assert (round(found["value"], 2), found["unit"]) == (threshold, "°C")
    assert found["reason"].startswith(f"slope {slope}")


def test_the_printed_table_names_each_imported_trials_condition(brainvision, table, cli, tmp_path):
    recording, out = brainvision(SIGNAL, markers=MARKERS), tmp_path / "out.sqlite"
    nocistation.import_recording(recording, out, trials=table(RATINGS), markers=("S1",))
    assert cli("trials", out)[1].count("Stimulus/S  1") == 3
