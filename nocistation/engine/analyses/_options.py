"""The kinds of value that methods' options take."""

from typing import Annotated

from pydantic import AfterValidator

from nocistation.model.documents import in_order, in_unit
from nocistation.model.quantities import tidy

Milliseconds = Annotated[float, in_unit("s", signed=True), AfterValidator(lambda s: tidy(s * 1000))]
Times = Annotated[tuple[Milliseconds, Milliseconds], AfterValidator(in_order)]
Hertz = Annotated[float, in_unit("Hz")]
Band = Annotated[tuple[Hertz, Hertz], AfterValidator(in_order)]
Microvolts = Annotated[float, in_unit("µV")]
_Cutoff = Annotated[float, in_unit("Hz", signed=True)]
Cutoffs = tuple[_Cutoff, _Cutoff]  # of a filter: 0 Hz leaves that side open
