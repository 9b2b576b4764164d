"""Making a session from another system's recording."""
