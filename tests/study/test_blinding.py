import json
import sqlite3
import tomllib
from collections import Counter
from contextlib import closing
from dataclasses import replace

import pytest

from nocistation import NocistationError, import_sessions, make_key, open_session, simulate
from nocistation.study.blinding import Key, read_key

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
        ("P07_v2", ("", ""), "may be 7 or 2, and it decides their row of the key"),
        ("P01", ('"creams"', '"gels"'), "made for the protocol 'gels', not 'creams'"),
        ("P01", ("vehicle", "menthol"), "made for other arms"),
        ("P01", ("[participants]", "[participants"), "or it was changed: line 6 is not valid"),
        ("P01", ("seed =", "# seed ="), "or it was changed: it lacks seed"),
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


def change_row(key, number, first, second):
    lines = key.read_text("utf-8").split("\n")
    row = f'{number} = {{ "[A]" = "{first}", "[B]" = "{second}" }}'
    key.write_text("\n".join(row if x.startswith(f"{number} =") else x for x in lines), "utf-8")


@pytest.fixture
def no_fingerprint(monkeypatch):
    """Sessions are made as format 1 has them."""
    monkeypatch.setattr(Key, "fingerprint", lambda key, number: None)


def test_the_number_picks_the_row_which_is_printed_and_logged(study, tmp_path, cli):
    protocol, key = study
    out, given = tmp_path / "s.sqlite", ("--participant", "P07_v2", "--number", 7, "--key", key)
    assert "key row 7" in " ".join(cli("simulate", protocol, "--out", out, *given)[1].split())
    arms = rows(key)["7"]
    change_row(key, 2, *reversed(arms.values()))
    assert (
        "run with row 7, not 2" in cli("unblind", out, "--why", "x", "--key", key, "--number", 2)[2]
    )
    said = cli("unblind", out, "--why", "x", "--key", key)[1]
    assert said == f"[A] is {arms['[A]']}\n[B] is {arms['[B]']}\nFrom row 7 of the key.\n"
    texts = [entry["text"] for entry in open_session(out).log()]
    assert "P07_v2 is participant number 7, which takes row 7 of the key" in texts
    assert texts[-1].startswith("unblinded by row 7 of the key")


def test_the_number_picks_the_order_and_two_in_a_code_matter_only_then(tmp_path):
    plain = (
        PROTOCOL.replace('blinding.arms = ["capsaicin", "vehicle"]', "")
        .replace('"[A]"', '"a"')
        .replace('"[B]"', '"b"')
    )
    (protocol := tmp_path / "p.toml").write_text(plain, "utf-8")
    assert simulate(protocol, tmp_path / "plain", participant="P1-2").summary()["number"] is None
    protocol.write_text(plain + 'order = "counterbalanced"', "utf-8")
    with pytest.raises(NocistationError, match="may be 1 or 2, and it decides their counterbal"):
        simulate(protocol, tmp_path / "s", participant="P1-2")
    for number, first in ((1, "left"), (2, "right")):
        session = simulate(protocol, tmp_path / str(number), participant="P1-2", number=number)
        assert (session.summary()["number"], session.trials()[0]["site"]) == (number, first)


@pytest.mark.parametrize("number", [-1, 10**30, 1.5, "7", True])
def test_a_number_that_is_none_is_refused(study, tmp_path, number):
    with pytest.raises(NocistationError, match="number: give a whole number"):
        simulate(study[0], tmp_path / "s.sqlite", number=number)


def test_an_import_keeps_the_number_of_one_participant(tmp_path, cli):
    (table := tmp_path / "t.csv").write_text("participant,rating\nA,1\nB,2\n", "utf-8")
    assert "leave the option out" in cli("import", table, "--out", tmp_path, "--number", 3)[2]
    (session,) = import_sessions(table, tmp_path / "s.sqlite", participant="B", number=3)
    assert session.summary()["number"] == 3


def test_protocols_share_a_key_that_names_them_all(study, tmp_path):
    protocol, key = study
    key.write_text(key.read_text("utf-8").replace('"creams"', '["gels", "Creams"]'), "utf-8")
    session = simulate(protocol, tmp_path / "s.sqlite", participant="P03", key=key)
    assert session.unblind("done", key) == rows(key)["3"]


@pytest.mark.parametrize("old_format", [False, True])
@pytest.mark.parametrize("own_key", [False, True])
def test_a_changed_row_is_refused_and_the_right_key_still_works(
    study, request, old_format, own_key
):
    if old_format:
        request.getfixturevalue("no_fingerprint")
    protocol, key = study
    out = key.with_name("s.sqlite")
    session = simulate(protocol, out, participant="P07", key=None if own_key else key)
    key = key.with_name("s.key.toml") if own_key else key
    right = rows(key)["7"]
    first, second = right.values()
    for changed in ((second, first), (first, first), (first, "menthol")):
        change_row(key, 7, *changed)
        with pytest.raises(NocistationError, match=r"row 7 .*was changed") as caught:
            session.unblind("done", key)
        assert not any(arm in str(caught.value) for arm in changed)
    change_row(key, 7, first, second)
    assert session.unblind("done", key) == right


@pytest.mark.usefixtures("no_fingerprint")
def test_an_old_session_that_took_the_visit_for_its_row_is_unblinded_by_the_right_one(study):
    protocol, key = study
    other = next(n for n, row in rows(key).items() if row != rows(key)["2"])
    code = f"P{other}_v2"
    session = simulate(protocol, key.with_name("s.sqlite"), participant=code, number=2, key=key)
    with pytest.raises(NocistationError, match=f"took row 2, but .* may be {other} or 2"):
        session.unblind("done", key)
    assert session.unblind("done", key, number=int(other)) == rows(key)[other]
    assert session.summary()["number"] == int(other)


def test_a_fingerprint_cannot_be_matched_without_a_secret_seed(study, tmp_path):
    protocol, path = study
    key = read_key(path)
    assert replace(key, seed="0" * 32).fingerprint(7) != key.fingerprint(7)
    path.write_text(path.read_text("utf-8").replace(key.seed, "1"), "utf-8")
    session = simulate(protocol, tmp_path / "s.sqlite", participant="P07", key=path)
    assert "seed is too short to be secret" in session.summary()["warnings"][0]
    assert read_key(path).fingerprint(7) is None
    assert session.unblind("done", path) == key.arms_of(7)
