"""Collect the names that show only when the product runs: keys of results, and columns.

Each collector takes `library_session`, which gives the path of a library protocol's simulated
session, and an empty folder to write in.
"""

import csv
import io
import json
import os
import random
import re
import shutil
import sqlite3
import sys
from collections import defaultdict
from contextlib import closing, redirect_stdout
from unittest import mock

import nocistation
from tests.released import internals
from tests.released.compatibility import FOLDER, INSIDE
from tests.released.declared import ROLES

SMALL_STUDY = FOLDER / "small-study.toml"
WAVES = [
    {"name": name, "component": name[0], "first": first, "minus": minus}
    for name, first, minus in [
        ("A1", "left hand", "left foot"),
        ("A2", "right hand", "right foot"),
        ("B1", "left hand", "right hand"),
        ("B2", "left foot", "right foot"),
    ]
]
# The library session that each method is run on, with its condition and options.
METHOD_CALLS = {
    "difference": ("clinical-lep", None, {"waves": WAVES, "also_at": ["Pz"]}),
    "dipole": ("steady-state-laser", "left hand Aδ", {"at": ["300 ms"]}),
    "ongoing": ("rodent-laser", None, {"segments": ["awake EEG"]}),
    "sides": ("clinical-lep", None, {}),
    "steady-state": ("steady-state-laser", "left hand Aδ", {}),
    "time-frequency": ("lance", None, {"frequencies": ["2 Hz", "30 Hz"], "draws": 1}),
}
USUAL_METHOD_CALL = ("clinical-lep", "left hand", {})
COHORT_TESTS = [
    {"test": "paired", "measures": ["N2 amplitude"]},
    {"test": "zero", "measures": ["N2 amplitude"]},
    {"test": "one-way", "measures": ["N2 amplitude"]},
    {"test": "repeated", "measures": ["N2 amplitude"], "contrasts": ["left hand vs left foot"]},
    {"test": "retest", "measures": ["N2 amplitude"]},
    {"test": "visits", "participant": "P1"},
    {"test": "maps"},  # These sessions have no difference waves, so it is reported as not run.
]
RIG_WITH_A_TRIGGER = """
stimulator = { driver = "external", modality = "laser" }
amplifier = { driver = "rda", host = "127.0.0.1" }
trigger = { driver = "mmbt-s", port = "/dev/null" }
"""
_TYPE_NAMES = [
    (type(None), "null"),
    (bool, "boolean"),
    (int | float, "number"),
    (str, "text"),
    (list | tuple, "list"),
    (dict, "object"),
]


class Results:
    """The key paths of several results, each with the types that were seen there."""

    def __init__(self, *sessions):
        """A key that is a condition, channel or threshold of these sessions is written as "*"."""
        self.names = defaultdict(set)
        self._channels, labels = set(), set()
        for session in sessions:
            summary = session.summary()
            self._channels.update(summary["recording"]["channels"])
            labels.update(summary["conditions"], summary["thresholds"])
        longest_first = sorted(labels, key=len, reverse=True)
        self._labels = re.compile("|".join([*map(re.escape, longest_first), r"^\d+$"]))

    def add(self, name, value):
        self.names[name].add(next(text for cls, text in _TYPE_NAMES if isinstance(value, cls)))
        if isinstance(value, dict):
            for key, item in value.items():
                shown = "*" if key in self._channels else self._labels.sub("*", str(key))
                self.add(name + INSIDE + shown, item)
        elif isinstance(value, list | tuple):
            for item in value:
                self.add(f"{name}[]", item)


def _output(*arguments, may_fail=False):
    with redirect_stdout(io.StringIO()) as output:
        status = internals.run_command([str(argument) for argument in arguments])
    assert status == 0 or may_fail, f"the command {arguments} failed"
    return output.getvalue()


def _json(*arguments):
    return json.loads(_output(*arguments, "--json"))


def _opened(library_session, protocols):
    return {name: nocistation.open_session(library_session(name)) for name in protocols}


def _without(result, *keys):
    """Leave out parts that are recorded elsewhere. Their own keys must still be there."""
    return result | {key: None for key in keys if key in result}


