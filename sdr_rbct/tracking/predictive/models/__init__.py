"""How paths move, and what pilots say about them."""
