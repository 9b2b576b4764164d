"""Analysis methods as plain functions on arrays. `engine.analyses` fits them to a session."""
