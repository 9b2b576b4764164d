"""Tables with one row for each trial: reading them, and matching them to markers."""
