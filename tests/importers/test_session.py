import numpy as np
import pytest

from nocistation import import_recording
from nocistation.engine.store.reader import read
from nocistation.importers.formats.registry import READERS
from nocistation.model.errors import NocistationError
from nocistation.model.log import Ended, Opened
from nocistation.model.recipe import Recipe, RecipeOptions

NOISE = np.random.default_rng(3).integers(-50, 50, (2, 4000))


@pytest.fixture
def recording(brainvision):
    markers = [(1000, "Stimulus,S  1"), (2500, "Stimulus,S  1")]
    return brainvision(NOISE, ["EOG,,1,µV", "Pz,,1,µV"], markers)


def test_what_a_session_holds(recording, imported):
    fractions = []
    session = imported(recording, progress=fractions.append)
    header = session.header
    assert (header.participant.code, header.operator, header.source) == ("rec", "OP", "rec.vhdr")
    assert (header.protocol, header.simulated) == (None, False)
    assert header.recipe == Recipe(channel="Pz")
    with read(session.path) as reader:
        assert reader.status() == "imported"
        first, *_, last = (record.entry for record in reader.records())
        assert (type(first), last) == (Opened, Ended("imported"))
        assert [
            (t.trial, t.step, t.onset_s, t.outcome, t.onset_source) for t in reader.trials()
        ] == [
            (1, "import", 1.0, "delivered", "marker"),
            (2, "import", 2.5, "delivered", "marker"),
        ]
        assert reader.stored_average("Stimulus/S  1") == session.average()
    assert fractions == sorted(fractions)
    assert (len(fractions) > 2, fractions[-1]) == (True, 1)


def test_options_become_the_stored_recipe(recording, imported):
    options = RecipeOptions(band=(1, 30), epoch=(-100, 400), channel="eog", reject=80)
    session = imported(recording, options=options, participant=" P01 ")
    assert session.header.participant.code == "P01"
    assert session.recipe == Recipe(
        (1, 30), (-100, 400), (-100, 0), "recorded", 80, "EOG", (150, 400)
    )


@pytest.mark.parametrize(
    ("samples", "onsets", "epoch_ms", "window_ms"),
    [
        (3000, [10, 1000, 2990], (-500, 1000), (150, 550)),
        (600, [100], (-100, 499), (150, 499)),
        (3000, [0], (0, 1000), (150, 550)),
        (120, [20], (-20, 99), (0, 99)),
    ],
)
def test_the_epoch_shrinks_only_when_it_must(
    brainvision, imported, samples, onsets, epoch_ms, window_ms
):
    session = imported(brainvision(NOISE[0, :samples], markers=[(at, "S,1") for at in onsets]))
    assert (session.recipe.epoch_ms, session.recipe.window_ms) == (epoch_ms, window_ms)
    assert session.average().accepted == 1


def test_a_recording_without_markers(brainvision, imported):
    session = imported(brainvision(NOISE[0]))
    assert (session.markers, session.segments) == ([], [(0, 4000)])
    assert "no markers" in session.warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"options": RecipeOptions(channel="Cz")}, "no channel 'Cz'"),
        ({"options": RecipeOptions(band=(1, 600))}, "stay below 490 Hz"),
        ({"options": RecipeOptions(epoch=(-3000, 3000))}, "-500 to 1000 ms fits"),
        ({"options": RecipeOptions(window=(900, 1200))}, "outside the epoch"),
        ({"participant": " "}, "participant: give 1 to 64"),
        ({"rate_hz": 500}, "states its own rate"),
        ({"rate_hz": float("nan")}, "--rate: the sampling rate is nan Hz"),
        ({"unit": "mV"}, "states its own units"),
        ({"unit": "kg"}, "allowed: V, mV"),
        ({"encoding": "klingon"}, "--encoding: 'klingon' is unknown"),
    ],
)
def test_bad_options(recording, refused, settings, message):
    assert message in refused(recording, **settings)


def test_a_bad_option_is_refused_before_the_rows_are_read(tmp_path, refused):
    (tmp_path / "rec.csv").write_text("time,Cz,marker\n" + "0.0,1,0\n" * 5000 + "ragged\n")
    assert "no channel 'Fz'" in refused(tmp_path / "rec.csv", options=RecipeOptions(reference="Fz"))


def test_what_is_no_recording(recording, imported, refused, tmp_path):
    assert "no such file" in refused(tmp_path / "absent.edf")
    assert "is a folder" in refused(tmp_path)
    assert "is a session already" in refused(imported(recording).path)
    (tmp_path / "notes.docx").write_text("notes")
    assert "allowed: .vhdr, .edf" in refused(tmp_path / "notes.docx")


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize(
    "content", [b"", b"0 text\n" * 99, np.random.default_rng(4).bytes(5000)], ids=len
)
def test_garbage(refused, tmp_path, suffix, content):
    file = tmp_path / f"rec{suffix}"
    file.write_bytes(content)
    message = refused(file)
    assert message.startswith(str(file))
    assert message.isprintable()


def test_a_session_is_never_overwritten(recording, tmp_path):
    (tmp_path / "taken.db").write_text("mine")
    with pytest.raises(NocistationError, match="never overwritten"):
        import_recording(recording, tmp_path / "taken.db")
    assert (tmp_path / "taken.db").read_text() == "mine"


def test_an_interrupted_import_leaves_nothing(recording, tmp_path):
    def interrupt(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        import_recording(recording, tmp_path / "out" / "s.db", progress=interrupt)
    assert list((tmp_path / "out").iterdir()) == []
