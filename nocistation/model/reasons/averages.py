"""What an average says about itself: how it was cleaned, and which amplitude it measures."""

from nocistation.model.reasons.base import Code


class CleaningNote(Code):
    """What was done to the signal, where the recipe alone does not say it."""

    BAD_CHANNELS = "marked bad, and left out of references and rejection: {channels:list}"
    TOO_FEW_BLINKS = "no eye correction: too few blinks to fit one"
    ICA_PENDING = "no eye correction yet: ICA runs once the session has ended"
    ICA_FAILED = "no eye correction: the ICA did not converge"
    NO_BLINK_COMPONENT = "no eye correction: none of {components} components is a blink"
    EYES_CORRECTED = "eyes corrected {method}"  # an `EyeMethod`


class EyeMethod(Code):
    """How eye movements were corrected."""

    REGRESSION = "by regression, fitted on {segments} stretches with eye movements"
    ICA = "by ICA: {removed} of {components} components taken out"


class Amplitude(Code):
    """What an average's peak-to-peak amplitude is measured between, or at."""

    BETWEEN_PEAKS = "{trough}–{crest}"
    RANGE = "Range"
    AT_RATE = "At {rate_hz:.4g} Hz"
