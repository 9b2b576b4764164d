"""The kinds of step that a protocol can have."""
