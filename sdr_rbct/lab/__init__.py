"""The bench's side: the front-end process, its drivers, and calibration."""
