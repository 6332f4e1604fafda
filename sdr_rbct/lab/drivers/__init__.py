"""Drivers for steering and for capture. None has been run on hardware."""
