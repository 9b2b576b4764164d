"""The limits and guards that every stimulus passes."""
