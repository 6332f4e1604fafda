"""A capture as a few spectral lines, and the rest."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from sdr_rbct.lab.finding.sighting import OVERSAMPLING, clear_ratio, noise_floor, turning
from sdr_rbct.numerics.dtypes import Complexes, Reals

_MAX_LINES = 8
_DYNAMIC_RANGE = 1e-10  # in power: below it lies the rounding of a capture with no noise
_SKIRT = 0.1  # of a line's size, a bin away: what its phase noise and drift may leave
_SKIRT_BINS = np.linspace([1.5, 4], [4, 16], 11).T  # where a wider one is measured, near and far


class Lines(NamedTuple):
    cycles: Reals
    values: Complexes
    rest: Complexes
    rest_powers: Reals  # the oversampled spectrum of `rest`
    noise_power: float  # of a line's value


def split_lines(capture: Complexes, least_power: Callable[[Reals], float] | None = None) -> Lines:
    """Take out the strongest line until none stands clear, nor above `least_power(spectrum)`.

    All are fitted together, so a strong line does not leak into a weak one's value.
    """
    count = len(capture)
    grid = fft.fftfreq(OVERSAMPLING * count)
    cycles, values, rest = np.zeros(0), np.zeros(0, complex), capture
    rounding = _DYNAMIC_RANGE * float(np.mean(np.abs(capture) ** 2))
    while True:
        powers = np.abs(fft.fft(rest, len(grid)) / count) ** 2
        noise_power = max(noise_floor(powers), rounding)
        least = max(noise_power * clear_ratio(len(grid)), least_power(powers) if least_power else 0)
        peaks = np.flatnonzero(powers > least)
        bins_away = np.abs((grid[peaks, None] - cycles + 0.5) % 1 - 0.5) * count
        usual = _SKIRT * values * np.clip(np.abs(cycles) * count, 0.05, 1)  # DC has next to none
        seen = _skirt_powers(powers, cycles, noise_power) * clear_ratio(len(grid))
        skirts = np.maximum(np.abs(usual) ** 2, seen)
        is_apart = (bins_away > 0.9) & (powers[peaks, None] * bins_away**2 > skirts)
        peaks = peaks[is_apart.all(axis=1)]
        if not len(peaks) or len(cycles) == _MAX_LINES:
            return Lines(cycles, values, rest, powers, noise_power)
        fitted = _fit(capture, np.append(cycles, grid[peaks[powers[peaks].argmax()]]))
        if np.diff(np.sort(fitted[0])).min(initial=1) * count < 0.75:  # two halves of one line
            return Lines(cycles, values, rest, powers, noise_power)
        cycles, values, rest = fitted


def _skirt_powers(powers: Reals, cycles: Reals, noise_power: float) -> Reals:
    """The mean power that each line's phase noise leaves a bin away. It falls as the square."""
    bins = np.hstack([-_SKIRT_BINS, _SKIRT_BINS])
    places = np.rint(cycles[:, None, None] * len(powers) + bins * OVERSAMPLING).astype(int)
    excess = powers[places % len(powers)] / math.log(2) - 2 * noise_power
    return np.asarray(np.median(excess * bins**2, axis=2).max(axis=1, initial=0))


def _fit(capture: Complexes, cycles: Reals) -> tuple[Reals, Complexes, Complexes]:
    """Gauss–Newton: a tone that is slightly off is the tone plus a ramp times it."""
    count = len(capture)
    ramp = (np.arange(count) - (count - 1) / 2) / count
    for _ in range(2):
        tones = turning(cycles, count)
        values, slopes = np.split(_weights(np.vstack([tones, tones * ramp]), capture), 2)
        bins_off = (slopes * values.conj()).imag / (2 * np.pi * np.abs(values) ** 2 + 1e-300)
        cycles = cycles + bins_off.clip(-0.25, 0.25) / count
    tones = turning(cycles, count)
    values = _weights(tones, capture)
    return cycles, values, capture - values @ tones


def _weights(rows: Complexes, capture: Complexes) -> Complexes:
    adjoint = rows.conj()
    return np.asarray(np.linalg.lstsq(adjoint @ rows.T, adjoint @ capture, rcond=1e-9)[0])
