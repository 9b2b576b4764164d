"""Each library protocol, simulated, against the design that its paper states."""

import json
import math
from collections import Counter, defaultdict
from itertools import pairwise

import pytest
from pytest import approx

from nocistation import open_session
from nocistation.engine.store.reader import read
from nocistation.model import log


class Run:
    def __init__(self, path):
        session = open_session(path)
        self.summary, self.trials = session.summary(), session.trials()
        self.answers = session.answers()
        with read(path) as reader:
            self.stimuli = {intent.trial: intent.stimulus for intent in reader.entries(log.Intent)}
            self.rests = reader.entries(log.Rest)
            self.assessed = reader.entries(log.Assessed)
        self.steps = defaultdict(list)
        for trial in self.trials:
            self.steps[trial["step"]].append(trial)
        assert self.summary["status"] == "completed"
        assert {trial["outcome"] for trial in self.trials} == {"delivered"}

    def threshold(self, name):
        return self.summary["thresholds"][name]["value"]

    def clean(self, trials):
        """By condition, as the analysis judged them when it was last asked."""
        found = {c: a.lost for entry in self.assessed for c, a in entry.conditions.items()}
        kept = (t for t in trials if t["condition"] in found)
        return Counter(t["condition"] for t in kept if t["trial"] not in found[t["condition"]])


@pytest.fixture
def run(library_session):
    return lambda protocol: Run(library_session(protocol))


def column(trials, key):
    return [trial[key] for trial in trials]


def assert_gaps(trials, shortest_s, longest_s):
    """From the end of each to the next. A trigger is timed to the sample."""
    gaps = [b["onset_s"] - a["onset_s"] - a["length_s"] for a, b in pairwise(trials)]
    assert shortest_s - 0.01 <= min(gaps) <= max(gaps) <= longest_s + 0.01
    return gaps


def rises(trials):
    return [round(b["intensity"] - a["intensity"], 6) for a, b in pairwise(trials)]


@pytest.mark.long
def test_graded_laser(run):
    session = run("graded-laser")
    assert {trial["length_s"] for trial in session.trials} == {0.2}
    assert all(0.05 <= trial["intensity"] / 0.2 <= 3.5 for trial in session.trials)  # in watts
    for site in ("hand", "foot"):
        block = session.steps[f"{site} graded"]
        levels = [session.threshold(f"{site} rated {n}") for n in (1, 2, 3)]
        assert sorted(set(column(block, "intensity"))) == approx(levels, abs=0.011)
        gaps = assert_gaps(block, 20, 40)
        assert max(gaps) - min(gaps) > 15
        assert len(set(zip(column(block, "stimulus"), column(block[1:], "stimulus")))) == 9  # noqa: B905
        binned = [f"{site} {t['rating']:g}" if t["rating"] else None for t in block]
        assert column(block, "condition") == binned
        assert any(t["stimulus"] != f"{t['rating']:g}" for t in block)  # by rating, not by level
        assert min(session.clean(block)[f"{site} {n}"] for n in (1, 2, 3)) == 30
    rated_s = {a["trial"]: a["time_s"] for a in session.answers if a["name"] == "pain"}
    delays = [rated_s[trial["trial"]] - trial["onset_s"] for trial in session.trials]
    assert 15 <= min(delays) <= max(delays) < 19
    assert [a["name"] for a in session.answers if a["trial"] is None] == ["skin", "room"] * 2


@pytest.mark.long
def test_pain_oddball_thresholds(run):
    session = run("pain-oddball")
    assert {trial["length_s"] for trial in session.trials} == {0.001}
    assert max(column(session.trials, "intensity")) <= 10
    for step, landmark in (("surface discomfort", 1), ("intracutaneous tolerance", 3)):
        for series in (session.steps[step], session.steps[f"{step} (2)"]):
            fine = next(n for n, trial in enumerate(series) if trial["rating"] >= landmark)
            assert rises(series) == [0.1] * fine + [0.5] * (len(series) - 1 - fine)
        assert session.threshold(step) == series[-1]["intensity"]
    assert session.threshold("surface mild") < session.threshold("surface strong")
    impedances = [a["step"] for a in session.answers if a["name"] == "intracutaneous"]
    assert impedances == [f"{period} impedances" for period in "ABCD"]


