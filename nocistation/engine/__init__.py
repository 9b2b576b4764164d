"""Analysis on arrays, the session store, and import."""
