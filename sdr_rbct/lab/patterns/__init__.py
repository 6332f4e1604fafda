"""Holding a beam and scanning it, to show an array's pattern."""