@pytest.mark.long
def test_pain_oddball_blocks(run):
    session = run("pain-oddball")
    blocks = {p: [b for s, b in session.steps.items() if s[:2] == f"{p} "] for p in "ABCD"}
    assert "".join(dict.fromkeys(step[0] for step in session.steps if step[1] == " ")) == "ABCD"
    levels = {
        "mild": ("surface", session.threshold("surface mild")),
        "strong": ("surface", session.threshold("surface strong")),
        "painful": ("intracutaneous", session.threshold("intracutaneous painful")),
    }
    for trial in (trial for period in blocks.values() for block in period for trial in block):
        assert (trial["site"], trial["intensity"]) == levels[trial["stimulus"].split()[0]]
    assert [set(column(block, "condition")) for block in blocks["A"]] == [{None}, {None}]
    for period in "BD":
        lifts = [block[0]["step"].split()[1] for block in blocks[period]]
        assert all(a != b for a, b in pairwise(lifts))
        for lift, block in zip(lifts, blocks[period], strict=True):
            other = "painful" if lift == "strong" else "strong"
            counts = {"mild standard": 30, f"{lift} target": 10, f"{other} rare": 10}
            assert Counter(column(block, "stimulus")) == counts
            opening = [(t["stimulus"], t["role"], t["condition"]) for t in block[:3]]
            assert opening == [("mild standard", "lead-in", None)] * 3
            assert {t["stimulus"] for t in block if t["role"] == "target"} == {f"{lift} target"}
            assert_gaps(block, 5, 8)
        kinds = [
            f"{level} {role}" for level in ("strong", "painful") for role in ("target", "rare")
        ]
        enough, sooner = (
            min(
                session.clean([t for block in blocks[period][:end] for t in block])[k]
                for k in kinds
            )
            for end in (None, -1)
        )
        assert sooner < 20 <= enough
    design = zip(("painful", "strong", "strong", "painful"), (12, 12, 5, 5), strict=True)
    for (level, lead_in), block in zip(design, blocks["C"], strict=False):
        assert Counter(column(block, "stimulus")) == {f"{level} standard": 45, "mild target": 5}
        assert [role == "lead-in" for role in column(block, "role")] == [
            n < lead_in for n in range(50)
        ]
        assert_gaps(block, 5, 5)
    clean = session.clean([trial for block in blocks["C"] for trial in block])
    assert min(clean["painful standard"], clean["strong standard"]) >= 40
    assert session.summary["conditions"]["mild standard"]["accepted"] == 40


@pytest.mark.long
def test_steady_state_laser(run):
    session = run("steady-state-laser")
    per_joule = 1000 / (math.pi * 2.5**2)  # mJ/mm² on the virtual rig's 5 mm beam
    sites = [f"{side} {limb}" for limb in ("hand", "foot") for side in ("left", "right")]
    for site in sites:
        search = session.steps[f"{site} C"]
        assert column(search[:6], "stimulus") == ["C", "Aδ"] * 3
        for fibre, within_ms in (("C", 3000), ("Aδ", 650)):
            track = [trial for trial in search if trial["stimulus"] == fibre]
            assert track[0]["intensity"] * per_joule == approx(5, abs=0.06)
            yeses = [(trial["rt_ms"] or math.inf) <= within_ms for trial in track]
            assert [rise < 0 for rise in rises(track)] == yeses[:-1]
            coarse = yeses.index(not yeses[0])
            sizes = [0.64] * coarse + [0.32] * (len(track) - 1 - coarse)
            assert [abs(rise) * per_joule for rise in rises(track)] == approx(sizes, abs=0.06)
            checked = session.steps[f"{site} {fibre} level"][-3:]
            assert {trial["rt_ms"] <= 650 for trial in checked} == {fibre == "Aδ"}
    blocks = [block for block in session.steps.values() if block[0]["pulses"] > 1]
    assert sorted(b[0]["condition"] for b in blocks) == sorted(
        f"{site} {fibre}" for site in sites for fibre in ("Aδ", "C")
    )
    assert all(a[0]["site"] != b[0]["site"] for a, b in pairwise(blocks))
    for block in blocks:
        level = session.threshold(f"{block[0]['condition']} level")
        assert [(t["pulses"], t["rate_hz"], t["intensity"]) for t in block] == [(16, 7, level)] * 10
        assert_gaps(block, 7, 10)
        paths = [session.stimuli[trial["trial"]].spots_mm for trial in block]
        assert len({path[0] for path in paths}) == 10
        for path in paths:
            assert len(set(path)) == 16
            assert [math.dist(a, b) for a, b in pairwise(path)] == approx([5] * 15)
    assert [a["name"] for a in session.answers if a["trial"] is None] == ["skin"] * 8 + ["energy"]


