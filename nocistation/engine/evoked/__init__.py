"""Evoked potentials: averages, their peaks and their quality."""
