"""Sessions written out for other programs."""
