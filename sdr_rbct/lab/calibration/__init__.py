"""Measuring an array's element errors over the ordinary protocol."""
