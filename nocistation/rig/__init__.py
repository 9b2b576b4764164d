"""The process that runs a session: runner, safety gate, recorder and socket."""
