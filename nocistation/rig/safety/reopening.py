"""What an interruption leaves to check and to log when the session's file is opened again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.safety_log import StimulusOver
from nocistation.model.stimulus import LONG_STIMULUS_S
from nocistation.model.text import name_key

if TYPE_CHECKING:
    from nocistation.protocols.protocol import Protocol


def unknown_outcomes(
    past: Sequence[log.Record], reconnected_s: float = math.inf
) -> Iterator[log.Outcome]:
    """An outcome for the last trial, if the rig died before it saw that trial's stimulus end.

    Reconnecting aborts a stimulus that is still running, so that one is also cut short.
    """
    intent: log.Intent | None = None
    outcome: log.Record | None = None
    over = False
    for record in past:
        if isinstance(record.entry, log.Intent):
            intent, outcome, over = record.entry, None, False
        elif isinstance(record.entry, log.Outcome):
            outcome = record
        elif isinstance(record.entry, StimulusOver):
            over = True
    if intent is None:
        return
    if outcome is None:
        yield log.Outcome(intent.trial, "unknown", "the rig was interrupted while it was in flight")
        return
    known, stimulus = outcome.entry, intent.stimulus
    assert isinstance(known, log.Outcome)
    if over or stimulus is None or known.outcome != "delivered" or known.cut_short:
        return
    ends_s = outcome.time_s + stimulus.length_s
    if stimulus.length_s >= LONG_STIMULUS_S and past[-1].time_s < ends_s:
        detail = "the rig was interrupted before the stimulus had ended"
        yield replace(known, outcome="unknown", detail=detail, cut_short=reconnected_s < ends_s)


def version_warning(past: Sequence[log.Record], now: Mapping[str, str]) -> Reason | None:
    """A warning, if another version of this program last had the session open."""
    opened = [record.entry for record in past if isinstance(record.entry, log.Opened)]
    before = opened[-1].versions.get("nocistation") if opened else None
    if before in (None, now["nocistation"]):
        return None
    return RigNotice.OTHER_VERSION(before=before, now=now["nocistation"])


def check_steps(past: Sequence[log.Record], protocol: "Protocol") -> None:
    """Refuse a log whose trials do not fit the protocol's steps as this version lays them out."""
    name = protocol.name
    outlines = protocol.outlines() if past else []
    sites = [{name_key(part.strongest.site) for part in each.parts} for each in outlines]
    for entry in (record.entry for record in past):
        step = getattr(entry, "step", None)
        if step is None:
            continue
        stimulus = entry.stimulus if isinstance(entry, log.Intent) else None
        if step >= len(sites) or (stimulus and name_key(stimulus.site) not in sites[step]):
            raise NocistationError(
                f"this version of Nocistation finds other steps in {name} than the session has "
                f"logged (step {step + 1}), so it cannot go on. Close it with stop --end"
            )
