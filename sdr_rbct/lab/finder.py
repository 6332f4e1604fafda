"""Finding the pilot in a capture: a sequence that repeats, at an unknown delay and frequency.

A tone is the sequence of length 1.
"""

import math

import numpy as np

from sdr_rbct.dtypes import Complexes, Reals

_OVERSAMPLING = 4  # in frequency: at most 0.2 dB is lost between bins
_MARGIN = 8.0  # over the highest of that many noise values, in noise powers
_MEMORY_RATE = 1 / 32


class PilotFinder:
    """Gives one complex value for each capture.

    The highest peak of a capture with no signal would read as a weak signal. So a peak counts only
    if it stands clear of the noise; otherwise the value is read where the pilot was last seen.
    """

    def __init__(self, sequence: Complexes) -> None:
        self._length = len(sequence)
        # A mirrored baseband holds the sequence's conjugate, which is another sequence unless real.
        is_real = abs(np.sum(sequence**2)) > 0.99 * np.sum(np.abs(sequence) ** 2)
        spectra = np.fft.fft([sequence] if is_real else [sequence, sequence.conj()])
        self._filters = spectra.conj() / np.sum(np.abs(sequence) ** 2)
        self._place: int | None = None
        self._mean_powers: Reals | float = 0.0

    def find(self, capture: Complexes, position: int | None) -> complex:
        """`position` is the capture's place in an unbroken stream, if that is known."""
        periods = len(capture) // self._length
        folded = capture[: periods * self._length].reshape(periods, self._length)
        by_delay = np.fft.ifft(np.fft.fft(folded) * self._filters[:, None, :])
        by_delay = np.roll(by_delay, (position or 0) % self._length, axis=2)
        bins = periods * _OVERSAMPLING if periods > 1 else 1
        values = np.fft.fft(by_delay, bins, axis=1) / periods
        values[1:] = values[1:].conj()
        powers = np.abs(values.ravel()) ** 2
        peak, noise_power = int(powers.argmax()), np.median(powers) / math.log(2)
        if powers[peak] > noise_power * (math.log(len(powers)) + _MARGIN):
            self._place = peak
        if self._place is not None:
            return complex(values.flat[self._place])
        # A pilot too weak to stand out in any one capture still does in the mean of earlier ones.
        place = int(np.argmax(self._mean_powers))
        self._mean_powers = self._mean_powers + _MEMORY_RATE * (powers - self._mean_powers)
        return complex(values.flat[place])
