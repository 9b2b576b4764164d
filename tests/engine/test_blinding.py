import json
import sqlite3
import tomllib
from collections import Counter
from contextlib import closing

import pytest

from nocistation import NocistationError, make_key, simulate

PROTOCOL = """
name = "creams"
stimulus = { modality = "laser", duration = "4 ms", interval = "5 s" }
recording.channels = ["Cz"]
blinding.arms = ["capsaicin", "vehicle"]
[[steps]]
kind = "each"
with = [{ site = "left", code = "[A]" }, { site = "right", code = "[B]" }]
steps = [
    { kind = "treatment", name = "{code}", site = "{site}" },
    { kind = "block", condition = "after {code}", trials = 2, intensity = "1.5 J" },
]
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "p.toml").write_text(PROTOCOL, "utf-8")
    make_key(tmp_path / "p.toml", tmp_path / "key.toml", 40)
    return tmp_path / "p.toml", tmp_path / "key.toml"


def rows(key):
    return tomllib.loads(key.read_text("utf-8"))["participants"]


def test_a_key_is_balanced_private_and_never_the_same(study, tmp_path):
    protocol, key = study
    firsts = [row["[A]"] for row in rows(key).values()]
    assert [Counter(firsts[n : n + 4])["vehicle"] for n in range(0, 40, 4)] == [2] * 10
    assert key.stat().st_mode & 0o777 == 0o600
    make_key(protocol, tmp_path / "other.toml", 40)
    assert rows(tmp_path / "other.toml") != rows(key)
    with pytest.raises(NocistationError, match="never overwritten"):
        make_key(protocol, key, 40)


def test_a_session_holds_only_codes_until_it_is_unblinded(study, tmp_path, cli):
    protocol, key = study
    session = simulate(protocol, tmp_path / "s.sqlite", seed=1, participant="P07", key=key)
    with closing(sqlite3.connect(session.path)) as db:
        stored = "".join(db.iterdump()).replace(PROTOCOL, "")
    shown = json.dumps([session.summary(), session.trials(), session.answers(), session.log()])
    secrets = ("capsaicin", "vehicle", tomllib.loads(key.read_text("utf-8"))["seed"])
    assert [secret for secret in secrets if secret in stored + shown] == []
    assert list(session.summary()["conditions"]) == ["after [A]", "after [B]"]

    make_key(protocol, tmp_path / "other.toml", 40)
    status, _, error = cli("unblind", session.path, "--why", "x", "--key", tmp_path / "other.toml")
    assert (status, "has key" in error) == (1, True)
    assert cli("unblind", session.path, "--why", "all done", "--key", key)[0] == 0
    arms = list(rows(key)["7"].values())
    assert list(session.summary()["conditions"]) == [f"after {arm}" for arm in arms]
    assert [trial["treatment"] for trial in session.trials()[::2]] == arms
    assert session.average(f"after {arms[0]}", reject=0)["accepted"] == 2
    assert "all done" in session.log()[-1]["text"]
    assert "unblinded already" in cli("unblind", session.path, "--why", "x", "--key", key)[2]


def test_without_a_key_the_seed_tells_nothing_of_the_allocation(study, tmp_path):
    session = simulate(study[0], tmp_path / "s.sqlite", seed=1)
    own = tomllib.loads((tmp_path / "s.key.toml").read_text("utf-8"))
    simulate(study[0], tmp_path / "t.sqlite", seed=1)
    assert tomllib.loads((tmp_path / "t.key.toml").read_text("utf-8"))["seed"] != own["seed"]
    assert session.unblind("done") == next(iter(own["participants"].values()))


@pytest.mark.parametrize(
    ("participant", "edit", "message"),
    [
        ("P41", ("", ""), "no row for participant number 41"),
        ("Kim", ("", ""), "rows go by number"),
        ("P01", ("vehicle", "menthol"), "made for other arms"),
        ("P01", ("[participants]", "[participants"), "is no key file, or it was changed"),
    ],
)
def test_a_key_that_does_not_fit_is_refused_without_a_word_of_it(study, participant, edit, message):
    protocol, key = study
    key.write_text(key.read_text("utf-8").replace(*edit), "utf-8")
    with pytest.raises(NocistationError, match=message) as caught:
        simulate(protocol, key.with_name("s.sqlite"), participant=participant, key=key)
    assert "capsaicin" not in str(caught.value)
    assert not key.with_name("s.sqlite").exists()


def test_a_protocol_that_names_an_arm_in_place_of_its_code_is_refused(study):
    study[0].write_text(PROTOCOL.replace('"[A]"', '"capsaicin"'), "utf-8")
    with pytest.raises(NocistationError, match="that would unblind it"):
        simulate(study[0], study[0].with_name("s.sqlite"))
