"""Cedrus response pads, which time their own keys."""
