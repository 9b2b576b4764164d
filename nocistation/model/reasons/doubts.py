"""Warnings that are shown with a session's results."""

from nocistation.model.reasons.base import Code


class Doubt(Code):
    """What a reader of a session's results should know about the session."""

    ADVERSE_EVENT = "ADVERSE EVENT: {text}"
    OUTCOME_UNKNOWN = "trial {trial} may or may not have been given"
    MANY_GAPS = "the signal has {count} gaps; see the log"
    MANY_TRIGGER_FLAGS = "{count} triggers were flagged"
    LOG_ENTRY = "{text}"  # any other entry in its own words; the field `kind` names its class


class FileDoubt(Code):
    """Why a session file may lack something, or hold something wrong."""

    WAL_LOST = "this file has lost its -wal file, so its last trials and stops may be missing"
    WAL_MAYBE_LOST = (
        "this file was interrupted and has no -wal file. Unless an SQLite program merged that "
        "into it, its last trials and stops may be missing"
    )
    COPIED_WHILE_RUNNING = "this copy was made while the session ran, and lacks what came later"
    MOVED_WHILE_RUNNING = (
        "this file was moved while it was recorded. The session was saved under a name with "
        "'rescued' in it, and may have gone on there"
    )
    AVERAGE_DAMAGED = "the stored average of {condition} is damaged, and was computed again"
    SALVAGED = "this session was salvaged from a damaged file: {damage:items}"
    LOG_ROWS_LOST = (
        "damaged log rows were left out. If one was an answer, a correction or a rejection, the "
        "results differ from those of the whole session"
    )
    HEADER_DAMAGED = (
        "the session row or a channel was damaged, and was kept as it read. Check the "
        "participant, the recipe, the channels and the sampling rate"
    )
    NO_CHECKSUMS = (
        "the damaged file was recorded without checksums, so other values may be wrong too"
    )
