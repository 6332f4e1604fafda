"""Whether a capture holds the pilot at another sample rate than the profile's sequence has.

The sequence is resampled at likely ratios. Each is scored by the normalised matched filter: the
share of a stretch's power that one period explains, at its best delay and frequency.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import fft

from sdr_rbct.lab.finding.detection import cfar_threshold
from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.profile.pilot_sequences import is_real

MAX_RATIO = 4
_SMALL_RATIOS = {Fraction(above, below) for above in range(1, 7) for below in range(1, 7)}
_CELLULAR_RATIOS = {Fraction(*rates) for rates in ((3072, 3000), (200, 192), (3072, 2000))}
_USUAL_RATIOS = _SMALL_RATIOS | _CELLULAR_RATIOS | {1 / one for one in _CELLULAR_RATIOS}
_REACH = 8  # cycles a period, to each side
_MOST_SAMPLES = 1 << 14
_INTERPOLATION = 16
_SPARED_LINES = 8
_CLEARLY_BETTER = 1.5


def rate_ratio(capture: Complexes, sequence: Complexes, centre_cycles: float) -> float | None:
    """The radio's rate over the pilot's. None if no other ratio fits clearly better than 1."""
    length = len(sequence)
    samples = _without_spurs(_loudest(capture, max(_MOST_SAMPLES, (MAX_RATIO + 1) * length)))
    samples *= np.exp(-2j * np.pi * centre_cycles * np.arange(len(samples)))
    spectrum = fft.fft(sequence)
    padded = np.zeros(_INTERPOLATION * length, complex)
    padded[np.rint(fft.fftfreq(length) * length).astype(int)] = spectrum
    waveform, powers = fft.ifft(padded), np.abs(spectrum) ** 2
    bins = float(powers.sum() ** 2 / np.sum(powers**2))
    ratios = [*map(float, sorted(_USUAL_RATIOS)), *(one / length for one in _periods(samples))]
    shares = {}
    for ratio in (one for one in ratios if 1 / MAX_RATIO <= one <= MAX_RATIO):
        places = np.arange(math.ceil(length * ratio)) * _INTERPOLATION / ratio
        period = waveform.take(np.rint(places).astype(int), mode="wrap")
        forms = [period] if is_real(sequence) else [period, period.conj()]
        shares[ratio] = max(_best_share(samples, form) for form in forms)
    odds = cfar_threshold(len(samples) * len(shares) * 8 * _REACH)
    beyond_chance = [
        ratio
        for ratio, share in shares.items()
        if share > -math.expm1(-odds / max(bins * min(ratio, 1) - 1, 1))
    ]
    best = max(beyond_chance, key=shares.__getitem__, default=1.0)
    return best if shares[best] > _CLEARLY_BETTER * shares[1.0] else None


def _loudest(capture: Complexes, count: int) -> Complexes:
    if len(capture) <= count:
        return capture
    energies = np.cumsum(np.abs(capture - capture.mean()) ** 2)
    start = int(np.argmax(energies[count:] - energies[:-count]))
    return capture[start : start + count]


def _without_spurs(samples: Complexes) -> Complexes:
    """A pilot has many lines, so the few that stand above the rest are cut down to them."""
    spectrum = fft.fft(samples - samples.mean())
    sizes = np.abs(spectrum) + 1e-300
    return np.asarray(fft.ifft(spectrum * np.minimum(np.sort(sizes)[-_SPARED_LINES] / sizes, 1)))


def _periods(samples: Complexes) -> list[float]:
    """In samples. A period that is no whole number repeats best at one of its multiples."""
    likeness = np.abs(fft.ifft(np.abs(fft.fft(samples, 2 * len(samples))) ** 2))
    lags = 2 * MAX_RATIO + np.argsort(likeness[2 * MAX_RATIO : len(samples)])[-2:]
    return [lag / multiple for lag in lags.tolist() for multiple in range(1, 6)]


def _best_share(samples: Complexes, period: Complexes) -> float:
    count, size = len(period), fft.next_fast_len(len(samples))
    energies = np.cumsum(np.append(0, np.abs(samples) ** 2))
    local = energies[count:] - energies[:-count] + 1e-9 * energies[-1] + 1e-300
    shifts = np.rint(np.arange(-2 * _REACH, 2 * _REACH + 1) * size / (2 * count)).astype(int)
    shifted = fft.fft(samples, size).take(np.arange(size) + shifts[:, None], mode="wrap")
    matched = fft.ifft(shifted * fft.fft(period, size).conj())[:, : len(local)]
    return float(np.max(np.abs(matched).max(axis=0) ** 2 / local) / np.vdot(period, period).real)
