"""What spans sessions: cohorts, norms and blinding."""
