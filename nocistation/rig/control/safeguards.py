"""The safeguards that stand now, and that only a deliberate, logged act of the operator lifts."""

from dataclasses import dataclass

from nocistation.model.events import Safeguard
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.objections import Objection
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.safety.operator_lease import OperatorLease

SCREEN_MISSING = "the participant's screen is not connected, so they have no stop key there"


@dataclass(frozen=True, kw_only=True)
class Safeguards:
    """Lists objections, a lost participant's screen, and a rig file that cannot be followed."""

    session: SessionState
    lease: OperatorLease

    def standing(self) -> list[Safeguard]:
        """Objections, oldest first, and then whatever holds up all arming."""
        objections = self.session.sequencer.objections.standing
        return [*map(_of_objection, objections), *self.against_arming()]

    def against(self, stimulus: Stimulus) -> Safeguard | None:
        """The first safeguard that holds back this stimulus."""
        for objection in self.session.sequencer.objections.standing:
            if objection.withdraws(stimulus):
                return _of_objection(objection)
        return next(iter(self.against_arming()), None)

    def against_arming(self) -> list[Safeguard]:
        found = []
        if edit := self.session.rig_edits.unused:
            problem = "has other devices than this session uses"
            if edit.mistake:
                problem = f"has a mistake ({edit.mistake})"
            found.append(Safeguard("rig file", f"the edited {edit.name} {problem}"))
        if self.session.screen_expected and not self.lease.displays:
            found.append(Safeguard("screen", SCREEN_MISSING))
        return found


def _of_objection(objection: Objection) -> Safeguard:
    return Safeguard("objection", str(objection), objection.trial)
