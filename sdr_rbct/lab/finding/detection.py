"""What a search makes of one capture. Frequencies here are in cycles a sample.

Detection is order-statistic CFAR (Rohling, 1983). Noise powers are exponential, so their mean is
the median over ln 2, and the best of N passes ln N + m means with a chance of about exp(−m).

A capture has a row for each channel. Their powers are averaged (noncoherent integration), so a null
of their sum hides nothing. The mean of K independent noise powers has a gamma distribution.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import fft, special

from sdr_rbct.numerics.dtypes import Complexes, Reals

OVERSAMPLING = 4  # in frequency: at most 0.2 dB is lost between bins
WHOLE_BAND = (-0.5, 0.5)
PIECE_SAMPLES = 1 << 16  # a long capture is worked on in pieces, to keep the memory small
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
    sizes = np.abs(values)
    return np.asarray(np.mean(np.square(sizes, out=sizes), axis=0, dtype=float))


def rms(values: Complexes) -> float:
    return math.sqrt(mean_power(values))


def independent_channels(capture: Complexes) -> float:
    """(tr R)²/tr R², after Satterthwaite: fewer than K if one is dead, or all hear one noise."""
    if len(capture) == 1 or not capture.any():
        return 1.0
    parts = (capture[:, piece] for piece in pieces(capture.shape[1]))
    covariance = np.sum([part @ part.conj().T for part in parts], axis=0)
    return 1 / float(np.sum(np.abs(covariance / np.trace(covariance)) ** 2))


def noise_floor(powers: Reals, channels: float = 1) -> float:
    """The mean of noise powers, unmoved by a few peaks among them."""
    median = np.median(powers.ravel()[:: 1 + 2 * (powers.size >> 13)])
    return float(median * channels / special.gammainccinv(channels, 0.5))


def cfar_threshold(candidates: int, channels: float = 1) -> float:
    """How many noise powers the best of so many candidates needs, to be more than chance."""
    return float(special.gammainccinv(channels, math.exp(-_MARGIN) / candidates) / channels)


def turning(cycles: float | Reals, count: int, piece: slice = slice(None)) -> Complexes:
    """Unit tones with no phase at their middle, where an error in frequency adds none."""
    turns = np.multiply.outer(cycles, from_middle(count, piece))
    return np.asarray(np.exp(2j * np.pi * turns))


def from_middle(count: int, piece: slice) -> Reals:
    """How far each sample of a piece lies from the middle of all `count`."""
    return np.asarray(np.arange(*piece.indices(count)) - (count - 1) / 2, float)


def pieces(count: int) -> list[slice]:
    return [slice(first, first + PIECE_SAMPLES) for first in range(0, count, PIECE_SAMPLES)]


def fine_spectra(capture: Complexes) -> Iterator[tuple[int, slice, Complexes]]:
    """The oversampled spectrum in interleaved parts: a channel, some bins and their values."""
    count = capture.shape[1]
    step = np.exp(-2j * np.pi / (OVERSAMPLING * count) * np.arange(count))
    for channel, row in enumerate(capture):
        shifted = row.astype(complex)
        for first in range(OVERSAMPLING):
            yield channel, slice(first, None, OVERSAMPLING), fft.fft(shifted)
            shifted *= step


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
    carrier = turning(-cycles, count)
    sums = np.array([(row[:count] * carrier).reshape(pairs, 2, length).sum(0) for row in samples])
    return np.asarray((sums[:, 0] - sums[:, 1]) / math.sqrt(2 * pairs * periods))
