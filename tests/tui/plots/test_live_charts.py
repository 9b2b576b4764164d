"""A plot that raised would take the operator's screen with it."""

from dataclasses import replace

import numpy as np
import pytest

from nocistation.engine.evoked.running_average import average
from nocistation.engine.signal_quality.channels import channel_states
from nocistation.engine.store.reader import read
from nocistation.model.events import ChannelView, Traces, Track
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.signal import Channel, Montage
from nocistation.tui.live import panes
from nocistation.tui.plots import live_charts
from tests.support.bench import FILES

SIZES = [(0, 0), (19, 4), (20, 5), (31, 7), (48, 14), (300, 90)]


def fits(text, width, height):
    lines = text.split(allow_blank=True)
    return len(lines) <= max(height, 1) and max(line.cell_len for line in lines) <= width


def test_a_long_list_of_losses_leaves_the_electrodes_in_the_quality_pane():
    with read(FILES / "format-1.sqlite") as reader:
        found = average(reader, "hand")
    codes = (Rejected.SPINDLE, Rejected.AMPLITUDE, Rejected.CHEWING, Rejected.DRIFT, Rejected.BLINK)
    causes = {trial: code(score=1, channel="Cz") for trial, code in enumerate(codes)}
    traces = Traces(1, (ChannelView("12", "flat", ()),))
    pane = panes.quality_pane(None, replace(found, rejected=causes), traces, 28, 9)
    assert fits(pane, 28, 9)
    assert "Lost: " in pane.plain
    assert pane.plain.endswith("EEG: channel 12 flat")


@pytest.mark.parametrize(("scale", "offset"), [(0, 0), (0, 7), (1e-12, 0), (1e-3, 3e4), (1e25, 0)])
def test_every_plot_fits_its_pane_whatever_the_signal(scale, offset):
    with read(FILES / "format-1.sqlite") as reader:
        found, trials = average(reader, "hand"), reader.trials()
    wave = np.array(found.channels_uv["Cz"]) * scale + offset
    found = replace(found, channels_uv={"Cz": wave.tolist()}, odd_uv=[], even_uv=[])
    track = Track("t", "J", tuple((level, True) for level in wave[:3]), wave[0])
    traces = channel_states(np.float32([wave] * 3), Montage(tuple(map(Channel, "abc")), 100))
    for size in SIZES:
        assert fits(live_charts.average_chart(found, *size), *size)
        assert fits(live_charts.track_chart(track, *size), *size)
        assert fits(live_charts.eeg_chart(traces, {}, *size), *size)
        assert fits(live_charts.ratings_chart([replace(trials[0], rating=wave[0])], *size), *size)
