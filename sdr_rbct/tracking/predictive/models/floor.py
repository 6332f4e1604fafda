"""The floor of power readings, and their scatter about it, from a sweep or a few search probes."""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Flags, Reals

MIN_SCATTER = 0.05  # of the floor: stored beams' own floors differ by this much
_COARSE_SCATTER = 0.2  # rounded or clamped readings understate their scatter
_FLOOR_SHARES = np.geomspace(1e-3, 30, 10)  # of the strongest beam's signal


class Floor(NamedTuple):
    power: float
    deviation: float  # of a reading about it
    least_scatter: float  # the least that the deviation may be, as a share of the floor


def fit_floor(gains: Reals, readings: Reals, is_given: Flags) -> Floor:
    """Fit each reading as floor + |β|²·|g|². `gains` holds |g|², with a row for each direction.

    A reading that is not given is an upper limit.
    """
    unit = float(np.median(readings)) or 1e-200
    powers = np.maximum(readings / unit, 1e-12)
    low_floor, signals = _fit_roots(gains, powers, is_given)

    # That fit is robust, but its floor is rough. The quiet readings' own mean and spread are not.
    quiet = is_given * (low_floor / (low_floor + signals)) ** 2
    errors = powers - signals
    quiet[np.argsort((errors - low_floor) * quiet)[-2:]] = 0  # these may be a second lobe
    floor = max((quiet @ errors + low_floor) / (quiet.sum() + 1), low_floor / 2)
    scatter = math.sqrt(quiet @ (errors - floor) ** 2 / max(quiet.sum(), 1.0)) / floor
    is_coarse = np.count_nonzero(powers[is_given] == 1) > max(len(powers) / 4, 1)
    least = _COARSE_SCATTER if is_coarse else MIN_SCATTER
    return Floor(unit * floor, unit * floor * min(max(scatter, least), 1.0), least)


def _fit_roots(gains: Reals, powers: Reals, is_given: Flags) -> tuple[float, Reals]:
    """The floor and each beam's signal, by least squares on the roots, whose scatter is even."""
    shapes = gains / (gains.max(axis=1, keepdims=True) + 1e-30)
    models, roots = np.sqrt(shapes + _FLOOR_SHARES[:, None, None]), np.sqrt(powers)
    scales = models @ (is_given * roots) / (models**2 @ is_given)
    errors = scales[..., None] * models - roots
    left = np.sum(np.where(is_given, errors, errors.clip(0)) ** 2, axis=2)
    share, direction = np.unravel_index(left.argmin(), left.shape)
    peak_power = scales[share, direction] ** 2
    return min(peak_power * _FLOOR_SHARES[share], 1.0), peak_power * shapes[direction]
