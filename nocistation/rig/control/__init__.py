"""Running a live session: its state, its commands and its stimuli."""
