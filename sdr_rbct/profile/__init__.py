"""What describes an array: the profile, its calibration, and the tables that it names."""
