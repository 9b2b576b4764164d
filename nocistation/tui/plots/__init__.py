"""Plots that are drawn with text characters."""
