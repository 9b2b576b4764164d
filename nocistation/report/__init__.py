"""A session's report: gathered once as plain content, then written as HTML or as PDF."""
