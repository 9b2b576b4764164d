"""Stimulators, amplifiers and buttons, and the virtual rig. They know no protocol."""
