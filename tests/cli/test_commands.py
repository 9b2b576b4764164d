import csv
import io
import json
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import typer

import nocistation
from nocistation.cli.app import application
from tests.support.bench import FILES, SHORT, edited
from tests.support.terminal import NOCISTATION

DOCS = Path(__file__).parents[2] / "docs/reference"
VIEW = "trial step condition onset_s intensity unit site outcome rating rt_ms".split()  # noqa: SIM905


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_summary_json(cli, simulated):
    status, out, error = cli("summary", simulated, "--json")
    summary = strict_json(out)
    assert (status, error, summary) == (0, "", nocistation.open_session(simulated).summary())
    assert (summary["protocol"], summary["simulated"], summary["status"]) == (
        "clinical-lep",
        True,
        "completed",
    )
    assert summary["recording"]["rate_hz"] == 500
    assert summary["thresholds"]["left hand pain"]["unit"] == "J"
    assert [(c["trials"], c["response"]) for c in summary["conditions"].values()] == [
        (trials, "present") for trials in (17, 16, 20, 17)
    ]


def test_average_json_agrees_with_summary_and_takes_any_letter_case(cli, simulated):
    average = strict_json(cli("average", simulated, "--condition", "Left Hand", "--json")[1])
    counts = nocistation.open_session(simulated).summary()["conditions"]["left hand"]
    assert (average["trials"], average["accepted"]) == (counts["trials"], counts["accepted"])
    assert list(average["peaks"]) == ["N1", "N2", "P2"]
    assert len(average["times_ms"]) == len(average["channels_uv"]["Cz"]) == 751
    assert average["quality"].keys() >= {"channel", "snr", "sme_uv"}
    other = ["--channel", "pz", "--reject", "0", "--reference", "t7,T8", "--epoch", "-100", "800"]
    average = strict_json(
        cli("average", simulated, "--condition", "left hand", *other, "--json")[1]
    )
    assert (average["peaks"]["N2"]["channel"], average["accepted"]) == ("Pz", 17)


def test_an_average_with_nothing_kept_is_still_json(cli, simulated):
    arguments = ["average", simulated, "--condition", "left hand", "--reject", "1"]
    average = strict_json(cli(*arguments, "--json")[1])
    assert (average["accepted"], average["peaks"], average["quality"]["snr"]) == (0, {}, None)
    assert "0 of 17 kept" in cli(*arguments)[1]


def test_trials_csv_is_the_view(cli, simulated):
    rows = list(csv.reader(io.StringIO(cli("trials", simulated, "--csv")[1])))
    with closing(sqlite3.connect(simulated)) as file:
        view = file.execute("SELECT * FROM trials")
        assert rows[0] == [column[0] for column in view.description]
        assert rows[1:] == [["" if cell is None else str(cell) for cell in row] for row in view]
    assert rows[0][:10] == VIEW


@pytest.mark.parametrize(
    "command", [["summary"], ["trials"], ["average", "--condition", "left foot"]]
)
def test_what_was_simulated_says_so(cli, simulated, command):
    assert "SIMULATED" in cli(*command, simulated)[1].splitlines()[0]


