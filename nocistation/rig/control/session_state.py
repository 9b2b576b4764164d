"""Everything that follows from a session's log, and changes only when an entry is added."""

import traceback

from nocistation.devices.rigfile import Rig
from nocistation.model import log
from nocistation.model.format_1_sentences import says_screen_connected
from nocistation.model.header import Header
from nocistation.model.safety_log import Lifted, ParticipantScreen, RigEdited
from nocistation.protocols.protocol import Protocol
from nocistation.protocols.requests import Blocked, Request
from nocistation.protocols.sequencer import Sequencer
from nocistation.rig.safety.breaks import Breaks
from nocistation.rig.safety.exposure import Exposure
from nocistation.rig.safety.gate import Gate
from nocistation.rig.safety.rig_edits import RigEdits

# These entries cannot change what comes next, or what arming means.
_INFORMATION_ONLY = (
    log.Onset,
    log.OtherMarker,
    log.DeviceReport,
    log.Gap,
    log.Note,
    log.Notice,
    log.Tagged,
)


class SessionState:
    """The place in the protocol and the safety state. Replaying the log rebuilds it exactly.

    Attributes:
        token: Changes with every entry that could change what arming means. A command names the
            token that its sender saw, so that a stale one is refused.
        screen_expected: A participant's screen has been connected, and was not waived since.
    """

    def __init__(self, header: Header, protocol: Protocol, rig: Rig) -> None:
        self.header = header
        self.sequencer = Sequencer(protocol, header.seed or 0, rig.device)
        self.exposure = Exposure(self.sequencer.objections)
        self.gate = Gate.of(rig, protocol)
        self.rig_edits = RigEdits(rig, header.rig_path)
        self.breaks = Breaks([0 if each.parts else each.seconds[1] for each in protocol.outlines()])
        self.token = 0
        self.screen_expected = False
        self._request: tuple[int, Request | None] | None = None

    @property
    def rig(self) -> Rig:
        """The rig whose devices are in use."""
        return self.rig_edits.in_use

    @property
    def request(self) -> Request | None:
        """What the protocol asks for next, or None when every step is done."""
        if self._request is None or self._request[0] != self.token:
            try:
                request = self.sequencer.request()
            except Exception as error:  # the rig must outlive it, and the step can be skipped
                traceback.print_exception(error)
                request = Blocked(f"This step cannot go on, through an internal error: {error!r}.")
            self._request = (self.token, request)
        return self._request[1]

    def apply(self, record: log.Record) -> None:
        entry = record.entry
        self.sequencer.apply(entry, record.time_s)
        self.exposure.apply(entry, record.time_s)
        self.breaks.apply(entry, record.time_s)
        self.rig_edits.apply(entry)
        if isinstance(entry, RigEdited):
            self.gate = self.gate.after_edits(self.rig_edits.in_use, self.rig_edits.latest)
        elif entry == ParticipantScreen(connected=True) or says_screen_connected(entry):
            self.screen_expected = True
        elif isinstance(entry, Lifted) and entry.safeguard == "screen":
            self.screen_expected = False
        if not isinstance(entry, _INFORMATION_ONLY):
            self.token += 1
