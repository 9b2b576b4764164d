"""The virtual rig: a simulated participant, reached only through the device interfaces."""
