"""Sessions without a person: simulation and replay."""
