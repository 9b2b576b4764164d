"""What a report says, and that both forms say it."""

import io
import shutil
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image as Bitmap
from pypdf import PdfReader

import nocistation
from nocistation.engine.review import edits
from nocistation.engine.store.locks import claim, file_identity
from nocistation.engine.store.writer import draft
from nocistation.model import log
from nocistation.model.decisions import PeakMarked
from nocistation.model.findings import TIME, Axis, Curve, Curves, Electrode, Image, Map, Mark
from nocistation.model.header import Header, Participant, now_iso
from nocistation.model.recipe import Recipe
from nocistation.model.stimulus import Stimulus
from nocistation.report.blocks import Facts, Gallery, Grid, Report, Section, Words
from nocistation.report.build import compose
from nocistation.report.data import gather
from nocistation.report.render import fonts
from nocistation.report.render.figures import _Panel, png
from nocistation.report.write import write
from tests.support.report_text import four_sites

TYPED = "<script>alert(1)</script> [bold] =1+1 $x$ {nb} {{ 7 }} **b** µδЖ"


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    extra = [log.Note("cold hands"), log.AdverseEvent("a blister")]
    return four_sites(tmp_path_factory.mktemp("report") / "s.sqlite", extra)


@pytest.fixture(scope="module")
def report(session):
    return compose(gather(session))


def part(report, title):
    return next(each for each in (*report.first_page, *report.details) if each.title == title)


def rows(report, title):
    grid = next(block for block in part(report, title).blocks if isinstance(block, Grid))
    return {row[0]: dict(zip(grid.columns, row, strict=True)) for row in grid.rows}


def said(report):
    return "\n".join(report.texts())


def logged(path, entries, code="P1", **header):
    with draft(path, Header(Participant(code), "Kim", Recipe(), protocol="p", **header)) as writer:
        writer.append([log.Record(e, "Kim", now_iso(), 61 * n) for n, e in enumerate(entries)])
    return path


def test_the_first_page_has_the_figures_that_average_gives(session, report):
    found = nocistation.open_session(session).average("left hand")
    n2, quality = found["peaks"]["N2"], found["quality"]
    hand = rows(report, "Responses")["left hand"]
    assert hand["N2"] == (
        f"200 ± {n2['latency_sme_ms']:.0f} ms\n"
        f"−{-n2['amplitude_uv']:.1f} ± {n2['amplitude_sme_uv']:.1f} µV"
    )
    assert hand["N2–P2"] == f"{quality['peak_to_peak_uv']:.1f} ± {quality['sme_uv']:.1f} µV"
    assert (hand["Kept"], hand["Level"], hand["Rating"]) == ("11/12", "2.5 J", "3.5")
    figures = part(report, "Responses").blocks[0].figures
    drawn = [list(curve.y) for curve in figures[0].curves]
    assert drawn == [found["odd_uv"], found["even_uv"], found["channels_uv"]["Cz"]]
    assert len({figure.y.limits for figure in figures}) == 1
    (sides,) = rows(report, "Side differences").values()
    assert sides["N2"].startswith("+20 ms") and sides["N2–P2"].startswith("−1")


def test_what_was_not_found_is_said_and_given_no_number(report):
    findings, warnings = part(report, "Findings").blocks
    assert findings.items == [
        "A response is present at Cz: left hand and right hand.",
        "No response of 15 µV or more at Cz: left foot and right foot.",
        "2 thresholds were found.",
        "No threshold for left foot pain: ceiling reached.",
    ]
    assert warnings.items == ["ADVERSE EVENT: a blister"]
    foot = rows(report, "Responses")["left foot"]
    assert (foot["N2"], foot["P2"], foot["N2–P2"][-7:]) == ("–", "–", "(noise)")
    assert rows(report, "Thresholds")["pain"]["left foot"] == "not found"
    assert "Neither left foot nor right foot shows a response." in said(report)
    assert list(rows(report, "Analyses not run")) == ["dipole"]
    assert rows(report, "Rejected trials")["left hand"]["Trials"] == "3"


def test_review_decisions_and_norms_reach_the_report(session, tmp_path):
    copy = shutil.copy(session, tmp_path / "s.sqlite")
    for choice in (log.Rejection(4, True, "coughed"), PeakMarked("left hand", "N2", 210, True)):
        edits.decide(copy, choice, "Ash", store=False)
    (tmp_path / "lab.csv").write_text("measure,site,mean,sd\nN2 latency,left hand,180,10")
    report = compose(gather(copy, tmp_path / "lab.csv"))
    hand = rows(report, "Responses")["left hand"]
    assert (hand["Kept"], hand["N2"][:8], hand["Rating"]) == ("10/12", "210 ms ✎", "3.2")
    assert rows(report, "Side differences")["right hand − left hand"]["N2"] == "+10 ms"
    assert rows(report, "Norms from lab.csv")["left hand"]["z"] == "+3.00 *"
    for words in (
        "Norms from lab.csv: 1 of 1 beyond ±1.96 SD: left hand N2 latency (z +3.0)",
        "Ash\ntrial 4 rejected: coughed",
        "Of 48 trials, 46 went into the averages (left out: 1 for amplitude and 1 by hand)",
        "a reviewer moved 1",
    ):
        assert words in said(report)


