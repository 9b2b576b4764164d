"""One spelling for a marker, whichever program sent it."""

import re

from nocistation.model.lsl_stream_info import without_count
from nocistation.model.text import printable

_STIMULUS = re.compile(r"(?:Stimulus/)?(?:S *)?([0-9]{1,18})(?:\.0*)?")
_RESPONSE = re.compile(r"(?:Response/)?R *([0-9]{1,18})")


def marker_label(sent: str) -> str:
    """'S  1', 'mk3=S  1' and '1.0' are '1'; 'R  1' is 'R1'. Anything else stays as it is."""
    text = without_count(sent).strip()
    if found := _STIMULUS.fullmatch(text):
        return str(int(found[1]))
    if found := _RESPONSE.fullmatch(text):
        return f"R{int(found[1])}"
    return printable(text)
