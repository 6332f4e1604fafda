"""Checks that the radio and its profile can be trusted."""