def test_the_methods_tell_what_was_done_and_not_what_was_planned(tmp_path):
    def trial(number, outcome, joules):
        stimulus = Stimulus("laser", joules, "J", 0.004, "hand")
        return log.Intent(number, "block", stimulus, "hand"), log.Outcome(number, outcome)

    rating = {"name": "pain", "question": "Pain?", "form": "number", "trial": 1, "is_rating": True}
    entries = [
        *(*trial(1, "delivered", 1), *trial(2, "delivered", 1.5), *trial(3, "failed", 4)),
        log.Answer(value=9, **rating),
        log.Answer(value=3, corrects="9", why="slip", **rating),
        log.StepSkipped(1, "foot block", "no time"),
        log.Ended("stopped", "felt faint"),
    ]
    plan = {"protocol_text": "trials = 77", "rig_text": '[stimulator]\nlaser = "CO2"'}
    report = compose(gather(logged(tmp_path / "s", entries, **plan)))
    methods = " ".join(block.text for block in part(report, "Methods").blocks)
    assert methods == (
        "The protocol p was stopped early. These steps were skipped: foot block. There were 2 CO2 "
        "laser stimuli (hand; 1–1.5 J; lasting 4 ms). 1 trial was not delivered. 1 trial was "
        "rated (“Pain?”). No EEG was recorded."
    )
    assert [(flag.word, "felt faint" in flag.meaning) for flag in report.flags] == [
        ("STOPPED", True)
    ]
    assert rows(report, "Conditions")["hand"]["Rating"] == "3.0"
    assert "0:07:07\nKim\ntrial 1: Pain? 3, corrected from 9: slip" in said(report)


@pytest.mark.parametrize(
    ("entries", "header", "words"),
    [
        ([log.Ended("stopped")], {}, ["STOPPED"]),
        ([], {"simulated": True}, ["SIMULATED", "INTERRUPTED"]),
        ([log.Ended("completed")], {"key_id": "k"}, ["BLINDED"]),
        ([log.Ended("completed"), log.Unblinded({"[A]": "oil"}, "done")], {"key_id": "k"}, []),
    ],
)
def test_a_session_with_nothing_in_it_says_what_it_is(tmp_path, entries, header, words):
    report = compose(gather(logged(tmp_path / "s", entries, **header)))
    assert [flag.word for flag in report.flags] == words
    assert part(report, "Findings").blocks[0].items == ["No stimulus was given."]


@pytest.mark.parametrize(("date", "shown"), [("2024-03-05", "2024-03-05"), ("", "not stated")])
def test_an_import_is_dated_by_its_source_and_not_by_its_import(tmp_path, date, shown):
    (tmp_path / "t.csv").write_text(f"date,energy (J),rating\n{date},2,3\n{date},2.5,4\n")
    report = compose(gather(nocistation.import_recording(tmp_path / "t.csv", tmp_path / "s").path))
    facts = dict(report.facts.pairs)
    assert facts["Date"] == shown and facts["Source"].startswith("t.csv, imported 20")
    assert "For 2 trials, the source gives an intensity: 2–2.5 J. 2 trials were rated." in said(
        report
    )


def test_unlike_levels_stand_beside_a_side_difference(session, report):
    evidence = gather(session)
    conditions = evidence.summary.conditions
    conditions["right hand"] = replace(conditions["right hand"], intensities=[3])
    (sides,) = rows(compose(evidence), "Side differences").values()
    assert sides["Levels differed"] == "3 J against 2.5 J"
    assert "Levels differed" not in said(report)


def test_numbered_conditions_rise_whatever_order_they_were_given_in(tmp_path):
    names = ["left 10", "foot 2", "left 2.5", "foot 1"]
    entries = [log.Intent(n, "b", None, name) for n, name in enumerate(names, 1)]
    report = compose(gather(logged(tmp_path / "s", entries)))
    assert list(rows(report, "Conditions")) == ["left 2.5", "left 10", "foot 1", "foot 2"]


def test_a_running_session_says_so(tmp_path):
    session = logged(tmp_path / "s", [])
    with claim(file_identity(session), "the session"):
        assert [flag.word for flag in compose(gather(session)).flags] == ["STILL RUNNING"]


def test_a_blinded_report_holds_only_codes(tmp_path):
    entries = [log.Treated("[A]", 8, "hand"), log.Intent(1, "b", None, "[A] hand", treatment="[A]")]
    blind = {"key_id": "k", "protocol_text": 'blinding.arms = ["mustard", "mineral"]'}
    text = said(compose(gather(logged(tmp_path / "s", entries, **blind))))
    assert "[A] hand" in text and "mustard" not in text and "mineral" not in text
    entries += [log.Ended("completed"), log.Unblinded({"[A]": "mustard"}, "done")]
    assert "mustard hand" in said(compose(gather(logged(tmp_path / "u", entries, **blind))))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def squeezed(text):
    return "".join(text.split())


