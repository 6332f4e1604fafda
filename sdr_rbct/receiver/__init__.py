"""The receiver process: protocol rules, counters and the socket loop."""
