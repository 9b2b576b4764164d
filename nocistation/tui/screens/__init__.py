"""The screens outside a session."""
