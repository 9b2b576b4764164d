"""Why the rig changed its state, and the notices that it logs."""

from nocistation.model.reasons.base import Code


class Pause(Code):
    """Why the rig paused or faulted."""

    BY_OPERATOR = "paused by the operator"
    OPERATOR_LEFT = "the operator left the screen"
    STOP_KEY = "stopped by {who}"
    STOP_BUTTON = "the participant's stop button"
    NOT_CONFIRMED = "{reason}, but the stimulator did not confirm it"
    REFUSED = "refused: {why}"
    BLOCKED = "{why}"
    ABOVE_CEILING = "the rating {rating:g} is above the ceiling of {ceiling:g}"
    OUT_OF_RANGE = "{what}"
    RECORDING_ADVERSE_EVENT = "an adverse event is being recorded"
    ADVERSE_EVENT = "an adverse event was recorded"
    THRESHOLD_CHANGED = "a threshold has changed: {change}"
    LIFTED = "a safeguard was lifted"
    TEST_PULSE_OVER = "the test pulse is over"
    UNATTENDED = "no key was pressed for {stimuli} stimuli. Are you there?"
    CONTROL_TAKEN = "{who} took control"
    TERMINAL_SILENT = "the operator's terminal stopped answering"
    TERMINAL_GONE = "the operator's terminal has gone"
    SCREEN_SILENT = "the participant's screen stopped answering, and its stop key with it"
    SCREEN_GONE = "the participant's screen was lost, and its stop key with it"
    DEVICE_PROBLEM = "trial {trial}: {problem}"
    UNWATCHED = (
        "trial {trial}: the {device} could not be read for {seconds:.1f} s, "
        "so a response may have been missed"
    )
    TRIGGER_PROBLEM = "the trigger of trial {trial} was {problem} in the EEG"
    STRAY_TRIGGER = "a trigger arrived in the EEG with no stimulus of this rig's"
    CLOCK_JUMPED = "the wall clock jumped by {seconds:+.0f} s; intervals and onsets do not use it"
    STALLED = "the rig stood still for {seconds:.1f} s"
    INTERRUPTED = "the session was interrupted for {seconds:duration}"
    LONG_BREAK = (
        "a break of {seconds:duration}: the checklist is asked again, and each site starts again "
        "from a first level"
    )
    ANALYSIS_FAILED = "live analysis failed: {error}"
    FILE_MOVED = "the session file was moved or deleted while it was open"
    SIGNAL = "the rig process was ended by {signal}"
    ENDING = "the session is ending"
    FAULT = "{error}"
    INTERNAL_ERROR = "internal error: {error}"
    RECOVERED = "the fault has cleared"


class Transition(Code):
    """Why the rig was armed, was disarmed or ended."""

    ARMED = "next {stimulus}"
    TEST_PULSE_ARMED = "test pulse, {stimulus}"
    STEP_OVER = "the step is over"
    ENDED = "{status}"


class RigNotice(Code):
    """What the rig wants on record."""

    CONNECTED = "connected: {devices:items}"
    CONNECTED_TO_EMULATORS = "connected (emulated): {devices:items}"
    COUNTERBALANCED = "counterbalanced as {order:list}"
    KEY_ROW = "{participant} is participant number {number}, which takes row {number} of the key"
    WEAK_KEY = "the key's seed is too short to be secret, so a changed row may go unnoticed"
    CAUTION = "{caution}"
    NETWORK_SHARE = "the session is on a network share ({system}); a local disk is safer"
    OTHER_VERSION = "the session was run by Nocistation {before}, and goes on under {now}"
    RIG_FILE_UNREADABLE = "the rig file cannot be read, so the session's own copy is used: {error}"
    TOOK_CONTROL = "took control"
    CONFIRMED = "confirmed: {what}"
    EARLIER_ROUND = "{step} was skipped, so later steps use an earlier round's"
    NOT_READY_IN_TIME = "the stimulator was not ready in time, so some intervals were longer"
    ANALYSIS_OFF = "live analysis is off: the averages on screen are old"
    AMPLIFIER_TIMING = "amplifier timing: {figures:list}"
