"""The state of each channel, and of the amplifier."""
