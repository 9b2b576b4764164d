"""What holds whatever the format."""

import errno
import json
import os
import shutil
import signal
import tomllib
from pathlib import Path

import mne
import pytest

from nocistation import NocistationError, export, open_session, simulate
from nocistation.engine.store.locks import claim, file_identity
from nocistation.exporters import atomic_output
from nocistation.exporters.run import FORMATS
from nocistation.exporters.signal import Signal
from tests.study.test_blinding import PROTOCOL as BLINDED
from tests.support.export_session import made, rows, tree

PRIVATE = [b"zq-", b"2031", b"19.07.31", b"14.23.", b"14:23:", b"12:23:"]
PRIVATE.append((1942230230).to_bytes(4))  # the first sample's second, as FIF stores it


def private_in(folder, session):
    """Searches every name and every byte."""
    everything = b"\n".join(name.encode() + (data or b"") for name, data in tree(folder).items())
    return {text for text in (*PRIVATE, os.fsencode(session.parent)) if text in everything}


@pytest.mark.parametrize("form", FORMATS)
def test_anonymize_leaves_no_date_operator_or_note_in_any_byte(small, tmp_path, form):
    export(small, tmp_path / "full", form)
    assert private_in(tmp_path / "full", small) >= {b"zq-", b"2031"}
    assert (PRIVATE[-1] in private_in(tmp_path / "full", small)) == (form == "fif")
    export(small, tmp_path / "bare", form, anonymize=True)
    assert private_in(tmp_path / "bare", small) == set()
    table = next(
        p for p in (tmp_path / "bare").rglob("*sv") if p.stem.endswith(("trials", "events"))
    )
    assert "reason removed" in [row["rejected"] for row in rows(table)]
    for file in (tmp_path / "bare").glob("*.fif"):
        info = mne.io.read_info(file, verbose="error")
        assert info["meas_date"] is None
        assert not any(info[key]["secs"] for key in ("file_id", "meas_id"))


@pytest.mark.parametrize("form", FORMATS)
def test_simulated_says_so_and_is_not_mixed_with_real_unasked(small, tmp_path, form):
    simulated = made(tmp_path / "s", simulated=True)
    with pytest.raises(NocistationError, match="--mix-simulated"):
        export([small, simulated], tmp_path / "out", form)
    files = [Path(file) for file in export(simulated, tmp_path / "out", form)["files"]]
    for file in files:
        if file.suffix == ".csv":
            assert {row["simulated"] for row in rows(file)} == {"1"}
        elif file.name.endswith(
            (".vhdr", ".edf", ".fif", "eeg.json", "description.json", "README")
        ):
            assert b"SIMULATED" in file.read_bytes()


@pytest.fixture(scope="module")
def sessions(tmp_path_factory):
    folder, typed = tmp_path_factory.mktemp("typed"), ["<script>", "[bold]", "=1+1", "../x", '"=1"']
    return [made(folder / f"{n}", text, note=text) for n, text in enumerate(typed)]


@pytest.mark.parametrize("form", FORMATS)
def test_typed_text_stays_text_and_inside_the_folder(cli, sessions, tmp_path, form):
    out = tmp_path / "a/b"
    naming = ["--anonymize"] * (form not in ("bids", "csv"))  # which names files by participant
    assert cli("export", *sessions, "--format", form, "--out", out, *naming)[::2] == (0, "")
    made_here = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert all(out in path.parents and set(path.name).isdisjoint('<[="') for path in made_here)
    cells = {c for p in made_here if p.suffix[2:] == "sv" for r in rows(p) for c in r.values()}
    assert [cell for cell in cells if cell.startswith(("=", "+", "@"))] == []
    if not naming:
        assert cells >= {"<script>", "[bold]", "'=1+1", "../x", "note: =1+1", "note: <script>"}


def test_a_blinded_session_gives_codes_until_it_is_unblinded(tmp_path):
    (tmp_path / "p.toml").write_text(BLINDED, "utf-8")
    session = simulate(tmp_path / "p.toml", tmp_path / "s.sqlite", seed=1)
    key = tomllib.loads((tmp_path / "s.key.toml").read_text())
    arms = list(next(iter(key["participants"].values())).values())
    for form in ("bids", "csv"):
        export(session, tmp_path / "blind" / form, form)
    texts = b"".join(d for n, d in tree(tmp_path / "blind").items() if d and n[-4:] != ".eeg")
    assert b"after [A]" in texts and not any(arm.encode() in texts for arm in arms)
    session.unblind("done")
    export(session, tmp_path / "open.csv", "csv")
    assert {row["treatment"] for row in rows(tmp_path / "open.csv")} - {""} == set(arms)


