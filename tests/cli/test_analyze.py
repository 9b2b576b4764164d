import json

import numpy as np
import pytest

from nocistation import NocistationError, open_session
from nocistation.engine import methods
from nocistation.model.recipe import MethodCall, Recipe
from tests.support.sessions import session_of_epochs

CALLS = (
    MethodCall("convergence", '{"tolerance": 0.3}'),
    MethodCall("convergence", '{"conditions": ["2"], "match": 0.5}'),
    MethodCall("sides"),
)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    random = np.random.default_rng(0)
    epochs = {name: random.normal(size=(6, 376)) for name in ("[b]one", "2")}
    path = tmp_path_factory.mktemp("analyze") / "s.sqlite"
    return session_of_epochs(path, epochs, recipe=Recipe(methods=CALLS))


def result(cli, *arguments):
    status, out, _ = cli("analyze", *arguments, "--json")
    assert status == 0
    return json.loads(out, parse_constant=pytest.fail)


def test_the_protocols_options_hold_until_others_are_set(cli, session):
    options = result(cli, "convergence", session, "--set", "match=0.6")["options"]
    assert options == {"conditions": [], "tolerance": 0.3, "match": 0.6}
    for way in (("--call", 2), ("--condition", "2")):
        found = result(cli, "convergence", session, *way)
        assert (found["options"]["match"], list(found["values"])) == (0.5, ["2"])


def test_python_gives_what_the_command_prints(cli, session):
    typed = ("--set", "shift=40ms", "--set", "conditions=2", "--window", 200, 500)
    options = {"shift": "40ms", "conditions": ["2"]}
    found = open_session(session).analyze("woody", options=options, window=(200, 500))
    assert found == result(cli, "Woody", session, *typed)
    assert found["recipe"]["window_ms"] == [200, 500] and found["recipe"]["band_hz"] == [0.5, 12]
    with pytest.raises(NocistationError, match="did you mean 'shift'"):
        open_session(session).analyze("woody", options={"shifts": "40 ms"})


def test_all_runs_the_sessions_own_and_says_what_it_could_not(cli, session):
    found = result(cli, "all", session)
    assert [findings["method"] for findings in found["findings"]] == ["convergence"] * 2
    assert [entry["method"] for entry in found["not_run"]] == ["sides"]
    status, out, _ = cli("analyze", "all", session)
    assert status == 0 and "[b]one" in out and "sides was not run: no two conditions" in out


def test_a_session_without_methods_gets_the_general_ones():
    names = {call.method for call in methods.calls_of(Recipe())}
    assert {"single-trials", "time-course"} <= names and "woody" not in names


def test_the_listing_gives_defaults_that_can_be_written_back(cli):
    listed = result(cli)
    assert listed["woody"]["options"]["shift"] == "63 ms"
    assert "0.5 Hz,12 Hz" in cli("analyze", "woody")[1]
    for name, entry in listed.items():
        method = methods.load(name)
        assert method.parse(entry["options"]).model_dump() == method.options().model_dump(), name


def test_lists_need_no_brackets(cli, session):
    (pair,) = result(cli, "sides", session, "--set", "pairs=2, [B]ONE")["values"]["pairs"]
    assert (pair["first"], pair["second"]) == ("2", "[b]one")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["wody"], "did you mean 'woody'"),
        (["woody", "--set", "shift"], "KEY=VALUE"),
        (["woody", "--set", "shfit=3ms"], "did you mean 'shift'"),
        (["woody", "--set", "shift=40"], "needs a unit"),
        (["woody", "--set", "shift=2s"], "on each side"),
        (["woody", "--set", "least-r=nan"], "finite"),
        (["woody", "--condition", "3"], "no condition '3'"),
        (["band-power", "--window", 200, 300], "too few for a model of order 15"),
        (["snr", "--window", -100, 300], "must follow the stimulus"),
        (["convergence", "--call", 3], "2 calls"),
        (["all", "--set", "a=1"], "belong to one method"),
    ],
)
def test_a_mistake_gets_one_plain_message(cli, session, arguments, message):
    status, out, err = cli("analyze", arguments[0], session, *arguments[1:])
    assert (status, out) == (1, "") and message in err
