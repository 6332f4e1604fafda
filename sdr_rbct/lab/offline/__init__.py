"""Tracking through measurements that were taken earlier, by some other program."""