def session_results(library_session, folder):
    """What one session gives, from `--json` and from Python."""
    protocols = ("clinical-lep", "contact-heat", "lance", "rodent-laser", "steady-state-laser")
    sessions = _opened(library_session, protocols)
    results = Results(*sessions.values())
    for session in sessions.values():
        results.add("summary --json", _json("summary", session.path))
        results.add("summary()", session.summary())
        results.add("trials()", session.trials())
        results.add("answers()", session.answers())
        results.add("log()", session.log())
    session = sessions["clinical-lep"]
    results.add("average --json", _json("average", session.path, "--condition", "left hand"))
    results.add("average()", session.average("left hand"))
    results.add("average()", sessions["steady-state-laser"].average("left hand Aδ"))
    results.add("analyze --json", _json("analyze", "snr", session.path, "--condition", "left hand"))
    results.add("analyze()", session.analyze("snr", "left hand"))
    results.add("analyze METHOD --json", _json("analyze", "snr"))
    results.add("analyze list --json", list(_json("analyze").values()))
    results.add("cohort --test --json", _json("cohort", "--test", "zero"))
    blinded = sessions["lance"].backup(folder / "blinded.sqlite")
    arms = blinded.unblind("to see the result", sessions["lance"].path.with_suffix(".key.toml"))
    results.add("unblind()", arms)
    results.add("summary()", blinded.summary())
    imported = _imported_recording(folder)
    results.add("summary()", imported.summary())
    results.add("trials()", imported.trials())
    results.add("average()", imported.average(eyes="ica"))
    results.add("average()", session.average("left hand", reject=50))  # enough loss for advice
    results.add("summary --json", _json("summary", imported.path))
    results.add("analyze()", _without(imported.analyze("snr", eyes="ica"), "values", "measures"))
    return results.names


def _imported_recording(folder):
    """A short recording, with the personal details, warnings and notes that a simulation lacks."""
    noise = random.Random(0)
    rows = ["Fz,Cz,C3,C4,EOG,marker,remark"]
    for sample in range(3000):
        is_onset = sample % 200 == 190  # the last trial runs past the end
        values = [f"{noise.gauss(0, 20):.2f}" for _ in range(5)]
        rows.append(",".join([*values, str(int(is_onset)), "text that is left out"]))
    (folder / "eeg.csv").write_text("\n".join(rows))
    return nocistation.import_recording(
        folder / "eeg.csv", folder / "eeg.sqlite", rate_hz=100, age_years=30, sex="f", height_cm=170
    )


def method_results(library_session, folder):
    """The `values` and `measures` of each analysis method."""
    calls = {name: METHOD_CALLS.get(name, USUAL_METHOD_CALL) for name in _json("analyze")}
    sessions = _opened(library_session, {protocol for protocol, _, _ in calls.values()})
    results = Results(*sessions.values())
    for method, (protocol, condition, options) in calls.items():
        found = sessions[protocol].analyze(method, condition, options)
        results.add(method, {key: found[key] for key in ("values", "measures")})
    return results.names


def check_results(library_session, folder):
    """What the checks of protocols and rigs give."""
    results = Results()
    results.add("list_protocols()", list(nocistation.list_protocols().values()))
    results.add("protocols check --json", _json("protocols", "check", "clinical-lep"))
    results.add("check_protocol()", nocistation.check_protocol("clinical-lep"))
    # A busy machine may fail the check itself, which changes none of its keys.
    checked = _output("rig", "check", "virtual", "--seconds", 2, "--json", may_fail=True)
    results.add("rig check --json", json.loads(checked))
    return results.names


def study_results(library_session, folder):
    """What several sessions give: cohorts and their tests, norms, exports and erasing."""
    study = folder / "study"
    study.mkdir()
    sessions = [
        nocistation.simulate(SMALL_STUDY, study / f"{n}.sqlite", seed=n, participant=f"P{n % 3}")
        for n in range(6)
    ]
    first = sessions[0]
    (study / "damaged.sqlite").write_bytes(b"not a session")
    results = Results(first)
    found = nocistation.cohort(study, COHORT_TESTS, methods=[])
    results.add("cohort()", _without(found, "tests"))
    results.add("summary()", _without(first.summary(), "conditions"))
    for test in found["tests"]:
        results.add(f"cohort test {test['test']}", test)
    results.add("cohort --json", _json("cohort", study, "--method", "none"))
    results.names.update(
        _columns("cohort --csv", _output("cohort", study, "--method", "none", "--csv"))
    )
    (study / "damaged.sqlite").unlink()

    for name, found in {
        "analyze all --json": _json("analyze", "all", first.path),
        "analyze('all')": first.analyze("all"),
    }.items():
        findings = [_without(each, "recipe", "values") for each in found["findings"]]
        results.add(name, found | {"findings": findings})

    table, other_table = folder / "norms.csv", folder / "other-norms.csv"
    results.add("build_norms()", nocistation.build_norms(study, table, fewest=3))
    built = _json("norms", "build", study, "--out", other_table, "--fewest", 3)
    results.add("norms build --json", built)
    results.add("check_norms()", nocistation.check_norms(table))
    results.add("norms check --json", _json("norms", "check", table))
    results.add("summary(norms)", first.summary(table)["norms"])
    results.add("summary --norms --json", _json("summary", first.path, "--norms", table)["norms"])
    results.names.update(_columns("norms.csv", table.read_text("utf-8-sig")))

    results.add("export()", nocistation.export(first, folder / "one", "csv"))
    ratings = (folder / "one" / "continuous.csv").read_text("utf-8-sig")
    results.names.update(_columns("export continuous.csv", ratings))
    exported = _json("export", first.path, "--format", "csv", "--out", folder / "other")
    results.add("export --json", exported)
    results.add("erase()", nocistation.erase("P1", study, confirm=True))
    return results.names


