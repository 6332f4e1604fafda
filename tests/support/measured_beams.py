"""A made-up radio that has only stored beams, with a gap in their numbers."""

import numpy as np
import yaml

NUMBERS = [*range(12), *range(60, 65)]
PEAKS_DEG = np.linspace(-40, 40, len(NUMBERS))


def powers_db(angle_deg, elevation_deg=0.0):
    """Each beam's power over a floor of 0 dB. They look up and down by turns."""
    tilts_deg = np.resize([0, 8, -8], len(NUMBERS))
    distances = np.hypot((angle_deg - PEAKS_DEG) / 6, (elevation_deg - tilts_deg) / 20)
    return 10 * np.log10(1 + 100 * np.exp(-(distances**2)))


def write_patterns(path, elevations_deg=(), shift_deg=0):
    names = ["angle_deg"] + ["elevation_deg"] * bool(elevations_deg)
    rows = [
        [angle, *level, *powers_db(angle - shift_deg, *level)]
        for level in [*zip(elevations_deg)] or [()]
        for angle in range(-45, 46)
    ]
    header = ",".join(names + [f"beam_{number}_db" for number in NUMBERS])
    np.savetxt(path, rows, "%.4f", ",", header=header, comments="")
    return path


def write_measured_profile(folder, elevations_deg=(), **top):
    table = write_patterns(folder / "beams.csv", elevations_deg)
    content = {"carrier_hz": "60e9", "codebook": {"pattern_file": table.name}}
    (path := folder / "measured.yaml").write_text(yaml.safe_dump(content | top))
    return path
