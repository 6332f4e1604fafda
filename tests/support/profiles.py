"""Profiles made for one test."""

import yaml

from sdr_rbct import PhasedArray, load_profile


def write_profile(folder, array=None, phase_shifter=None, pilot=None, name="array.yaml", **top):
    content = {
        "carrier_hz": "28e9",
        "array": array or {"elements": 32, "spacing_wavelengths": 0.5},
        "phase_shifter": phase_shifter or {"bits": 12},
        "pilot": {"sequence": ["0.5+0.5j"], "coherence": "across_slots"} | (pilot or {}),
    }
    path = folder / name
    path.write_text(yaml.safe_dump(content | top))
    return path


def make_array(folder, **sections):
    return PhasedArray(load_profile(write_profile(folder, **sections)))
