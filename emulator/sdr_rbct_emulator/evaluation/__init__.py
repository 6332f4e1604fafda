"""Many seeded trials of many trackers, on all cores."""
