"""Norms: reading a table, scoring by it, and building one."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import nocistation
from nocistation import NocistationError
from nocistation.engine.store.reader import read
from nocistation.engine.store.writer import draft
from nocistation.engine.summary import summarise
from nocistation.model import log
from nocistation.model.header import Header, Participant
from nocistation.model.recipe import Recipe
from nocistation.study.norms.lookup import usual_place
from nocistation.study.norms.reader import read_norms
from nocistation.study.norms.strata import Ages, parse_ages
from nocistation.study.norms.z_scores import score
from tests.support.report_text import four_sites

HEAD = "measure,site,age,sex,mean,sd,unit,scale\n"


def table(folder, rows, head=HEAD):
    path = folder / "lab.csv"
    path.write_text(head + rows, "utf-8")
    return path


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    with read(four_sites(tmp_path_factory.mktemp("norms") / "s.sqlite")) as reader:
        return summarise(reader)


def scored(summary, path, age=34.0, sex="female", **header):
    header = replace(summary.header, participant=Participant("P", age, sex), **header)
    found = score(read_norms(path), replace(summary, header=header))
    return {(each.measure.name, each.measure.of): each for each in found.scores}


@pytest.mark.parametrize(
    ("written", "ends"),
    [
        ("20-39", (20, 39)),
        ("20 – 39 Years", (20, 39)),
        ("20 to 39", (20, 39)),
        ("60+", (60, 120)),
        ("≥ 60", (60, 120)),
        (">60", (61, 120)),
        ("<30", (0, 29)),
        ("<=30", (0, 30)),
        ("ALL", (0, 120)),
    ],
)
def test_age_bands_as_people_write_them(written, ends):
    assert parse_ages(written) == Ages(*ends)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no norms below it"),
        ("N2 latency,hand,20-30,f,200,10,,\nn2 Latency,Hand,30-40,f,1e2,9,,", "line 3.*20–29 and"),
        ("N2 latency,hand,20-39,f,200,10,,\nN2 latency,hand,any,any,210,9,,", "overlaps line 2"),
        ("N2-P2,hand,any,m,20,5,,\nN2–P2 amplitude,hand,any,m,21,5,,", "overlaps line 2"),
        ("N2 latency,hand,39-20,f,200,10,,", "column 3.*no age band"),
        ("N2 latency,hand,2026-01-09,f,200,10,,", "no age band"),
        ("N2 latency,hand,any,1,200,10,,", "'1' is no sex"),
        ("N2 latency,,any,f,200,10,,", "column 2.*is missing"),
        ("N2 latency,hand,any,f,NA,10,,", "is no mean"),
        ("N2 latency,hand,any,f,200,0,,", "above zero"),
        ("N2 latency,hand,any,f,200,,,", "above zero"),
        ("N2 latency,hand,any,f,200,10,µV,", "no unit for 'N2 latency'; write ms"),
        ("N2 latency (s),hand,any,f,200,10,ms,", "units disagree"),
        ("N2 latency,hand,any,f,0.2,0.01,,", "state its unit"),
        ("N2-P2,hand,any,f,25,8,uV,log", "those of the logarithms"),
        ("N2-P2,hand,any,f,25,8,uV,sqrt", "is no scale"),
    ],
)
def test_a_doubtful_table_is_refused_by_its_line(tmp_path, rows, message):
    with pytest.raises(NocistationError, match=message):
        read_norms(table(tmp_path, rows))


def test_a_heading_that_is_not_understood_never_widens_a_row(tmp_path):
    path = table(tmp_path, "N2 latency,hand,20-39,f,200,10", "measure,site,Alter,sex,mean,sd\n")
    with pytest.raises(NocistationError, match="no column is named 'age'"):
        read_norms(path)


def test_a_spreadsheets_table_reads_as_the_clean_one(tmp_path):
    clean = read_norms(table(tmp_path, "N2-P2,hand,20-39,female,1.4,0.15,µV,log10"))
    saved = "Our norms\r\n\r\nMeasure;Site;Age from;Age to;Gender;Mean (µV);S.D.;Log scale\r\n"
    (tmp_path / "b.csv").write_text(
        f"{saved}N2-P2;\xa0hand ;20;39;F;1,4;0,15;TRUE\r\n;;;\r\n", "utf-16"
    )
    assert [replace(row, line=2) for row in read_norms(tmp_path / "b.csv").rows] == [*clean.rows]


def test_scores_in_any_unit_and_on_any_scale(summary, tmp_path):
    rows = """N2 latency,hand,any,any,0.18,0.01,s,
        N2 amplitude,hand,any,any,14,2,uV,
        P2 amplitude,hand,any,any,2.5,0.25,uV,ln
        n2-p2,any,any,any,1.5,0.1,µV,log
        pain threshold,left hand,any,any,1500,250,mJ,
        pain threshold,right hand,any,any,4,0.5,J/cm2,
        rating,left hand,any,any,2,1.5,NRS,"""
    found = scored(summary, table(tmp_path, rows))
    hand = summary.conditions["left hand"].average
    assert found["N2 latency", "left hand"].z == pytest.approx(2)
    assert found["N2 latency", "left hand"].usual == pytest.approx((180, 160.4, 199.6))
    for name, z in {
        "N2 amplitude": (-hand.peaks["N2"].amplitude_uv - 14) / 2,
        "P2 amplitude": (math.log(hand.peaks["P2"].amplitude_uv) - 2.5) / 0.25,
        "N2–P2 amplitude": (math.log10(hand.quality.peak_to_peak_uv) - 1.5) / 0.1,
        "pain threshold": 1,
        "mean rating": 1,
    }.items():
        assert found[name, "left hand"].z == pytest.approx(z)
    assert found["pain threshold", "right hand"].z == pytest.approx((52 - 40) / 5)


@pytest.mark.parametrize(
    ("who", "outcome"),
    [
        ({"age": 39.9}, 1),
        ({"age": 40}, 2),
        ({"age": 60}, "no row for 60 years"),
        ({"age": 19.9}, "no row for 19.9 years"),
        ({"age": None}, "the session states no age"),
        ({"sex": "male"}, "no row for male sex"),
        ({"sex": None}, "the session states no sex"),
        ({"species": "rat"}, "no row for the species rat"),
    ],
)
def test_nothing_is_extrapolated(summary, tmp_path, who, outcome):
    rows = "N2 latency,hand,20-39,f,190,10,ms,\nN2 latency,hand,40-59,f,180,10,ms,"
    found = scored(summary, table(tmp_path, rows), **who)
    hand = found["N2 latency", "left hand"]
    assert (hand.note if hand.z is None else round(hand.z, 6)) == outcome
    assert found["N2 latency", "left foot"].z is None


def test_the_most_particular_row_holds_and_noise_has_no_latency(summary, tmp_path):
    rows = """N2 latency,any,any,any,100,10,,
        N2 latency,hand,any,any,150,10,,
        N2 latency,left hand,any,any,200,10,,
        N2-P2,foot,any,any,25,5,,
        pain threshold,foot,any,any,2,0.5,,
        pain threshold,left hand,any,any,1500,250,,
        pain threshold,right hand,any,any,2,0.5,mA,"""
    found = scored(summary, table(tmp_path, rows))
    assert [found["N2 latency", f"{side} hand"].norm.mean for side in ("left", "right")] == [
        200,
        150,
    ]
    assert found["N2–P2 amplitude", "left foot"].z < -3
    assert "size of noise" in found["N2–P2 amplitude", "left foot"].note
    assert {key: found[key].note for key in found if found[key].z is None} == {
        ("N2 latency", "left foot"): "the response is absent",
        ("N2 latency", "right foot"): "the response is absent",
        ("N2–P2 amplitude", "left hand"): "no row for left hand",
        ("N2–P2 amplitude", "right hand"): "no row for right hand",
        ("pain threshold", "left foot"): "ceiling reached",
        ("pain threshold", "left hand"): "the table's 1500 needs a unit",
        ("pain threshold", "right hand"): "the table has mA, and not J",
    }


def control(folder, code, value, age=30, sex="female", day=1, end="completed", **header):
    path = folder / f"{code}-{day}.sqlite"
    started = f"2026-03-{day:02}T10:00:00+00:00"
    person = Participant(code, age, sex)
    found = log.Threshold("hand pain", "hand", "staircase", value, "J", "ceiling reached")
    entries = [log.StepFinished(0, "search", (found,)), *([log.Ended(end)] if end else [])]
    made = Header(person, "Kim", Recipe(), protocol="short", started_at=started, **header)
    with draft(path, made) as writer:
        writer.append([log.Record(entry, "Kim", started, 0) for entry in entries])
    return path


VALUES = [1.5, 1.75, 2, 2.5, 3, 1.25]


@pytest.fixture(scope="module")
def controls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("controls")
    for n, value in enumerate(VALUES):
        control(folder, f"C{n}", value, 25.5 + 5 * n, day=2)
    control(folder, "c0", 9, day=3)
    control(folder, "unreached", None, 90)
    control(folder, "ageless", 9, None)
    control(folder, "crashed", 9, end=None)
    (folder / "damaged.sqlite").write_text("no session")
    return folder


def test_a_built_table_counts_each_person_once_and_names_what_it_leaves_out(controls, tmp_path):
    built = nocistation.build_norms(controls, tmp_path / "n.csv", fewest=6)
    (row,) = built["rows"]
    assert (row["mean"], row["sd"]) == pytest.approx((np.mean(VALUES), np.std(VALUES, ddof=1)))
    assert [row[key] for key in ("n", "age_from", "age_to", "sex")] == [6, 25, 50, "female"]
    said = "\n".join(built["left_out"])
    for words in ("damaged.sqlite", "is interrupted", "states no age", "ceiling", "earliest"):
        assert words in said
    assert "fewer than 20 people" in built["cautions"][0]
    session = nocistation.open_session(controls / "C4-2.sqlite")
    (found,) = session.summary(tmp_path / "n.csv")["norms"]["scores"]
    assert found["z"] == pytest.approx(stats.zscore(VALUES, ddof=1)[4], abs=1e-5)


def test_bands_logs_and_too_few_people(cli, controls, tmp_path):
    out = tmp_path / "n.csv"
    status, _, said = cli("norms", "build", controls, "--out", out)
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert "too few people for hand (6): pain threshold" in said
    options = ("--fewest", 4, "--ages", "20-44,45-60", "--log", "Pain threshold", "--by-sex")
    built = json.loads(cli("norms", "build", controls, "--out", out, *options, "--json")[1])
    (row,) = built["rows"]
    assert (row["scale"], row["age_to"]) == ("log10", 44)
    assert 10 ** row["mean"] == pytest.approx(stats.gmean(VALUES[:4]))
    assert "too few people for hand, female, 45–60 years (2): pain threshold" in built["left_out"]
    assert "never overwritten" in cli("norms", "build", controls, "--out", out, *options)[2]


def test_simulated_and_real_are_never_mixed_unasked(controls, tmp_path):
    given = [controls, fake := control(tmp_path, "SIM", 2, simulated=True)]
    out = tmp_path / "n.csv"
    with pytest.raises(NocistationError, match=r"SIMULATED.*--mix-simulated"):
        nocistation.build_norms(given, out, fewest=3)
    assert nocistation.build_norms(given, out, fewest=3, mix_simulated=True)["simulated"]
    assert nocistation.open_session(fake).summary(out)["norms"]["scores"]
    real = nocistation.open_session(controls / "C1-2.sqlite").summary(out)["norms"]
    assert (real["scores"], real["simulated"]) == ([], True)


def test_the_usual_table_needs_no_naming_and_a_fault_in_it_hides_nothing(
    cli, controls, tmp_path, monkeypatch
):
    session = controls / "C2-2.sqlite"
    assert json.loads(cli("summary", session, "--json")[1])["norms"] is None
    assert str(usual_place()) in cli("norms", "check")[2]
    usual_place().parent.mkdir(parents=True)
    usual_place().write_text(HEAD + "pain threshold,hand,any,any,1,0.25,J,")
    shown = cli("summary", session)[1]
    assert "Norms from norms.csv" in shown and "+4.00 *" in shown
    assert "0.51 to 1.49 J" in cli("norms", "check")[1]
    assert "Norms" not in cli("summary", session, "--norms", "none")[1]
    monkeypatch.setenv("NOCISTATION_NORMS", str(broken := table(tmp_path, "pain threshold,hand")))
    status, shown, _ = cli("summary", session)
    assert status == 0 and "hand pain" in shown and "cannot be used" in shown
    assert cli("summary", session, "--norms", broken)[:2] == (1, "")
