import subprocess
import sys

import mne
import numpy as np
import pytest

from nocistation.engine.electrode_positions import (
    flattened,
    layout,
    on_sphere,
    scalp_position,
    standard_name,
)
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe
from nocistation.model.signal import Channel
from tests.support.synthetic_session import drafted


def degrees_between(first, second):
    cosine = np.dot(first, second) / np.linalg.norm(first) / np.linalg.norm(second)
    return np.degrees(np.arccos(min(cosine, 1)))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *zip(["T3", "T4", "T5", "t6"], ["T7", "T8", "P7", "P8"], strict=True),
        *zip(
            ["CZ", "Fcz", "EEG Fp1-REF", "Cz..", "M1"],
            ["Cz", "FCz", "Fp1", "Cz", "TP11"],
            strict=True,
        ),
    ],
)
def test_old_names_and_any_case_are_placed(written, meant):
    assert scalp_position(meant) is not None
    assert scalp_position(written) == scalp_position(meant)


@pytest.mark.parametrize("name", ["EOG", "Fpz-Cz", "7", "Right AUX", ""])
def test_other_names_have_no_place(name):
    assert scalp_position(name) is None


def test_positions_agree_with_a_makers_cap():
    cap = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    step = 22.5  # between neighbours of the 10-10 system; makers differ by a fraction of it
    assert max(degrees_between(scalp_position(name), at) for name, at in cap.items()) < step / 4


def test_the_sphere_is_beckers_but_odd_numbers_are_on_the_left():
    table_4 = {"C4": (45, 0), "Fz": (45, 90), "T7": (90, 180), "Fp1": (90, 108), "O2": (90, 288)}
    for name, (down, around) in table_4.items():
        x, y = flattened(np.array(scalp_position(name)))
        assert (np.hypot(x, y) * 90, np.degrees(np.arctan2(y, x)) % 360) == pytest.approx(
            (down, around), abs=0.05
        )
    for left, right in [("CP3", "CP4"), ("TP11", "TP12"), ("A1", "A2")]:
        x, y, z = scalp_position(left)
        assert x < 0
        assert scalp_position(right) == pytest.approx((-x, y, z), abs=1e-3)


def test_the_projection_can_be_undone():
    points = layout([Channel(name) for name in ("Cz", "F3", "O2", "TP11")]).points
    assert on_sphere(flattened(points)) == pytest.approx(points)


def test_a_layout_holds_the_good_eeg_channels_that_have_a_place():
    channels = [Channel("Fp1", "eog"), Channel("X"), Channel("Cz"), Channel("Pz"), Channel("T3")]
    found = layout(channels, least=2, without=["Pz"])
    assert (found.rows, found.names, found.unplaced) == ([2, 4], ["Cz", "T3"], ["X"])
    assert found.plan == pytest.approx(np.array([[0, 0], [-1, 0]]), abs=1e-3)
    with pytest.raises(NocistationError, match=r"needs 4 EEG channels .* has 3; .* missing for X"):
        layout(channels)


def test_a_skull_is_laid_out_as_stated_and_never_by_name():
    channels = [Channel("C3", x_mm=1.5, y_mm=-3), Channel("2", x_mm=0, y_mm=0), Channel("Cz")]
    found = layout(channels, least=2)
    assert (found.surface, found.plan.tolist()) == ("skull", [[1.5, -3], [0, 0]])
    assert found.unplaced == ["Cz"]


def test_a_cap_numbered_in_banks_is_not_taken_for_the_10_20_system():
    channels = [Channel(f"{bank}{number}") for bank in "ABCD" for number in range(1, 33)]
    with pytest.raises(NocistationError, match=r"has none.*lettered banks"):
        layout(channels)


def test_mnes_table_is_read_as_mne_reads_it():
    theirs = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    for name, at in theirs.items():
        if standard_name(name) == name.casefold() and name not in ("TP11", "TP12"):
            down = degrees_between(scalp_position(name), (0, 0, 1))
            assert down == pytest.approx(degrees_between(at, (0, 0, 1)) * 90 / 72, abs=0.01)


def test_nothing_that_a_running_session_cleans_by_imports_mne(tmp_path):
    recipe = Recipe(reference="local", eyes="ica")
    data = np.random.default_rng(0).normal(size=(5, 500))
    names = ["Cz", "Fz", "Pz", "C3", "EOG"]
    path = drafted(tmp_path / "s", names, data, [2], recipe, ended=False)
    script = (
        "import sys, pathlib, nocistation.rig.process\n"
        "from nocistation.engine.evoked.running_average import average\n"
        "from nocistation.engine.store.reader import read\n"
        "with read(pathlib.Path(sys.argv[1])) as reader: assert average(reader).accepted == 1\n"
        "sys.exit('mne' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)
