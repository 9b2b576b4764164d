"""Serial trigger boxes: each byte sets eight lines to the amplifier."""
