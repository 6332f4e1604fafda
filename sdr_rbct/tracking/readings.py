"""A sweep of averaged power readings: its floor, its scatter, and whether it holds a signal."""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.tracking.sweep import SweepBeams

MIN_SCATTER = 0.05  # of the floor: stored beams' own floors differ by this much
_COARSE_SCATTER = 0.2  # readings in whole dB, or stuck at a lowest value, show less than they have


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
    is_coarse = np.count_nonzero(powers == np.median(powers)) > len(powers) / 4
    least_scatter = _COARSE_SCATTER if is_coarse else MIN_SCATTER
    least = len(powers) * floors[best] * (least_scatter / 2) ** 2
    ratio = (len(powers) * np.var(np.sqrt(powers)) + least) / (left[best] + least)
    log_ratio = (len(powers) - 3) / 2 * math.log(ratio) - math.log(len(powers))

    # That fit is robust, but its floor is low. The quiet readings' own mean and spread are not.
    signals = slopes[best] * gains[best]
    quiet = (floors[best] / (floors[best] + signals)) ** 2
    errors = powers - signals
    quiet[np.argsort((errors - floors[best]) * quiet)[-2:]] = 0  # these may be a second lobe
    floor = max(float(np.average(errors, weights=quiet)), floors[best])
    scatter = math.sqrt(np.average((errors - floor) ** 2, weights=quiet)) / floor
    return Floor(unit * floor, unit * floor * min(max(scatter, least_scatter), 1.0), log_ratio)
