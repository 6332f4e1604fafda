"""Watching and correcting the phases of several receive channels."""