def test_both_forms_say_everything_and_typed_text_stays_text(cli, tmp_path):
    stimulus = Stimulus("laser", 1, "J", 0.004, TYPED)
    entries = [log.Note(TYPED), log.AdverseEvent("\x1b[31m")]
    for n in (1, 2, 3):
        entries += [log.Intent(n, "b", stimulus, TYPED), log.Outcome(n, "delivered")]
        entries += [log.Answer("pain", TYPED, "number", n, n, is_rating=True)]
    session = logged(tmp_path / "s", [*entries, log.Ended("completed")], TYPED, simulated=True)
    for name in ("r.html", "r.PDF"):
        assert cli("report", session, "--out", tmp_path / name)[0] == 0
    page, pdf = Page(tmp_path / "r.html"), PdfReader(tmp_path / "r.PDF")
    assert "script" not in page.tags
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"]
    printed = [sheet.extract_text() for sheet in pdf.pages]
    assert all("SIMULATED" in sheet for sheet in printed)
    report = compose(gather(session))
    texts = [squeezed(fonts.tidied(text)) for text in report.texts() if text != report.footer]
    assert squeezed(TYPED) in texts and "ADVERSEEVENT:\\x1b[31m" in texts
    for form in (page.text, "".join(printed)):
        assert [text for text in texts if text not in squeezed(form)] == []


def test_a_pdf_loses_neither_a_long_note_nor_a_character_without_a_font(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", list)
    note = "\n".join(f"line{n}" for n in range(150))
    blocks = [Grid(["Note"], [[note], ["x" * 300]]), Words("山 سلام")]
    report = Report("P1", [], Facts([]), [], [Section("Notes", blocks)], "")
    (caution,) = write(report, tmp_path / "r.pdf", ".pdf")
    pages = [page.extract_text() for page in PdfReader(tmp_path / "r.pdf").pages]
    assert "Note\nline" in pages[1]
    assert [word for word in " ".join(pages).split() if word.startswith("line")] == note.split()
    assert "".join(pages).count("x") == 300
    assert "[U+5C71]" in pages[-1] and "[U+5C71]" in caution


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("r.docx", (), "ends in .html or .pdf"),
        ("taken.pdf", (), "never overwritten"),
        ("r.pdf", ("--norms", "none.csv"), "none.csv"),
    ],
)
def test_a_mistake_leaves_nothing_behind(cli, session, tmp_path, out, options, message):
    (tmp_path / "taken.pdf").write_text("mine")
    status, _, error = cli("report", session, "--out", tmp_path / out, *options)
    assert status == 1 and message in error
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("taken.pdf", "mine")]


def centre(figure, colour):
    """Where the red, or the blue, of a figure lies: from the left and from the top, 0 to 1."""
    pixels = np.array(Bitmap.open(io.BytesIO(png(figure, 45, 35, True, ""))), dtype=int)
    redness = (pixels[..., 0] - pixels[..., 2]) * {"red": 1, "blue": -1}[colour]
    down, across = np.nonzero(redness > 60)
    return np.median(across) / pixels.shape[1], np.median(down) / pixels.shape[0]


def test_every_kind_of_figure_is_drawn_the_right_way_round():
    odd = r"$\nothing$ _x"  # as mathematics, this would be an error
    peak = Curves("", [Curve(odd, [0, 1, 2], [9, -9, 9])], marks=[Mark(odd, 1, -9)])
    assert centre(peak, "red")[1] < 0.3  # negative is up
    corner = np.zeros((8, 8))
    corner[:3, :3] = 1
    for surface in ("scalp", "skull"):
        x, y = centre(Map("", corner, [Electrode(odd, 0, 0)], odd, surface), "red")
        assert x < 0.45 and y < 0.35  # front left
    hz = Axis(odd, "Hz", log=True)
    plane = Image("", corner, range(8), np.geomspace(1, 70, 8), TIME, hz, "dB", True, corner > 0)
    x, y = centre(plane, "red")
    assert x < 0.45 and y > 0.5  # early and slow


def test_the_labels_of_close_peaks_lean_apart():
    marks = [Mark("N45", 45, -9), Mark("N78", 78, -9), Mark("N240", 240, -9), Mark("P", 60, 9)]
    panel = _Panel(60, 30, fonts.lettering_for([]))
    panel.curves(Curves("", [Curve("", [-200, 600], [9, -9])], marks=marks), False)
    leaning = [text.get_horizontalalignment() for text in panel.sheet.axes[0].texts]
    assert leaning == ["right", "left", "center", "center"]


def test_figures_with_nothing_to_draw_still_make_a_page(tmp_path):
    named = Axis("Site", labels=("a long name of a site",) * 9)
    figures = [
        Curves("empty", [Curve("", [], [])]),
        Curves("gaps", [Curve("a", [0, 1], [None, 0], "both")], named, Axis("r", log=True)),
        Image("unknown", [[np.nan]], [0], [1], TIME, named, "", False),
        Map("flat", np.zeros((2, 2)), [], "µV"),
    ]
    report = Report("P1", [], Facts([]), [Section("All", [Gallery(figures, 4, 30)])], [], "")
    write(report, tmp_path / "r.html", ".html")
    assert len(set(Page(tmp_path / "r.html").sources)) == 4
