"""Made-up recordings of 64 channels at 1 kHz, as BrainVision files and as sessions."""

from pathlib import Path

import numpy as np

import nocistation

RATE_HZ = 1000
CHANNELS = ["Cz", *(f"E{number}" for number in range(2, 65))]
_TIMES_S = np.arange(RATE_HZ) / RATE_HZ
RESPONSE_UV = sum(
    size * np.exp(-0.5 * ((_TIMES_S - at_s) / 0.03) ** 2)
    for at_s, size in ((0.21, -15), (0.34, 15))
)


def recording(folder: Path, seconds: int, trials: int) -> tuple[Path, Path]:
    """The header and the session. Noise on an electrode's offset, and a response to each marker."""
    header = folder / f"{seconds}s-{trials}.vhdr"
    session = header.with_suffix(".sqlite")
    if session.exists():
        return header, session
    onsets_s = np.linspace(5, seconds - 6, trials).astype(int)
    draw = np.random.default_rng(0)
    offsets = draw.uniform(-5000, 5000, len(CHANNELS))
    noise = (draw.normal(0, 10, (61 * RATE_HZ, len(CHANNELS))) + offsets).astype("<f4")
    with header.with_suffix(".eeg").open("wb") as samples:
        for second in range(seconds):
            first = draw.integers(60 * RATE_HZ)
            part = noise[first : first + RATE_HZ].copy()
            part[:, 0] += RESPONSE_UV * (second in onsets_s)
            samples.write(part.tobytes())
    files = f"[Common Infos]\nCodepage=UTF-8\nDataFile={header.stem}.eeg\n"
    markers = (f"Mk{n}=Stimulus,S  1,{s * RATE_HZ + 1},1,0" for n, s in enumerate(onsets_s, 1))
    header.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{files}[Marker Infos]\n"
        + "\n".join(markers),
        "utf-8",
    )
    header.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{files}"
        f"MarkerFile={header.stem}.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={len(CHANNELS)}\nSamplingInterval={10**6 // RATE_HZ}\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "\n".join(f"Ch{n}={name},,1,µV" for n, name in enumerate(CHANNELS, 1)),
        "utf-8",
    )
    nocistation.import_recording(header, session, epoch=(-500, 1000), band=(1, 30), reject=150)
    return header, session