def test_typed_text_stays_text(cli, tmp_path):
    (tmp_path / "p.toml").write_text(edited(SHORT, ('"foot"', '"=1+1[/bold]:smile:"')))
    out = cli(
        "simulate",
        tmp_path / "p.toml",
        "--out",
        tmp_path / "s",
        "--participant",
        "[red]x",
        "--seed",
        1,
    )[1]
    assert "[red]x" in out
    assert "=1+1[/bold]:smile:" in out
    assert ",'=1+1[/bold]:smile:," in cli("trials", tmp_path / "s", "--csv")[1]
    assert "\x1b" not in cli("average", tmp_path / "s", "--condition", "\x1b[2J")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "name a condition; allowed: left hand, right hand"),
        ("--condition nose", "there is no condition 'nose'"),
        ("--band 30 1", "band: 30 Hz must be below 1 Hz"),
        ("--band 1 400", "400 Hz is too high for a recording at 500 Hz"),
        ("--band nan 30", "is no band"),
        ("--band 1", "requires 2 arguments"),
        ("--epoch 800 -100", "epoch: 800 to -100 ms runs backwards"),
        ("--epoch 0 1e12", "outside the longest epoch"),
        ("--baseline -900 0", "baseline: -900 to 0 ms is outside the epoch, -500 to 1000 ms"),
        ("--window 0 nan", "window"),
        ("--reject -5", "must be 0 (off) or more"),
        ("--channel Czz", "did you mean 'Cz'"),
        ("--reference nose", "there is no channel 'nose'"),
        ("--colour", "No such option"),
    ],
)
def test_a_bad_option_gets_one_plain_message(cli, simulated, options, message):
    status, out, error = cli("average", simulated, "--json", *options.split())
    assert (status > 0, out, len(error.splitlines())) == (True, "", 1)
    assert message in error


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate clinical-lap --out s", "did you mean 'clinical-lep'"),
        ("simulate clinical-lep --out s --seed -1", "seed: -1 is outside"),
        (
            "simulate clinical-lep --out s --person nobody",
            "insensitive, neuropathy, restless, typical",
        ),
        ("simulate clinical-lep --out .", "never overwritten"),
        ("simulate clinical-lep --out /proc/none/s", "cannot be made"),
        ("simulate . --out s", "Is a directory"),
        ("run clinical-lep --participant P --rig none.toml", "there is no rig file 'none.toml'"),
        ("run clinical-lep --participant P --out s", "needs a terminal"),
        ("import none.vhdr --out s", "none.vhdr"),
        ("replay none.edf", "none.edf"),
        ("summary s", "no such file"),
        ("stop s", "no such file"),
        ("attach", "no running or interrupted session"),
        ("", "needs a terminal"),
    ],
)
def test_a_mistake_leaves_nothing_behind(cli, tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    status, out, error = cli(*command.split())
    assert (status, out, list(tmp_path.iterdir())) == (1, "", [])
    assert message in error


def test_a_shown_protocol_can_be_checked_as_a_file(cli, tmp_path):
    assert cli("protocols", "list")[1].startswith("clinical-lep  ")
    (tmp_path / "mine.toml").write_text(cli("protocols", "show", "clinical-lep")[1], "utf-8")
    status, out, _ = cli("protocols", "check", tmp_path / "mine.toml")
    assert status == 0
    assert re.search(r"Duration +\d+ min to \d+ min", out)
    assert re.search(r"Dose +at most 1280 J", out)
    status, _, error = cli("protocols", "check", "clinical-lep", "--rig", FILES / "rig.toml")
    assert status == 1
    assert "(rig.toml, max_session_stimuli)" in error


def test_demo_without_a_terminal_prints_a_summary_in_any_locale():
    done = subprocess.run(
        [NOCISTATION, "demo"], capture_output=True, env={"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"SIMULATED" in done.stdout
    assert b"left hand pain" in done.stdout


def test_import_then_average_prints_the_published_file_s_peaks(cli, data, tmp_path):
    assert cli("import", data / "laser/epoched_LEPs_S02.lw6", "--out", tmp_path / "s")[0] == 0
    out = cli("average", tmp_path / "s")[1]
    assert re.search(r"N2 +Cz +236.0 ms +-15.70 µV", out)
    assert re.search(r"P2 +Cz +330.0 ms +15.80 µV", out)
    assert "SIMULATED" not in out
    assert "own epoch is -500 to 999 ms" in cli("average", tmp_path / "s", "--epoch", -500, 1500)[2]


def test_summary_loads_nothing_slow(simulated):
    script = "import sys; from nocistation.cli.main import main; main(sys.argv[1:]); "
    script += "sys.exit(sorted({'numpy', 'textual', 'plotext'} & sys.modules.keys()) or 0)"
    done = subprocess.run([sys.executable, "-c", script, "summary", simulated], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def leaves(command, path=()):
    for name, child in getattr(command, "commands", {}).items():
        yield from leaves(child, (*path, name))
    if not hasattr(command, "commands"):
        yield " ".join(path), command


def test_every_command_has_an_example_that_it_accepts_and_help_that_is_whole(cli):
    root = typer.main.get_command(application())
    commands = dict(leaves(root))
    for name in {*commands, *(name.rpartition(" ")[0] for name in commands)}:
        status, out, _ = cli(*name.split(), "-h")
        assert status == 0
        assert not re.search(r"\.\.\.\n|[{<]|\[\[", out.partition("\n")[2]), out
        [example] = re.findall(r"Example: nocistation ([^>\n]*).*\n\n", out)
        assert example.startswith(name)
        meant = next(each for each in commands if f"{example} ".startswith(f"{each} "))
        commands[meant].make_context(meant, shlex.split(example.removeprefix(meant)))
        assert [each.name for each in commands[meant].params if not each.help] == []


def test_every_command_option_and_public_name_is_in_the_docs():
    commands, python = ((DOCS / page).read_text("utf-8") for page in ("commands.md", "python.md"))
    for name, command in leaves(typer.main.get_command(application())):
        assert f"`{name}" in commands
        flags = [flag for option in command.params for flag in option.opts if flag.startswith("--")]
        assert [flag for flag in flags if flag not in commands] == []
    listed = re.findall(r"^\| `([a-z]+)", commands.partition("\n## ")[0], re.MULTILINE)
    assert set(listed) == set(typer.main.get_command(application()).commands)
    methods = [name for name in vars(nocistation.Session) if not name.startswith("_")]
    assert [name for name in (*nocistation.__all__, *methods) if name not in python] == []
    assert all(callable(getattr(nocistation, name)) for name in nocistation.__all__)


def test_stop_waits_for_no_numerical_library():
    script = "import sys; from nocistation.cli.main import main; main(['stop']); "
    script += "sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_peaks_in_the_wrong_order_are_flagged(cli, data, tmp_path):
    cli("import", data / "oddball/data_2017-02-04-15_45_13.csv", "--out", tmp_path / "s")
    recipe = ["--band", 1, 30, "--epoch", -100, 800, "--reject", 100, "--channel", "TP10"]
    assert "wrong order" in cli("average", tmp_path / "s", "--condition", 2, *recipe)[1]
