"""The public API. It takes paths and plain values, and gives what `--json` prints."""
