"""A terminal workstation for measuring pain."""
