"""EEGLAB and Letswave files of the shapes that the public ones lack."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

SIGNAL = np.random.default_rng(2).normal(0, 10, (2, 3000)).astype(np.float32)
EPOCHS = SIGNAL.reshape(2, 3, 1000).transpose(1, 0, 2)


def structs(names, rows):
    return np.array([tuple(row) for row in rows], [(name, object) for name in names])


@pytest.fixture
def eeglab(tmp_path):
    def write(data, events, **changes):
        dataset = {
            "nbchan": len(data),
            "pnts": data.shape[1],
            "trials": 1,
            "srate": 1000,
            "xmin": 0,
            "chanlocs": structs(["labels", "type"], [("Cz", "EEG"), ("E2", "EOG")][: len(data)]),
            "event": structs(["type", "latency"], events),
            "data": data,
        }
        savemat(tmp_path / "rec.set", {"EEG": dataset | changes})
        return tmp_path / "rec.set"

    return write


@pytest.fixture
def letswave(tmp_path):
    def write(epochs, events, start_s, *, hdf5=False, **changes):
        data = epochs[:, :, None, None, None, :]
        header = {
            "filetype": "time_amplitude",
            "datasize": data.shape,
            "xstart": start_s,
            "xstep": 0.001,
            "chanlocs": structs(["labels"], [["Cz"], ["Pz"]][: data.shape[1]]),
            "events": structs(["code", "latency", "epoch"], events),
        }
        savemat(tmp_path / "rec.lw6", {"header": header | changes}, appendmat=False)
        if hdf5:
            with h5py.File(tmp_path / "rec.mat", "w", userblock_size=512) as file:
                file["data"] = data.T
        else:
            savemat(tmp_path / "rec.mat", {"data": data})
        return tmp_path / "rec.lw6"

    return write


def test_eeglab_boundaries_and_numeric_types(eeglab, imported, small_blocks):
    events = [("boundary", 0.5), (1.0, 601), ("boundary", 1701.5), ("hot", 2301.2)]
    session = imported(eeglab(SIGNAL, events))
    assert session.segments == [(0, 1701), (1701, 3000)]
    assert session.markers == [(600, "1"), (2300, "hot")]
    assert [channel.kind for channel in session.montage.channels] == ["eeg", "eog"]
    np.testing.assert_array_equal(session.signal, SIGNAL)


def test_eeglab_with_one_channel_and_one_event(eeglab, imported):
    session = imported(eeglab(SIGNAL[:1], [("laser", 1001)]))
    assert (session.montage.names, session.markers) == (["Cz"], [(1000, "laser")])


def test_eeglab_epochs_with_several_events(eeglab, imported):
    events = [("s", 201), ("key", 551), ("s", 951), ("cue", 1101), ("s", 1201), ("s", 2201)]
    session = imported(eeglab(EPOCHS.transpose(1, 2, 0), events, trials=3, xmin=-0.2))
    assert session.markers == [(200, "s"), (550, "key"), (1100, "cue"), (1200, "s"), (2200, "s")]
    assert "1 marker of the epochs' own kinds" in session.warnings
    assert session.average("s").accepted == 3
    assert session.average("key", epoch=(-100, 100)).accepted == 1
    np.testing.assert_array_equal(session.signal, SIGNAL)


def test_eeglab_in_volts(eeglab, imported, refused):
    file = eeglab(SIGNAL * 1e-6, [])
    assert "--unit V" in refused(file)
    np.testing.assert_allclose(imported(file, unit="V").signal, SIGNAL, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pnts": 80_000_000}, "do not have the size"),
        ({"nbchan": 600}, "600 channels; allowed"),
        ({"data": "rec.fdt"}, "rec.fdt, is missing"),
    ],
)
def test_bad_eeglab_headers(eeglab, refused, changes, message):
    file = eeglab(SIGNAL, [])
    dataset = {"nbchan": 2, "pnts": 3000, "trials": 1, "srate": 1000, "data": SIGNAL}
    savemat(file, dataset | changes, appendmat=False)
    assert message in refused(file)


@pytest.mark.parametrize("hdf5", [False, True])
def test_continuous_letswave(letswave, imported, small_blocks, hdf5):
    session = imported(letswave(SIGNAL[None], [("s1", 11.0, 1), (2.0, 11.5, 1)], 10, hdf5=hdf5))
    assert session.markers == [(1000, "s1"), (1500, "2")]
    assert (session.segments, session.recipe.epoch_ms) == ([(0, 3000)], (-500, 1000))
    np.testing.assert_array_equal(session.signal, SIGNAL)


@pytest.mark.parametrize(("hdf5", "batch_values"), [(False, 1), (True, 1), (True, 4000)])
def test_letswave_epochs(letswave, imported, monkeypatch, hdf5, batch_values):
    monkeypatch.setattr("nocistation.importers.formats.letswave._BATCH_VALUES", batch_values)
    session = imported(letswave(EPOCHS, [("a", 0, 1), ("b", 0.0007, 3)], -0.25, hdf5=hdf5))
    assert session.markers == [(250, "a"), (1250, "epoch"), (2250, "b")]
    assert (session.recipe.epoch_ms, session.recipe.baseline_ms) == ((-250, 749), (-250, 0))
    np.testing.assert_array_equal(session.signal, SIGNAL)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"filetype": "frequency_amplitude"}, "allowed: waveforms"),
        ({"datasize": [3, 2, 1, 1, 40, 1000]}, "allowed: waveforms"),
        ({"datasize": [3, 2, 1, 1, 1, 2000]}, "(3, 2, 2000)"),
        ({"datasize": [1e9, 2, 1, 1, 1, 1000]}, "allowed: up to 24 h"),
        ({"datasize": [4e7, 2, 1, 1, 1, 2], "xstart": 0}, "(40000000, 2, 2)"),
        ({"xstep": 1e-6}, "allowed: 1 to 50000 Hz"),
    ],
)
def test_bad_letswave_headers(letswave, refused, changes, message):
    assert message in refused(letswave(EPOCHS, [], -0.25, **changes))
