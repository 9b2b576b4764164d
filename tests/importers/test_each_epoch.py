import mne
import numpy as np
import pytest

WAVES = np.random.default_rng(1).normal(0, 9, (3, 2, 500))


@pytest.fixture
def epochs(tmp_path, quiet_mne):
    info = mne.create_info(["Cz", "Pz"], 500, "eeg")
    mne.EpochsArray(WAVES * 1e-6, info, tmin=-0.2).save(tmp_path / "pre-epo.fif")
    return tmp_path / "pre-epo.fif"


def test_each_epoch_is_one_participant(epochs, imported_all):
    sessions = imported_all(epochs, each_epoch=True)
    assert list(sessions) == ["P01_pre-epo", "P02_pre-epo", "P03_pre-epo"]
    for session, wave in zip(sessions.values(), WAVES, strict=True):
        np.testing.assert_allclose(session.signal, wave, rtol=1e-6)
        assert (session.markers, session.recipe.epoch_ms) == ([(100, "1")], (-200, 798))


def test_a_table_can_say_who_they_are(epochs, imported_all, tmp_path):
    (tmp_path / "who.csv").write_text("id,age,rating\nA,20,1\nB,30,2\nC,40,3\n")
    sessions = imported_all(epochs, each_epoch=True, trials=tmp_path / "who.csv").values()
    assert [
        (s.header.participant.code, s.header.participant.age_years, s.trials[0].rating)
        for s in sessions
    ] == [("A", 20, 1), ("B", 30, 2), ("C", 40, 3)]


def test_a_continuous_recording_has_no_epochs(brainvision, refused):
    assert "is continuous" in refused(brainvision(np.arange(99)), each_epoch=True)


def test_ten_published_averages_make_the_grand_average(data, imported_all):
    sessions = imported_all(data / "laser/merged_LEPs_POST.lw6", each_epoch=True)
    grand = np.mean([s.average().channels_uv["Cz"] for s in sessions.values()], axis=0)
    assert len(sessions) == 10
    assert grand[[500 + 214, 500 + 317]] == pytest.approx([-11.86, 15.91], abs=0.005)
