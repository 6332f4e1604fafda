"""A channel emulator for sdr-rbct. Its command line is public; its modules are internal."""
