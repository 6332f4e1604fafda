"""What to probe next and when, and what to publish."""
