"""Whether there is a response, by tests that may be looked at after every trial."""
