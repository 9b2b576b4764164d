"""The operator's screen during a session."""
