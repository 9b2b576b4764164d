"""Blocks that the analysis ends, through the real runner."""

import pytest

from nocistation import simulate
from nocistation.engine.evoked.running_average import RunningAverage, cutter_for
from nocistation.engine.store.reader import read

BLOCK = """
name = "ruled"
stimulus = {{ modality = "laser", duration = "4 ms", interval = ["5 s", "6 s"], site = "foot" }}
limits = {{ max_intensity = "3.5 J" }}
steps = [{{ kind = "block", trials = 14, intensity = "1.5 J", ask = "none", until = {until} }}]
analysis.verdict.size = "{size} uV"
"""


def qualities(folder, until, size=10, scale=1):
    """Before the block's last trial, and after it; and the number of trials."""
    (folder / "p.toml").write_text(BLOCK.format(until=until, size=size))
    (folder / "who.toml").write_text(f"threshold_scale = 0.5\nfoot_response_scale = {scale}")
    simulate(folder / "p.toml", folder / "s", seed=1, person=folder / "who.toml")
    with read(folder / "s") as reader:
        running = RunningAverage("foot", cutter_for(reader, reader.header.recipe))
        trials, segments = reader.trials(), reader.segments()
        before, last = (running.update(reader, t, segments, False) for t in (trials[:-1], trials))
    return before.quality, last.quality, len(trials)


@pytest.mark.parametrize(("scale", "size", "response"), [(1, 10, "present"), (0, 25, "absent")])
def test_no_stimulus_follows_the_verdict(tmp_path, scale, size, response):
    before, last, count = qualities(tmp_path, "{ verdict = true, least = 7 }", size, scale)
    assert (before.response, last.response) == ("inconclusive", response)
    assert count < 14


def test_a_verdict_waits_for_the_least_trials(tmp_path):
    before, _, count = qualities(tmp_path, "{ verdict = true, least = 12 }")
    assert (before.response, count) == ("present", 12)


def test_without_a_verdict_the_block_ends_at_its_cap(tmp_path):
    _, last, count = qualities(tmp_path, "{ verdict = true, least = 12 }", 2, 0)
    assert (last.response, count) == ("inconclusive", 14)


def test_no_stimulus_follows_the_target_precision(tmp_path):
    before, last, _ = qualities(tmp_path, '{ error = "4 uV", least = 5 }')
    assert last.sme_uv <= 4 < before.sme_uv
