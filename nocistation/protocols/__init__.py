"""What to do next: pure functions of a protocol, a seed and the answers so far."""
