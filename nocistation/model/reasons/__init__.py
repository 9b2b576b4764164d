"""Typed reasons: why the rig paused, a trial was rejected, and so on, as a code with fields.

Code decides by a reason's code and fields, and never by its sentence. So a sentence can be
reworded freely. Each module of this package is a table of codes with their sentences.
"""

from nocistation.model.reasons.base import Code, Reason

__all__ = ["Code", "Reason"]
