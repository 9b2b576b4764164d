"""The safeguards that stand now, and that only a deliberate, logged act of the operator lifts."""

from nocistation.model.events import Safeguard
from nocistation.rig.station import Station

SCREEN_MISSING = "the participant's screen is not connected, so they have no stop key there"


def standing(station: Station) -> list[Safeguard]:
    """Objections, oldest first, and then whatever holds up all arming."""
    objections = station.course.objections.standing
    found = [Safeguard("objection", str(each), each.trial) for each in objections]
    return [*found, *against_arming(station)]


def against_arming(station: Station) -> list[Safeguard]:
    found = []
    if edit := station.rig_edits.unused:
        text = f"{edit.name} now has a mistake, or other devices than this session uses"
        found.append(Safeguard("rig file", text))
    if station.desk.screen_expected and not station.desk.displays:
        found.append(Safeguard("screen", SCREEN_MISSING))
    return found
