"""One link in this process, stepped from Python, and its score."""