def slow_results(library_session, folder):
    """Two slow cohort tests, each export format, the columns of BIDS, and trigger timing."""
    paths = [library_session("pain-oddball")]
    for seed in (3, 4):
        paths.append(nocistation.simulate("pain-oddball", folder / f"{seed}.sqlite", seed=seed))
    results = Results(nocistation.open_session(paths[0]))
    wavelets = {"frequencies": ["10 Hz", "14 Hz"], "conditions": ["painful target"], "draws": 1}
    tests = [{"test": "maps"}, {"test": "time-frequency", **wavelets}]
    for test in nocistation.cohort(paths, tests, methods=[])["tests"]:
        results.add(f"cohort test {test['test']}", test)
    session = nocistation.open_session(library_session("clinical-lep"))
    for export_format in ("bids", "brainvision", "edf", "fif"):
        exported = nocistation.export(session, folder / export_format, export_format)
        results.add(f"export() as {export_format}", exported["files"])
    for path in sorted((folder / "bids").rglob("*.tsv")):
        name = re.sub(r"(sub|ses|task|run)-[^_]+_", "", path.name)
        results.names.update(_columns(f"bids {name}", path.read_text("utf-8-sig"), "\t"))
    metadata = session.to_epochs("left hand").metadata
    results.names.update({f"to_epochs() metadata{INSIDE}{name}": set() for name in metadata})
    rig = folder / "rig.toml"
    rig.write_text(RIG_WITH_A_TRIGGER)
    timed = nocistation.check_rig(
        rig, seconds=2, test_signal=("Cz", 50, 10), timing=True, rehearse=True
    )
    results.add("check_rig()", timed)
    results.add("report()", session.report(folder / "report.html"))
    return results.names


def columns(library_session, folder):
    """The columns of the session file's views and log, and of the CSV tables."""
    path, names = library_session("clinical-lep"), {}
    with closing(sqlite3.connect(shutil.copy(path, folder / "copy.sqlite"))) as connection:
        views = connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall()
        for (view,) in [*views, ("log",)]:
            described = connection.execute(f"SELECT * FROM {view} LIMIT 0").description
            names |= {f"SQL {view}{INSIDE}{column[0]}": set() for column in described}
    for command in ("trials", "answers"):
        names |= _columns(f"{command} --csv", _output(command, path, "--csv"))
    nocistation.export(library_session("contact-heat"), folder / "tables", "csv")
    for table in sorted((folder / "tables").glob("*.csv")):
        names |= _columns(f"export {table.name}", table.read_text("utf-8-sig"))
    return names


def _columns(name, text, delimiter=","):
    lines = (line for line in io.StringIO(text) if not line.startswith("#"))
    return {
        name + INSIDE + column: set() for column in next(csv.reader(lines, delimiter=delimiter))
    }


def environment(library_session, folder):
    """The environment variables and entry-point groups that have their documented effect."""
    session = nocistation.open_session(library_session("contact-heat")).backup(folder / "s.sqlite")
    table = folder / "norms.csv"
    table.write_text("measure,site,age,sex,mean,sd,unit\nN2 latency,forearm,20-39,any,205,15,ms\n")
    works = {}
    with mock.patch.dict(os.environ, NOCISTATION_SESSIONS=str(folder)):
        found = nocistation.erase(session.summary()["participant"], confirm=False)["sessions"]
        works["variable NOCISTATION_SESSIONS"] = str(session.path) in found
    with mock.patch.dict(os.environ, NOCISTATION_NORMS=str(table)):
        works["variable NOCISTATION_NORMS"] = session.summary()["norms"] is not None

    package = folder / "acme-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        "".join(
            f"[nocistation.{role}]\nacme = nocistation.drivers:{driver.__name__}\n"
            for role, driver in ROLES.items()
        )
    )
    with mock.patch.object(sys, "path", [*sys.path, str(folder)]):
        for role in ROLES:
            works[f"entry-point group nocistation.{role}"] = "acme" in internals.driver_models(role)
    return {name: set() for name, has_effect in works.items() if has_effect}
