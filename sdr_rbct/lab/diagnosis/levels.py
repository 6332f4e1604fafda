"""What a capture's levels show of the radio's gain."""

import math

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Reals

_AGC_NOISE_STD_DB = 1.5  # from beam to beam
_FLAT_TOP_SHARE = 0.005  # of I and Q values that equal the largest: noise never repeats so


def shows_agc(powers: Reals) -> bool:
    """Detect an AGC from each beam's total power, its power without DC, and its noise.

    With a fixed gain the noise is the same in every beam. An AGC lowers it in the strong beams. An
    interferer also changes it, but raises the total power with it.
    """
    whole_db, signal_db, noise_db = 10 * np.log10(powers.T + 1e-300)
    if noise_db.std() < _AGC_NOISE_STD_DB:
        return False
    covariance = float(np.cov(signal_db, noise_db, bias=True)[0, 1])
    is_held = whole_db.std() < 0.4 * noise_db.std() and covariance < 0.3 * noise_db.var()
    is_eased = len(powers) > 5 and covariance < -0.85 * signal_db.std() * noise_db.std()
    return bool(is_held or is_eased)


def has_flat_tops(capture: Complexes) -> bool:
    """Detect clipping at an unknown level. A weak signal has too few distinct values to judge."""
    levels, counts = np.unique(np.abs(capture.view(float)), return_counts=True)
    return len(levels) > 32 and bool(counts[-1] > max(_FLAT_TOP_SHARE * counts.sum(), 4))


def ratio_db(magnitude: float, reference: float) -> float:
    return 20 * math.log10((magnitude + 1e-30) / (reference + 1e-30))
