"""Results as text and tables, for screens and for the command line."""
