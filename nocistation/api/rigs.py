"""Testing a rig."""

from dataclasses import asdict
from os import fspath
from typing import TYPE_CHECKING, Any

from nocistation.api.session import Location
from nocistation.model.progress import Progress, unwatched

if TYPE_CHECKING:
    from nocistation.rig.device_check import Checkup


def check_rig(
    rig: Location,
    *,
    seconds: float = 5,
    test_signal: tuple[str, float, float] | None = None,
    timing: bool = False,
    rehearse: bool = False,
    progress: Progress = unwatched,
) -> dict[str, Any]:
    """What `rig check --json` prints. `test_signal` is (channel, peak µV, Hz). Nothing is fired."""
    from nocistation.rig import device_check as checkup

    return checkup_json(
        checkup.check_file(fspath(rig), seconds, test_signal, timing, rehearse, progress)
    )


def checkup_json(checkup: "Checkup") -> dict[str, Any]:
    return asdict(checkup) | {"ok": checkup.ok}
