"""A run compared with the log of a turntable, or of motion capture."""
