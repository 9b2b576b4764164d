import pytest

from benchmarks.kills import kill_run, signal_lost_s


@pytest.mark.long
def test_twenty_kills_lose_and_repeat_nothing(tmp_path):
    tally = kill_run(tmp_path, 20)
    assert tally["kills"] == 20
    assert tally["delivered"] > 150
    assert tally["confirmed answers"] > 150


def test_a_kill_loses_at_most_half_a_second_of_signal(tmp_path):
    assert -0.1 < signal_lost_s(tmp_path / "session", after_s=1.6) <= 0.5