def test_csv_tables_pool_the_sessions(cli, small, tmp_path):
    other = made(tmp_path / small.name, "P02", channels=())
    done = json.loads(
        cli("export", small, other, small, "--format", "CSV", "--out", tmp_path / "t", "--json")[1]
    )
    assert (done["sessions"], len(done["files"])) == (2, 7) and "named twice" in done["notes"][0]
    trials = rows(tmp_path / "t/trials.csv")
    assert [(row["participant"], row["session"]) for row in trials[::6]] == [
        ("P01", small.stem),
        ("P02", f"{small.stem}_2"),
    ]
    peak, average = rows(tmp_path / "t/peaks.csv")[0], open_session(small).average("hand")
    assert (peak["peak"], peak["marked"]) == ("N2", "moved")
    assert float(peak["amplitude_uv"]) == average["peaks"]["N2"]["amplitude_uv"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--format xdf --out o", "there is no format 'xdf'"),
        ("--format edf --out o.fif", "needs a .edf file or a folder"),
        ("--format bids --out o.csv", "needs a folder"),
        ("other --format edf --out o.edf", "can hold one session"),
        ("copy --format csv --out o", "copies of one session"),
        ("nowhere --format csv --out o", "no such file"),
        ("--format fif --out s", "s is not a folder"),
        ("--format fif --out s/below", "s is not a folder"),
        ("--format brainvision --out taken.vhdr", "taken.vmrk exists, and is never overwritten"),
        ("--format csv --out none/../../o", "a folder that does not exist"),
        ("--format csv --out .", "trials.csv exists"),
        ("running --format csv --out o", "running is running"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_changed(
    cli, small, tmp_path, monkeypatch, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    for name in ("s", "copy", "taken.vmrk", "trials.csv"):
        shutil.copy(small, name)
    for name in {"other", "running"} & set(arguments.split()):
        made(tmp_path / name, ended=name == "other")
    before = tree(tmp_path)
    with claim(file_identity(Path("running")) if "running" in before else str(tmp_path), ""):
        status, out, error = cli("export", "s", *arguments.split())
    assert (status, out) == (1, "") and cause in error
    assert tree(tmp_path) == before


@pytest.mark.parametrize("form", ["bids", "edf"])
@pytest.mark.parametrize("mishap", ["full disk", "SIGTERM"])
def test_a_failure_half_way_leaves_nothing(cli, small, tmp_path, monkeypatch, form, mishap):
    second = made(tmp_path / "second", started_at="2032-01-01T00:00:00+00:00")
    before, between = tree(tmp_path), Signal.between

    def failing(self, start, stop):
        if self.path == second and mishap == "SIGTERM":
            signal.raise_signal(signal.SIGTERM)
        elif self.path == second:
            raise OSError(errno.ENOSPC, "No space left on device")
        return between(self, start, stop)

    monkeypatch.setattr(Signal, "between", failing)
    status, _, error = cli("export", small, second, "--format", form, "--out", tmp_path / "a/b")
    assert status and ("No space left" in error) == (mishap == "full disk")
    assert tree(tmp_path) == before


def test_a_failure_while_moving_into_a_dataset_puts_it_back(tmp_path, monkeypatch):
    sessions = [made(tmp_path / n, n[:3], channels=()) for n in ("P01", "P01b", "P02")]
    export(sessions[0], tmp_path / "b", "bids")
    before, sync = tree(tmp_path), atomic_output.disk.sync

    def interrupted_at_the_last(path):
        if path == tmp_path / "b":
            assert len(rows(path / "participants.tsv")) == 2
            raise KeyboardInterrupt
        sync(path)

    monkeypatch.setattr(atomic_output.disk, "sync", interrupted_at_the_last)
    with pytest.raises(KeyboardInterrupt):
        export(sessions[1:], tmp_path / "b", "bids")
    assert tree(tmp_path) == before


def test_what_a_killed_export_left_is_swept_but_not_what_a_live_one_holds(tmp_path):
    with atomic_output.staged(tmp_path / "a"):
        (live,) = tmp_path.iterdir()
        dead = live.with_name(live.name.replace(".part", "0.part"))
        (dead / "new").mkdir(parents=True)
        with atomic_output.staged(tmp_path / "b"):
            assert live.exists() and not dead.exists()
    with (
        pytest.raises(NocistationError, match="its disk has"),
        atomic_output.staged(tmp_path, 10**18),
    ):
        pass
