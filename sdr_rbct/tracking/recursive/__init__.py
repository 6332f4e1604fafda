"""The paper's tracker, and what it shares with others that hold a single estimate."""
