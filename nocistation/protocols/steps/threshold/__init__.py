"""The threshold step. Each method is a table for the file and a pure function of the answers."""
