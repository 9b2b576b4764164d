"""The safeguards that stand now, and that only a deliberate, logged act of the operator lifts."""

from nocistation.model.events import Safeguard
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.objections import Objection
from nocistation.rig.control.live_session import Station

SCREEN_MISSING = "the participant's screen is not connected, so they have no stop key there"


def standing(station: Station) -> list[Safeguard]:
    """Objections, oldest first, and then whatever holds up all arming."""
    return [*map(_of_objection, station.course.objections.standing), *against_arming(station)]


def against(stimulus: Stimulus, station: Station) -> Safeguard | None:
    """The first safeguard that holds back this stimulus."""
    objections = (each for each in station.course.objections.standing if each.withdraws(stimulus))
    return next(iter([*map(_of_objection, objections), *against_arming(station)]), None)


def against_arming(station: Station) -> list[Safeguard]:
    found = []
    if edit := station.rig_edits.unused:
        problem = "has other devices than this session uses"
        problem = f"has a mistake ({edit.mistake})" if edit.mistake else problem
        found.append(Safeguard("rig file", f"the edited {edit.name} {problem}"))
    if station.desk.screen_expected and not station.desk.displays:
        found.append(Safeguard("screen", SCREEN_MISSING))
    return found


def _of_objection(objection: Objection) -> Safeguard:
    return Safeguard("objection", str(objection), objection.trial)
