"""What a few seconds of signal say about an amplifier. Amplitudes are in µV."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.preprocessing.butterworth import band_pass
from nocistation.engine.signal_quality.channels import MAINS_HZ, channel_states, line_amplitude_uv
from nocistation.model.errors import NocistationError, pick
from nocistation.model.signal import Montage

NOISE_BAND_HZ = (1, 40)


@dataclass(frozen=True)
class KnownSignal:
    """A sine of this peak amplitude, fed to one channel."""

    channel: str
    amplitude_uv: float
    frequency_hz: float

    def row(self, montage: Montage) -> int:
        if not (0 < self.amplitude_uv < math.inf and 2 <= self.frequency_hz < montage.rate_hz / 2):
            raise NocistationError(
                "test signal: give an amplitude above 0 µV, and a frequency from 2 Hz to below "
                f"{montage.rate_hz / 2:g} Hz"
            )
        return montage.names.index(pick(self.channel, montage.names, "channel"))


@dataclass(frozen=True)
class ChannelFigures:
    """With a known signal, its channel has a `gain` and each other one a `crosstalk_db`."""

    name: str
    state: str
    noise_rms_uv: float
    noise_peak_to_peak_uv: float
    mains_uv: float
    impedance_kohm: float | None
    gain: float | None = None
    crosstalk_db: float | None = None


def amplifier_figures(
    data: NDArray[np.float32],
    montage: Montage,
    impedances_kohm: dict[str, float],
    known: KnownSignal | None,
) -> list[ChannelFigures]:
    rate_hz, data = montage.rate_hz, np.nan_to_num(data, posinf=0, neginf=0)
    band = (NOISE_BAND_HZ[0], NOISE_BAND_HZ[1] if rate_hz > 2.2 * NOISE_BAND_HZ[1] else 0)
    edge = data.shape[1] // 10  # the filter's ends are left out
    noise = band_pass(data, band, rate_hz, slice(edge, data.shape[1] - edge))
    mains_uv = line_amplitude_uv(data, rate_hz, MAINS_HZ)
    driven = known.row(montage) if known else None
    tone_uv = line_amplitude_uv(data, rate_hz, [known.frequency_hz if known else 0])
    figures = []
    for view in channel_states(data, montage).channels:
        row = montage.names.index(view.name)
        leaks = driven is not None and row != driven and tone_uv[row] > 0 and tone_uv[driven] > 0
        figures.append(
            ChannelFigures(
                view.name,
                "driven" if row == driven else view.state,
                float(noise[row].std()),
                float(np.ptp(noise[row])),
                float(mains_uv[row]),
                impedances_kohm.get(view.name),
                float(tone_uv[row] / known.amplitude_uv) if known and row == driven else None,
                20 * math.log10(tone_uv[row] / tone_uv[driven]) if leaks else None,
            )
        )
    return figures
