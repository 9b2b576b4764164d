"""A lab's own reference values: reading a table, scoring a session by it, and building one."""
