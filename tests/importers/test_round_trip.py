"""What `export` writes comes back, and a simulation stays one."""

import numpy as np
import pytest

import nocistation
from nocistation.cli.main import main


@pytest.fixture(scope="module")
def original(imported, tmp_path_factory):
    """A simulated session with a gap, and trials of every fate."""
    folder = tmp_path_factory.mktemp("original")
    wave = np.random.default_rng(1).normal(0, 9, 900).round(2).astype(object)
    wave[400:420] = "NA"
    rows = (f"{n / 100},{wave[n]},{int(n % 150 == 100)}" for n in range(900))
    (folder / "rec.csv").write_text("\n".join(["time,Cz,marker", *rows]))
    (folder / "trials.csv").write_text(
        "trial,step,condition,intensity,unit,site,outcome,cut_short,rejected,rating,rt_ms,simulated\n"
        "1,search,,1.5,J,hand,delivered,0,,2,,1\n2,block,'=1+1,2.75,J,hand,delivered,0,,4.5,412,1\n"
        "3,block,<b>,3,J,foot,delivered,0,,,,1\n4,block,<b>,3,J,foot,delivered,0,blink,7,,1\n"
        "5,block,<b>,3,J,foot,unknown,0,,,,1\n6,block,<b>,3,J,foot,delivered,1,,1,,1\n"
    )
    (folder / "places.csv").write_text("name,x,y\nCz,-1.5,2\n")
    return imported(
        folder / "rec.csv",
        trials=folder / "trials.csv",
        positions=folder / "places.csv",
        participant="R-1",
        age_years=1,
        sex="f",
        species="rat",
    )


def test_bids_gives_back_the_signal_and_every_trial(original, imported, tmp_path):
    nocistation.export([original.path], tmp_path / "study", format="bids")
    session = imported(tmp_path / "study")
    np.testing.assert_array_equal(session.signal, original.signal)
    assert (session.segments, session.montage) == (original.segments, original.montage)
    assert session.trials == original.trials
    assert [trial.condition for trial in session.trials[:2]] == [None, "=1+1"]
    assert session.header.participant == original.header.participant
    assert session.header.simulated


@pytest.mark.parametrize(
    ("form", "name"), [("brainvision", "a.vhdr"), ("edf", "a.edf"), ("fif", "a_raw.fif")]
)
def test_a_recording_and_its_table_come_back(original, imported, tmp_path, capsys, form, name):
    nocistation.export([original.path], tmp_path / name, format=form)
    alone = imported(tmp_path / name)
    assert alone.header.simulated and alone.header.participant.code == "R-1"
    assert "as bad" not in alone.warnings
    main(["trials", str(original.path), "--csv"])
    (tmp_path / "trials.csv").write_text(capsys.readouterr().out)
    session = imported(tmp_path / name, trials=tmp_path / "trials.csv")
    np.testing.assert_allclose(session.signal, original.signal, atol=0.001)
    assert (session.segments, session.trials) == (original.segments, original.trials)


def test_a_session_without_eeg_comes_back(imported, tmp_path):
    (tmp_path / "table.csv").write_text("energy (J),site,rating\n2,hand,3\n2.5,foot,4.5\n")
    first = imported(tmp_path / "table.csv")
    nocistation.export([first.path], tmp_path / "study", format="bids")
    session = imported(tmp_path / "study")
    assert session.trials == first.trials
    assert not session.header.simulated
