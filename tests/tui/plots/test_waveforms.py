import numpy as np
import pytest

from nocistation.tui.plots.canvas import Canvas
from nocistation.tui.plots.waveforms import (
    Lane,
    Wave,
    Window,
    channel_grid,
    stacked_chart,
    wave_chart,
)

TIMES = np.arange(-500.0, 1001)


@pytest.mark.parametrize("scale", [0, 1e-12, 1, 1e25, np.nan])
def test_every_plot_fits_its_pane_whatever_the_signal(scale):
    wave, window = Wave(np.sin(TIMES / 50) * scale, letter="a"), Window((-500, 1000), 1000, -500)
    channels = {f"通道{n}\x1b": [wave] for n in range(9)}
    lanes = [Lane(name, [(TIMES, wave.uv)], 50) for name in channels]
    for size in [(0, 0), (19, 4), (20, 5), (31, 7), (78, 14)]:
        for drawn in (
            wave_chart(TIMES, [wave], [(990, 0, "a long 名前", "a")], window, *size),
            channel_grid(TIMES, channels, {}, lanes[-1].name, window, *size),
            stacked_chart(lanes, 8, [(0, "1")], [(-900, 20, "名前", True)], window, *size),
        ):
            lines = drawn.split(allow_blank=True)
            assert len(lines) <= max(size[1], 1)
            assert max(line.cell_len for line in lines) <= size[0]
            assert "\x1b" not in drawn.plain


def test_a_spike_of_one_sample_is_drawn_upwards_in_the_cursors_column():
    spike = Wave(np.where(TIMES == 333, -50.0, 0))
    lines = wave_chart(TIMES, [spike], [], Window((-500, 1000)), 60, 14).plain.splitlines()
    (column,) = [n for n, letter in enumerate(lines[1]) if "⠀" <= letter <= "⣿"]
    flat = wave_chart(TIMES, [Wave(0 * TIMES)], [], Window((-500, 1000), 333), 60, 14)
    assert flat.plain.index("┃") == column


def test_the_linux_console_gets_no_braille(monkeypatch):
    monkeypatch.setenv("TERM", "linux")
    canvas = Canvas(3, 1)
    canvas.trace(np.array([0, 2.9]), np.array([0.5, 0.5]), "")
    assert canvas.text().plain == "···"
