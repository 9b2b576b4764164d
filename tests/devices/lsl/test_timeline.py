import numpy as np
import pytest

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.lsl.timeline import Timeline


def run(rate_hz, stamps_s, chunk=20, numbers=None):
    """Each sample's value is its true number. Gives the timeline, its gaps and its errors."""
    numbers = np.arange(len(stamps_s)) if numbers is None else numbers
    timeline, gaps, errors = Timeline(rate_hz), [], []
    for at in range(0, len(stamps_s), chunk):
        for stretch in timeline.add(numbers[at : at + chunk, None], stamps_s[at : at + chunk]):
            gaps += [(stretch.first - stretch.lost, stretch.lost)] if stretch.lost else []
            errors.append(abs(stretch.first - stretch.values[0, 0]))
    assert timeline.next > numbers[-1] - rate_hz
    return timeline, gaps, max(errors)


def test_drift_does_not_move_a_marker_half_an_hour_in():
    timeline, gaps, _ = run(1000, 70 + np.arange(1_800_100) / 1000.012, chunk=5000)
    assert timeline.sample_at(70 + 1800) == 1_800_022
    assert timeline.rate_hz == pytest.approx(1000.012, abs=1e-4)
    assert gaps == []


@pytest.mark.parametrize(
    "losses", [[(3000, 200)], [(100, 200)], [(3000, 1)], [(3007, 200), (3250, 30)], [(3000, 2500)]]
)
def test_lost_samples_are_counted_and_later_markers_stay_aligned(losses):
    numbers = np.delete(np.arange(7000), [n for at, lost in losses for n in range(at, at + lost)])
    timeline, gaps, error = run(1000, 70 + numbers / 1000, numbers=numbers)
    assert (gaps, error) == (losses, 0)
    assert [timeline.sample_at(70 + time_s) for time_s in (0.05, 6.5)] == [50, 6500]


def jitter_s(kind, samples, seed):
    """At 1 kHz, in chunks of 20."""
    rng, times_s = np.random.default_rng(seed), np.arange(samples) / 1000
    if kind == "each sample":
        return rng.normal(0, 0.002, samples)
    if kind == "each chunk":
        return np.repeat(rng.exponential(0.002, samples // 20), 20)
    if kind == "bursts":  # half a second's samples, all stamped as they arrive
        return (np.arange(samples) // 500 + 1) / 2 - times_s
    # The sender sleeps for 0.4 s, then stamps its backlog at once.
    return np.where((times_s % 5 > 3) & (times_s % 5 < 3.4), 3.4 - times_s % 5, 0)


@pytest.mark.parametrize("kind", ["each sample", "each chunk", "bursts", "stalls"])
def test_jitter_is_not_taken_for_a_loss(kind):
    stamps_s = 70 + np.arange(12_000) / 1000 + jitter_s(kind, 12_000, 1)
    assert run(1000, stamps_s, chunk=500 if kind == "bursts" else 20)[1:] == ([], 0)


@pytest.mark.parametrize("kind", ["each sample", "stalls"])
def test_jitter_does_not_move_markers(kind):
    timeline = run(1000, 70 + np.arange(8600) / 1000 + jitter_s(kind, 8600, 2))[0]
    assert abs(timeline.sample_at(70 + 8.2) - 8200) <= 1


def test_a_loss_is_found_among_jitter():
    numbers = np.delete(np.arange(8000), range(6000, 6200))
    stamps_s = 70 + numbers / 1000 + jitter_s("each chunk", len(numbers), 3)
    _, [(at, lost)], _ = run(1000, stamps_s, numbers=numbers)
    assert at == 6000
    assert abs(lost - 200) <= 1


def test_a_rate_half_a_percent_off_is_measured_and_loses_nothing():
    timeline, gaps, _ = run(250, 70 + np.arange(3000) / 248.75, chunk=5)
    assert (gaps, timeline.sample_at(70 + 2900 / 248.75)) == ([], 2900)


def test_stamps_set_back_lose_nothing_and_markers_follow():
    stamps_s = 70 + np.arange(5000) / 1000 - 0.5 * (np.arange(5000) >= 3000)
    timeline, gaps, _ = run(1000, stamps_s)
    assert (gaps, timeline.sample_at(stamps_s[4000])) == ([], 4000)


@pytest.mark.parametrize(
    ("stamps_s", "message"),
    [
        (np.arange(5000) / 1000 + 5000 * (np.arange(5000) >= 3000), "jumped by 5000 s"),
        (np.arange(9000) / 500, "states 1000 Hz"),
        (np.arange(9000) / 2000, "states 1000 Hz"),
        (np.full(30_000, 70.0), "time stamps"),
        (np.full(100, np.nan), "not numbers"),
    ],
)
def test_stamps_that_cannot_be_right_are_an_error(stamps_s, message):
    with pytest.raises(DeviceError, match=message):
        run(1000, stamps_s)


def test_bluetooth_stamps_that_step_backwards_lose_nothing(data):
    [file] = (data / "steady-state").glob("*21.20.04.csv")
    stamps_s = np.loadtxt(file, delimiter=",", skiprows=1, usecols=0, max_rows=12_000)
    assert np.diff(stamps_s).min() < 0
    assert run(256, stamps_s, chunk=12)[1] == []
