"""A few periods of a sequence, somewhere among other traffic.

The detector is the normalised matched filter, |sᴴy|² / (‖s‖²‖y‖²), over delay and frequency.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from sdr_rbct.lab.finding.detection import cfar_threshold, mean_power, turning
from sdr_rbct.numerics.dtypes import Complexes, Reals

_TRAFFIC_MARGIN = 4.0  # traffic is not white, so it resembles a pilot more often than noise does
_ALIKE = 0.7  # the least magnitude of a burst's period, against its strongest
_FAIR_SHARE = 0.25  # enough for any sequence, so that a short one may have echoes


class Burst(NamedTuple):
    start: int
    periods: int
    cycles: float
    values: Complexes
    noise_power: float


def strongest_burst(capture: Complexes, sequence: Complexes, offsets: Reals) -> Burst | None:
    """`offsets` are the frequencies to try, half a cycle a period apart.

    A match is scored by the share of its samples' power that it explains, so strong traffic does
    not raise the score.
    """
    length, count = len(sequence), capture.shape[1]
    size = fft.next_fast_len(count)
    energy = float(np.vdot(sequence, sequence).real)
    energies = np.cumsum(np.append(0, mean_power(capture)))
    local = energies[length:] - energies[:-length] + 1e-12 * energies[-1]
    odds = cfar_threshold(count * len(offsets)) + _TRAFFIC_MARGIN
    least = -math.expm1(-odds / (length - 1)) * local * energy
    spectrum, best, start, cycles = fft.fft(capture.astype(np.complex64), size), 0.0, 0, 0.0
    for offset in offsets.tolist():
        taps = fft.fft((sequence * turning(offset, length)).astype(np.complex64), size).conj()
        powers = mean_power(fft.ifft(spectrum * taps, overwrite_x=True)[:, : len(local)])
        powers[powers <= least] = 0
        if powers.max() > best:
            best, start, cycles = powers.max(), int(powers.argmax()), offset
    if not best:
        return None
    nearby = cycles + np.linspace(-0.5, 0.5, 33) / length
    stripped = capture[:, start : start + length] * sequence.conj()
    cycles = float(nearby[mean_power(stripped @ turning(-nearby, length).T).argmax()])
    period = capture[:, start : start + length] * turning(-cycles, length)
    if not explains_its_band(sequence, period, odds):
        return None
    return _whole_burst(capture, sequence, start, cycles)


def explains_its_band(sequence: Complexes, period: Complexes, odds: float) -> bool:
    """Whether the sequence fits more of the energy in its own band than another signal might.

    That is `odds` times the mean of the band's bins, or else a fair share of them all.
    """
    powers = np.abs(fft.fft(sequence)) ** 2
    band = powers > 0.05 * np.sum(powers**2) / powers.sum()
    explained = mean_power(period @ aligned(sequence, period).conj()) / powers.mean()
    energy = mean_power(fft.fft(period, norm="ortho"))[band].sum()
    return bool(explained > min(-math.expm1(-odds / band.sum()), _FAIR_SHARE) * energy)


def _whole_burst(capture: Complexes, sequence: Complexes, start: int, cycles: float) -> Burst:
    length, energy = len(sequence), float(np.vdot(sequence, sequence).real)
    strongest, lead = divmod(start, length)
    whole = capture[:, lead : lead + (capture.shape[1] - lead) // length * length]
    periods = whole.reshape(len(capture), -1, length) * turning(-cycles, length)
    values = periods @ aligned(sequence, periods[:, strongest]).conj() / energy
    powers, energies = mean_power(values), mean_power(periods).sum(axis=1)
    shares = powers / (energies + 1e-300)
    belongs = powers > _ALIKE**2 * powers[strongest]
    outside = np.flatnonzero(~(belongs & (shares >= _ALIKE**2 * shares[strongest])))
    first = int(outside[outside < strongest].max(initial=-1)) + 1
    end = int(outside[outside > strongest].min(initial=len(powers)))
    values, count = values[:, first:end], end - first
    if count > 1:  # the turn from period to period gives the frequency far more finely
        step = np.vdot(values[:, :-1], values[:, 1:])
        turn = np.angle(step * np.exp(-2j * np.pi * cycles * length))
        cycles += float(turn) / (2 * np.pi * length)
    means = values @ turning(-cycles * length, count) / count
    left = energies[first:end].mean() - mean_power(means) * energy
    noise_power = max(float(left), 0) / ((length - 1) * count * energy)
    return Burst(lead + first * length, count, cycles, means, noise_power)


def aligned(sequence: Complexes, period: Complexes) -> Complexes:
    """The sequence, delayed by the fraction of a sample that fits `period` best."""
    turns = np.outer([0, -0.25, 0.25, -0.5, 0.5], fft.fftfreq(len(sequence)))
    delayed = fft.ifft(fft.fft(sequence) * np.exp(-2j * np.pi * turns))
    return np.asarray(delayed[mean_power(period @ delayed.conj().T).argmax()])
