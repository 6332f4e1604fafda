"""The `sdr-rbct-emulator` command."""
