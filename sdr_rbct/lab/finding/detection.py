"""What a search makes of one capture. Frequencies here are in cycles a sample.

Detection is order-statistic CFAR (Rohling, 1983). Noise powers are exponential, so their mean is
the median over ln 2, and the best of N passes ln N + m means with a chance of about exp(−m).

A capture has a row for each channel. Their powers are averaged (noncoherent integration), so a null
of their sum hides nothing. The mean of K independent noise powers has a gamma distribution.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from sdr_rbct.numerics.dtypes import Complexes, Reals

OVERSAMPLING = 4  # in frequency: at most 0.2 dB is lost between bins
WHOLE_BAND = (-0.5, 0.5)
_MARGIN = 8.0  # over the highest of that many noise values, in noise powers

Cycles = TypeVar("Cycles", float, Reals)


class Detection(NamedTuple):
    values: Complexes  # one for each channel, read at one frequency, delay and phase
    cycles: float
    noise_power: float  # of a value
    is_clear: bool
    unexplained: Complexes | None = None  # a period of samples that holds only the noise
    burst_start: int | None = None

    @property
    def value(self) -> complex:
        """The channels' sum."""
        return complex(self.values.sum())


def wrapped(cycles: Cycles) -> Cycles:
    return (cycles + 0.5) % 1 - 0.5


def mean_power(values: Complexes) -> Reals:
    """Over the channels, which are the first axis."""
    return np.asarray(np.mean(np.abs(values) ** 2, axis=0, dtype=float))


def rms(values: Complexes) -> float:
    return math.sqrt(mean_power(values))


def independent_channels(capture: Complexes) -> float:
    """(tr R)²/tr R², after Satterthwaite: fewer than K if one is dead, or all hear one noise."""
    if len(capture) == 1 or not capture.any():
        return 1.0
    covariance = capture @ capture.conj().T
    return 1 / float(np.sum(np.abs(covariance / np.trace(covariance)) ** 2))


def noise_floor(powers: Reals, channels: float = 1) -> float:
    """The mean of noise powers, unmoved by a few peaks among them."""
    median = np.median(powers.ravel()[:: 1 + 2 * (powers.size >> 13)])
    return float(median * channels / special.gammainccinv(channels, 0.5))


def cfar_threshold(candidates: int, channels: float = 1) -> float:
    """How many noise powers the best of so many candidates needs, to be more than chance."""
    return float(special.gammainccinv(channels, math.exp(-_MARGIN) / candidates) / channels)


def turning(cycles: float | Reals, count: int) -> Complexes:
    """Unit tones with no phase at their middle, where an error in frequency adds none."""
    turns = np.multiply.outer(cycles, np.arange(count) - (count - 1) / 2)
    return np.asarray(np.exp(2j * np.pi * turns))


def unexplained(samples: Complexes, cycles: float, length: int) -> Complexes | None:
    """A period of each channel's noise, as strong as what the mean of all periods holds.

    Periods are added with alternating signs. That cancels all that repeats, so the pilot's own
    echoes and misalignment do not count as noise.
    """
    periods = samples.shape[1] // length
    pairs = periods // 2
    if length == 1 or not pairs:
        return None
    count = 2 * pairs * length
    sums = (samples[:, :count] * turning(-cycles, count)).reshape(-1, pairs, 2, length).sum(axis=1)
    return np.asarray((sums[:, 0] - sums[:, 1]) / math.sqrt(2 * pairs * periods))
