"""The review screens: a session's results, and the decisions that change them."""

from nocistation.tui.review.screen import TABS, ReviewScreen

__all__ = ["TABS", "ReviewScreen"]
