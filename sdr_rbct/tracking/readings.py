"""A sweep of averaged power readings: its floor, its scatter, and whether it holds a signal."""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Reals
from sdr_rbct.tracking.sweep import SweepBeams

# Of the floor. Readings in whole dB, or stuck at a lowest value, show less than they have.
MIN_SCATTER = 0.05


class Floor(NamedTuple):
    power: float
    deviation: float  # of a reading about it
    log_ratio: float  # the evidence for a path over the floor alone


def fit_floor(beams: SweepBeams, readings: Reals) -> Floor:
    """Fit each reading as floor + |β|²·|g|², at the direction on the grid that does so best."""
    unit = float(np.median(readings)) or 1e-200
    powers = np.maximum(readings / unit, 1e-12)
    gains, weights = np.abs(beams.pattern).astype(float) ** 2, 1 / powers  # as if fitting roots
    mean_gains, mean_power = gains @ weights / weights.sum(), len(powers) / weights.sum()
    centred = gains - mean_gains[:, None]
    slopes = np.maximum(centred @ (weights * powers) / (centred**2 @ weights + 1e-30), 0)
    floors = np.clip(mean_power - slopes * mean_gains, powers.min() / 10, 1.0)
    left = np.sum((np.sqrt(floors[:, None] + slopes[:, None] * gains) - np.sqrt(powers)) ** 2, 1)
    best = int(left.argmin())

    # An F test on the roots, whose scatter is nearly Gaussian however few samples were averaged.
    least = len(powers) * floors[best] * (MIN_SCATTER / 2) ** 2
    ratio = (len(powers) * np.var(np.sqrt(powers)) + least) / (left[best] + least)
    log_ratio = (len(powers) - 3) / 2 * math.log(ratio) - math.log(len(powers))

    # That fit is robust, but its floor is low. The quiet readings' own mean and spread are not.
    signals = slopes[best] * gains[best]
    quiet = (floors[best] / (floors[best] + signals)) ** 2
    floor = max(float(np.average(powers - signals, weights=quiet)), floors[best])
    variance = np.average((powers - signals - floor) ** 2, weights=quiet)
    scatter = np.clip(math.sqrt(variance) / floor, MIN_SCATTER, 1.0)
    return Floor(unit * floor, unit * floor * scatter, log_ratio)
