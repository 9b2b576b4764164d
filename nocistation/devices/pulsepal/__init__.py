"""Stimulators that a Sanworks Pulse Pal drives through its four analogue outputs."""
