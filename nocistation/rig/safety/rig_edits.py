"""Following the rig file after a session has begun, so that no edit to it is ignored."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from nocistation.devices.rigfile import Rig, parse_rig, read_rig, rehearsed
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.safety_log import Lifted, RigEdited
from nocistation.model.toml_schema import Document

_ADDRESS_KEYS = {"port", "host"}


class RigEdits:
    """The rig file as the session began with it, and as it was last seen.

    Tighter limits apply at once, and looser ones never. Other device settings, such as a new port
    or calibration, are taken up when an interrupted session is reopened, if they describe the same
    kind of rig. Until then they hold up arming.
    """

    def __init__(self, original: Rig, path: str | None) -> None:
        self._path = None if path is None else Path(path)
        self._seen = original.document
        self.in_use = original  # whose devices the session drives
        self.latest: Rig | None = None  # whose limits apply beside the original's
        self.unused: RigEdited | None = None  # an edit whose devices are not in use

    def apply(self, entry: log.Entry) -> None:
        if isinstance(entry, Lifted) and entry.safeguard == "rig file":
            self.unused = None
        elif isinstance(entry, RigEdited):
            self._seen = Document(entry.name, entry.text)
            edited = _parsed(self._seen)
            self.latest = edited or self.latest
            if edited is not None and entry.devices == "taken up":
                self.in_use = edited
            self.unused = entry if entry.devices == "not taken up" else None

    def check(self, *, reopening: bool = False) -> RigEdited | Reason | None:
        """Read the file, and give any edit that is new, or the reason why it cannot be read."""
        if self._path is None:
            return None
        try:
            document = read_rig(self._path)
        except NocistationError as error:
            return RigNotice.RIG_FILE_UNREADABLE(error=str(error))
        if self.in_use.rehearse:
            document = rehearsed(document)
        edit = self._judged(document, reopening)
        is_new = edit.devices == "taken up" or _content(document) != _content(self._seen)
        return edit if is_new else None

    def _judged(self, document: Document, reopening: bool) -> RigEdited:
        unused, old = RigEdited(document.name, document.text, "not taken up"), self.in_use
        try:
            edited = parse_rig(document)
        except NocistationError as error:
            return replace(unused, mistake=str(error).splitlines()[0])
        if not _same_kind(edited, old):
            return unused
        if edited.drivers == old.drivers:
            return replace(unused, devices="same")
        if not reopening:
            return unused
        other_stimulator = _without_address(edited) != _without_address(old)
        return replace(unused, devices="taken up", other_stimulator=other_stimulator)


def _parsed(document: Document) -> Rig | None:
    try:
        return parse_rig(document)
    except NocistationError:
        return None


def _content(document: Document) -> object:
    """What the file says, without its comments and layout."""
    try:
        return document.table()
    except NocistationError:
        return document.text


def _same_kind(one: Rig, other: Rig) -> bool:
    """Whether a protocol gives the same stimuli on both, and the session records the same."""

    def kind(rig: Rig) -> tuple[object, ...]:
        device = rig.device
        stimuli = (device.modality, device.grid, device.beam_mm, device.laser, device.baseline)
        wiring = (rig.simulated, rig.wholly_virtual, rig.amplifier is None, rig.has_button)
        return (*stimuli, *wiring)

    return kind(one) == kind(other)


def _without_address(rig: Rig) -> dict[str, Any]:
    return {key: value for key, value in rig.stimulator if key not in _ADDRESS_KEYS}
