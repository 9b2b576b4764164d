"""Screens and widgets. They send commands and show events, and decide nothing."""
