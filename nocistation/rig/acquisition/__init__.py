"""Reading the devices, and writing what they give to the session file."""
