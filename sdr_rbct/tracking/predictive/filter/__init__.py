"""What is believed about the paths, and how a look changes that."""
