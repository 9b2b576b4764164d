import re
from pathlib import Path

import pytest

from nocistation import NocistationError, check_protocol, protocol_text, simulate
from tests.support.bench import SHORT, edited, protocol_of


def test_clinical_lep_has_thresholds_then_two_runs_at_each_site():
    protocol = protocol_of(protocol_text("clinical-lep"))
    sites = ["left hand", "right hand", "left foot", "right foot"]
    steps = [f"{site} {step}" for site in sites for step in ("detection", "pain", "run 1", "run 2")]
    assert [step.label for step in protocol.steps] == ["Checklist", *steps]
    assert {peak.name for peak in protocol.recipe.peaks} == {"N1", "N2", "P2"}


def test_a_protocol_that_opens_without_a_checklist_gets_the_standard_one():
    protocol = protocol_of(edited(SHORT, ('[[steps]]\nkind = "checklist"\nitems = ["Ready?"]', "")))
    assert "goggles" in " ".join(protocol.steps[0].definition.items)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"0.5 J", "0.25 J"', '"-1 J"', "step 2, step 1: '-1 J' must be above zero"),
        ('["0.5 J", "0.25 J"]', '"-1 J"', "step 2, step: '-1 J' must be above zero"),
        ("trials = 4", "trails = 4", "step 3, trails: unknown key; did you mean 'trials'?"),
        ("trials = 4", "trials = 0", "step 3, trials: should be greater than or equal to 1, not 0"),
        ("trials = 4", "trials = 4\ncode = 256", "code: should be less than or equal to 255"),
        ("trials = 4", "trials = true", "step 3, trials: should be a valid integer, not True"),
        ("trials = 4", "trials = 100000", "100,020 trials are more than 100,000"),
        ('start = "1.5 J"', "start = 1.5", 'start: 1.5 needs a unit (J or mJ), in quotes: "1.5 J"'),
        ('start = "1.5 J"', 'start = "1.5 mA"', "step 2, start: '1.5 mA' has the wrong unit"),
        ('start = "1.5 J"', 'start = "4 J"', "floor, start and ceiling must rise"),
        (
            'kind = "block"',
            'kind = "blok"',
            "step 3: there is no kind 'blok'; did you mean 'block'",
        ),
        ('of = "pain"', 'of = "pian"', "step 3, intensity: no earlier step finds a threshold"),
        ("times = 1.25", "times = nan", "step 3, intensity, times: should be a finite number"),
        ('ask = "painful"', 'ask = "pain"', "step 2, yes_from: 'pain' is a rating, so say"),
        ("reversals = 3", "series = 3", "step 2, series: unknown key"),
        (
            '"staircase"',
            '"stairs"',
            "step 2: there is no method 'stairs'; did you mean 'staircase'",
        ),
        ('["5 s", "7 s"]', '["7 s", "5 s"]', "stimulus, interval: give the smaller value first"),
        ('site = "hand"\n', "", "step 2, site: is missing"),
        ('"laser"', '"lazer"', "stimulus, modality: there is no modality 'lazer'; did you mean"),
        ('max_intensity = "3.5 J"', "", "step 2, ceiling: is missing"),
        ('name = "short"', "name = “short”", "(at line 1, column 8); quotes must be straight"),
        ('name = "short"', 'name = "a\\u001b"', "must be one line of text"),
        ("trials = 4", "trials = 4\npulses = 3", "step 3, period: a train needs one"),
        ("[limits]", '[analysis]\nband = ["30 Hz", "1 Hz"]\n[limits]', "30 Hz must be below 1 Hz"),
    ],
)
def test_a_mistake_is_named_with_its_place(old, new, message):
    with pytest.raises(NocistationError) as caught:
        protocol_of(edited(SHORT, (old, new)))
    assert str(caught.value).startswith("mine.toml")
    assert message in str(caught.value)


def test_every_mistake_is_listed_once_even_inside_a_group():
    text = edited(
        protocol_text("clinical-lep"), ("series", "seris"), ("trials = 15", "trials = -1")
    )
    with pytest.raises(NocistationError) as caught:
        protocol_of(text)
    places = [line.split(": ")[1] for line in str(caught.value).splitlines()]
    assert places == ["step 2.1, seris", "step 2.3, trials"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_editors(tmp_path, encoding):
    text = edited(SHORT, ("Ready?", "Prêt à 33 °C?"))
    (tmp_path / "p.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert protocol_text(tmp_path / "p.toml") == text
    plan = check_protocol(tmp_path / "p.toml")
    assert plan["stimuli"] == [16, 24]
    assert ("read as Windows-1252" in plan["cautions"][0]) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"#" * 1_000_001, "larger than 1 MB"),
        (b"\0\1\2", "not a text file"),
        ("# é ".encode() + b"\xe9", "in one encoding"),
        ("name = “mine”".encode(), "quotes must be straight"),
        ('name =\u00a0"mine"'.encode(), "line 1, column 7.*no-break spaces"),
    ],
    ids=["large", "binary", "mixed", "curly", "no-break"],
)
def test_what_is_no_protocol_file(tmp_path, content, message):
    (tmp_path / "p.toml").write_bytes(content)
    with pytest.raises(NocistationError, match=message):
        check_protocol(tmp_path / "p.toml")


def test_the_examples_in_the_docs_can_be_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs/reference/protocols.md").read_text("utf-8")
    first, *additions = re.findall(r"```toml\n(.*?)```", page, re.S)
    (tmp_path / "first.toml").write_text(first, "utf-8")
    assert (
        simulate(tmp_path / "first.toml", tmp_path / "s", seed=1).summary()["status"] == "completed"
    )
    page = (Path(__file__).parents[2] / "docs/reference/protocols/thresholds.md").read_text("utf-8")
    additions += re.findall(r"```toml\n(.*?)```", page, re.S)
    assert len(additions) > 8
    for addition in additions:
        (tmp_path / "more.toml").write_text(first + addition, "utf-8")
        assert check_protocol(tmp_path / "more.toml")["stimuli"][0] >= 10, addition
