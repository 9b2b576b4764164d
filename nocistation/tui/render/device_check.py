"""A rig's checkup as styled text, for its screen and the command line alike."""

from rich.console import Group, RenderableType
from rich.text import Text

from nocistation.engine.signal_quality.amplifier import ChannelFigures
from nocistation.rig.device_check import Checkup
from nocistation.tui.plots.live_charts import STATE_STYLES
from nocistation.tui.render.tables import figure
from nocistation.tui.render.text import SIMULATED, plain, table

_HEADINGS = ("Channel", "State", "Noise RMS", "Range", "Mains", "Impedance", "")


def checkup_page(checkup: Checkup) -> RenderableType:
    verdict = "every device answers" if checkup.ok else "NOT READY"
    title = plain(f"{checkup.rig}: {verdict}. Nothing was fired.", "bold")
    findings = [
        (found.device, Text("ok", "green") if found.ok else Text("FAILED", "bold red"), found.text)
        for found in checkup.findings
    ]
    channels: list[RenderableType] = ["", table(_HEADINGS, map(_channel, checkup.channels))]
    return Group(
        Text.assemble(title, "  ", SIMULATED) if checkup.simulated else title,
        table(("", "", ""), findings),
        *(channels if checkup.channels else []),
    )


def _channel(channel: ChannelFigures) -> tuple[object, ...]:
    leak = "" if channel.crosstalk_db is None else f"crosstalk {channel.crosstalk_db:.0f} dB"
    return (
        channel.name,
        Text(channel.state, STATE_STYLES.get(channel.state, "")),
        figure(channel.noise_rms_uv, 2, "µV"),
        figure(channel.noise_peak_to_peak_uv, 1, "µV"),
        figure(channel.mains_uv, 1, "µV"),
        figure(channel.impedance_kohm, 0, "kΩ"),
        leak if channel.gain is None else f"gain {channel.gain:.3f}",
    )
