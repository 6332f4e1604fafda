"""What a search makes of one capture. Frequencies here are in cycles a sample.

Detection is order-statistic CFAR (Rohling, 1983). Noise powers are exponential, so their mean is
the median over ln 2, and the best of N passes ln N + m means with a chance of about exp(−m).
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Reals

OVERSAMPLING = 4  # in frequency: at most 0.2 dB is lost between bins
WHOLE_BAND = (-0.5, 0.5)
_MARGIN = 8.0  # over the highest of that many noise values, in noise powers

Cycles = TypeVar("Cycles", float, Reals)


class Detection(NamedTuple):
    value: complex
    cycles: float
    noise_power: float  # of `value`
    is_clear: bool
    unexplained: Complexes | None = None  # a period of samples that holds only the noise
    burst_start: int | None = None


def wrapped(cycles: Cycles) -> Cycles:
    return (cycles + 0.5) % 1 - 0.5


def noise_floor(powers: Reals) -> float:
    """The mean of noise powers, unmoved by a few peaks among them."""
    return float(np.median(powers.ravel()[:: 1 + 2 * (powers.size >> 13)])) / math.log(2)


def cfar_threshold(candidates: int) -> float:
    """How many noise powers the best of so many candidates needs, to be more than chance."""
    return math.log(candidates) + _MARGIN


def turning(cycles: float | Reals, count: int) -> Complexes:
    """Unit tones with no phase at their middle, where an error in frequency adds none."""
    turns = np.multiply.outer(cycles, np.arange(count) - (count - 1) / 2)
    return np.asarray(np.exp(2j * np.pi * turns))


def unexplained(samples: Complexes, cycles: float, length: int) -> Complexes | None:
    """A period of noise, as strong as what the mean of all periods holds.

    Periods are added with alternating signs. That cancels all that repeats, so the pilot's own
    echoes and misalignment do not count as noise.
    """
    pairs = len(samples) // length // 2
    if length == 1 or not pairs:
        return None
    count = 2 * pairs * length
    even, odd = (samples[:count] * turning(-cycles, count)).reshape(pairs, 2, length).sum(axis=0)
    return np.asarray((even - odd) / math.sqrt(2 * pairs * (len(samples) // length)))
