"""The largest recording that is imported. A header is checked before anything is allocated."""

from pathlib import Path

from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import FileNotice
from nocistation.model.text import printable

MOST_CHANNELS = 512
LOWEST_RATE_HZ = 1
HIGHEST_RATE_HZ = 50_000
LONGEST_H = 24
MOST_CONDITIONS = 1000
LEAST_SHARE = 0.01  # of its promised signal, for a file to count as cut short and not as wrong


def check_channels(path: Path, count: int) -> None:
    if not 1 <= count <= MOST_CHANNELS:
        raise NocistationError(f"{path} has {count} channels; allowed: 1 to {MOST_CHANNELS}")


def check_rate(place: Path | str, rate_hz: float) -> None:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise NocistationError(
            f"{place}: the sampling rate is {rate_hz:g} Hz; allowed: {LOWEST_RATE_HZ} to "
            f"{HIGHEST_RATE_HZ} Hz"
        )


def check_length(path: Path, samples: float, rate_hz: float) -> None:
    check_rate(path, rate_hz)
    if samples < 2:
        raise NocistationError(f"{path} holds no signal; a recording has two samples or more")
    if not (length_h := samples / rate_hz / 3600) <= LONGEST_H:
        raise NocistationError(f"{path} lasts {length_h:.6g} h; allowed: up to {LONGEST_H} h")


def check_size(path: Path, promised_bytes: int) -> None:
    if (held_bytes := path.stat().st_size) < promised_bytes:
        raise NocistationError(
            f"{path} is cut short: its header promises {promised_bytes:,} bytes and it holds "
            f"{held_bytes:,}; import a whole copy"
        )


def check_promise(path: Path, header_bytes: int, signal_bytes: int) -> None:
    """For a file whose start can be used without its end."""
    if path.stat().st_size < header_bytes + max(signal_bytes, 0) * LEAST_SHARE:
        check_size(path, header_bytes + max(signal_bytes, 0))


def shortfall(path: Path, held: int, promised: int, what: str, more: bool = False) -> list[Notice]:
    """`more`: the file ends in the middle of one more. A `promised` below 1 is none."""
    if held >= promised and not more:
        return []
    file = printable(path.name)
    if promised > held:
        doubt = FileNotice.SHORTER_THAN_HEADER(
            file=file, held=int(held), what=what, promised=int(promised)
        )
    else:
        doubt = FileNotice.CUT_SHORT(file=file, held=int(held), what=what)
    return [Notice.of(doubt, warning=True)]
