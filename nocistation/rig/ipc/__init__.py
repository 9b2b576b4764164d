"""The rig's socket, and what terminals are sent through it."""
