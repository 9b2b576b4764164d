"""Many sessions at once: who belongs, what each gives, and the tests across people."""
