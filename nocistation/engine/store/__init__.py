"""The session file: one SQLite database that holds all of a session."""
