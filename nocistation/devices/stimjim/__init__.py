"""The Open Ephys Stimjim, a current source for animals."""