@pytest.mark.long
def test_steady_state_touch(run):
    session = run("steady-state-touch")
    trains = session.steps["Trains"]
    wrists = ("left wrist", "right wrist")
    assert Counter((t["site"], t["rate_hz"]) for t in trains) == {
        (wrist, hz): 24 for wrist in wrists for hz in (3, 6, 9, 12, 18, 30)
    }
    assert_gaps(trains, 5, 5)
    for trial in trains:
        train = session.stimuli[trial["trial"]]
        assert (train.duration_s, train.period_s) == (0.0001, 0.005)
        assert train.bursts * train.burst_period_s == approx(3)
        assert train.burst_s <= train.burst_period_s / 2 < train.burst_s + 0.005
        assert trial["intensity"] == session.threshold(f"{trial['site']} tingle")


def test_lance(run):
    session = run("lance")
    treated = {t["site"]: t for t in session.summary["treatments"]}
    assert {site: t["name"] for site, t in treated.items()} == {
        "left finger": "[A]",
        "right finger": "[B]",
    }
    assert session.trials[0]["onset_s"] - max(t["onset_s"] for t in treated.values()) >= 300
    for site in treated:
        pricks = session.steps[f"{site} pinpricks"]
        assert Counter(column(pricks, "intensity")) == {128: 2, 256: 2, 512: 2}
        assert all(0 <= trial["rating"] <= 100 for trial in pricks)
        (pressure,) = session.steps[f"{site} algometer"]
        assert pressure["length_s"] == 180
        assert 0 < json.loads(pressure["answers"])["time to pain"] < 180
    sham, *lances = last = session.trials[-3:]
    assert column(last, "stimulus") == ["turned lancet", "lancet", "lancet"]
    assert (sham["condition"], sham["rating"]) == ("sham", None)
    assert_gaps(last, 60, 100)
    assert {t["site"]: t["condition"] for t in lances} == {
        site: f"lance {t['name']}" for site, t in treated.items()
    }
    words = {a["trial"]: a["fibre"] for a in session.answers if a["name"] == "words"}
    assert words.keys() == set(column(lances, "trial"))
    assert set(words.values()) <= {"Aδ", "C", "unclassified"}


@pytest.mark.long
def test_rodent_laser(run):
    session = run("rodent-laser")
    assert session.summary["species"] == "rat"
    assert [answer["name"] for answer in session.answers] == ["impedance"]
    (drug,) = session.summary["treatments"]
    pulses = [trial for trial in session.trials if trial["intensity"]]
    assert {(t["length_s"], 6 <= t["intensity"] / 0.01 <= 18) for t in pulses} == {(0.01, True)}
    for hours, condition in enumerate(("awake", "1 h", "2 h", "3 h")):
        block = [trial for trial in pulses if trial["condition"] == condition]
        assert len(block) == 100
        assert_gaps(block, 10.02, 13)
        assert set(column(block, "treatment")) == {"pentobarbital" if hours else None}
        if hours:
            assert 0 <= block[0]["onset_s"] - drug["onset_s"] - hours * 3600 < 20
    assert [rest.to_s - rest.from_s for rest in session.rests] == approx([120] * 4, abs=0.01)


def test_contact_heat(run):
    session = run("contact-heat")
    names = ("cold pain", "cold detection", "warm detection", "heat pain by ramp")
    found = [session.threshold(f"forearm {name}") for name in names]
    assert found[0] < found[1] < 32 < found[2] < found[3]
    for name, threshold in zip(names, found, strict=True):
        ramps = session.steps[f"forearm {name}"]
        moved = [trial["rt_ms"] / 1000 for trial in ramps]  # at 1 °C/s
        assert len(ramps) == 3
        assert abs(threshold - 32) == approx(sum(moved) / 3, abs=0.02)
    psi = session.summary["thresholds"]["forearm heat pain"]
    assert len(session.steps["forearm heat pain"]) == 30
    assert psi["interval"][0] < psi["value"] < psi["interval"][1]
    for block in (session.steps["forearm run 1"], session.steps["forearm run 2"]):
        assert len(block) == 15
        assert all(0 <= psi["value"] + 4 - trial["intensity"] < 0.1 for trial in block)
        assert_gaps(block, 10, 14)
