"""A sequence at an unknown delay and frequency, repeated without pause or sent in bursts.

It is the peak of the cross-ambiguity function, |Σ y[n] s*[n − τ] exp(−j2πfn)|², found by FFT.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import fft

from sdr_rbct.lab.finding.acquisition import Acquisition, Patience
from sdr_rbct.lab.finding.bursts import aligned, explains_its_band, strongest_burst
from sdr_rbct.lab.finding.carriers import Carrier, follow, split_lines
from sdr_rbct.lab.finding.detection import (
    OVERSAMPLING,
    Detection,
    cfar_threshold,
    independent_channels,
    mean_power,
    noise_floor,
    rms,
    turning,
    unexplained,
    wrapped,
)
from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals
from sdr_rbct.profile.pilot_sequences import is_real

_REACH = 8  # cycles a period, to each side of the window's middle
_WIDE_SEARCH_INTERVAL = 16  # captures, in holdover
_PATIENCE = Patience(following_misses=_WIDE_SEARCH_INTERVAL - 1)
_MEMORY_RATE = 1 / 32
_FOREIGN_POWER = 9  # of a line, against the pilot's own


class _Place(NamedTuple):
    mirrored: bool
    cycles: float
    delay: int  # from the start of the stream


class SequenceSearch:
    """Takes out DC and other carriers, then correlates."""

    changes = 0  # no carrier can be mistaken for a sequence
    pilot = None

    def __init__(self, sequence: Complexes, window: tuple[float, float]) -> None:
        self._length = length = len(sequence)
        self._window, self._energy = window, float(np.vdot(sequence, sequence).real)
        # A mirrored baseband holds the sequence's conjugate, which is another sequence unless real.
        self._forms = np.array([sequence] if is_real(sequence) else [sequence, sequence.conj()])
        self._filters = fft.fft(self._forms).conj() / self._energy
        magnitudes = np.abs(self._filters[0])
        self._strong_lines = int(np.sum(magnitudes > magnitudes.max() / 2))
        reach = min(_REACH, length // 2)
        self._all_shifts = round(sum(window) / 2 * length) + np.arange(-reach, reach + 1)
        self.carriers: list[Carrier] = []
        self._place: _Place | None = None
        self._comes_in_bursts = False
        self._acquisition = Acquisition(_PATIENCE)
        self._mean_powers: Reals | float = 0.0

    @property
    def _is_search_due(self) -> bool:
        acquisition = self._acquisition
        return acquisition.is_silent and (acquisition.misses + 1) % _WIDE_SEARCH_INTERVAL == 0

    def detect(self, capture: Complexes, position: int | None, beam: Hashable) -> Detection:
        lines = split_lines(capture, self._least_foreign_power)
        follow(self.carriers, lines, beam)
        rest, shifts = lines.rest, self._all_shifts
        if self._place and not self._is_search_due:
            shifts = round(self._place.cycles * self._length) + np.arange(-1, 2)
        place, noise_power, is_clear = self._strongest_repeat(rest, position or 0, shifts)
        values, is_even = self._read(rest, position or 0, place, lines.cycles, is_clear)
        repeats = is_clear and is_even
        is_as_before = repeats and self._place and not self._comes_in_bursts
        burst = None if is_as_before else self._burst(rest, shifts)
        if burst and (not repeats or rms(burst[0].values) > 2 * rms(values)):
            self._place, self._comes_in_bursts = burst[1], True
            self._acquisition.note(is_heard=True)
            return burst[0]
        is_clear &= is_even or not self._comes_in_bursts
        self._acquisition.note(is_clear)
        if is_clear:
            self._place, self._comes_in_bursts = place, False
        elif self._place:
            place = self._place
            values, _ = self._read(rest, position or 0, place, lines.cycles, False)
        noise = None if self._comes_in_bursts else unexplained(rest, place.cycles, self._length)
        return Detection(values, place.cycles, noise_power, is_clear, noise)

    def _least_foreign_power(self, powers: Reals) -> float:
        """The pilot is a comb of lines, so a foreign line is one that stands well above a comb."""
        edges = np.arange(self._length) * len(powers) // self._length
        teeth = np.maximum.reduceat(np.roll(powers, edges[1] // 2), edges)
        return _FOREIGN_POWER * float(np.sort(teeth)[-1 - self._strong_lines // 2])

    def _strongest_repeat(
        self, rest: Complexes, position: int, shifts: Integers
    ) -> tuple[_Place, float, bool]:
        """`shifts` are the whole cycles a period to try. Each has a grid of fractions around it."""
        length, periods = self._length, rest.shape[1] // self._length
        fine = OVERSAMPLING * periods
        spectrum = fft.fft(rest[:, : periods * length].astype(np.complex64), fine * length)
        bins = shifts[:, None] * fine + np.arange(fine) - fine // 2
        combs = spectrum[:, None, (bins[..., None] + fine * np.arange(length)) % spectrum.shape[1]]
        values = fft.ifft(combs * self._filters.astype(np.complex64)[:, None, None])
        powers = np.roll(mean_power(values), position % length, axis=-1) / periods**2
        channels = independent_channels(rest)
        noise_power, cycles = noise_floor(powers, channels), bins / spectrum.shape[1]
        # A chirp fits as well at other frequencies, with other delays. The nearest wins such a tie.
        weights = 1 - 0.01 * np.abs(cycles - sum(self._window) / 2) * length / _REACH
        half_bin = 0.5 / spectrum.shape[1]
        weights *= (self._window[0] - half_bin <= cycles) & (cycles <= self._window[1] + half_bin)
        powers *= weights[..., None]
        peak = int(powers.argmax())
        odds = cfar_threshold(powers.size, channels)
        is_clear = bool(powers.flat[peak] > noise_power * odds)
        if is_clear:  # of the noise, but any signal that repeats is so
            form, shift, fraction, delay = map(int, np.unravel_index(peak, powers.shape))
            sent = np.roll(self._forms[form], delay - position % length)
            is_clear = explains_its_band(sent, fft.ifft(combs[:, 0, shift, fraction]), odds)
        if not (is_clear or self._place):  # a weak pilot still shows in the mean of earlier ones
            peak = int(np.argmax(self._mean_powers))
            self._mean_powers += _MEMORY_RATE * (powers - self._mean_powers)
        form, shift, fraction, delay = map(int, np.unravel_index(peak, powers.shape))
        return _Place(bool(form), wrapped(cycles[shift, fraction]), delay), noise_power, is_clear

    def _read(
        self, rest: Complexes, position: int, place: _Place, foreign: Reals, is_clear: bool
    ) -> tuple[Complexes, bool]:
        """The pilot's values at a place, and whether every period holds about as much of it."""
        length, periods = self._length, rest.shape[1] // self._length
        count = periods * length
        carrier = turning(place.cycles, count)
        folded = (rest[:, :count] * carrier.conj()).reshape(-1, periods, length)
        form = np.roll(self._forms[int(place.mirrored)], place.delay - position % length)
        form = aligned(form, folded.mean(axis=1)) if is_clear else form
        each = np.sqrt(mean_power(folded @ form.conj())) / self._energy
        # What the pilot has in common with DC and the foreign lines is left out of the fit.
        tones = turning(np.append(foreign[np.abs(foreign) * count > 0.5], 0), count)
        wanted = np.tile(form, periods) * carrier
        wanted -= tones.conj() @ wanted / count @ tones
        values = rest[:, :count] @ wanted.conj() / np.vdot(wanted, wanted).real
        noise_std = float(np.std(folded - folded.mean(axis=1)[:, None])) / math.sqrt(self._energy)
        is_even = each.max() < 1.3 * rms(values) + 3.5 * noise_std
        return values.conj() if place.mirrored else values, bool(is_even)

    def _burst(self, rest: Complexes, shifts: Integers) -> tuple[Detection, _Place] | None:
        offsets = np.arange(2 * shifts[0], 2 * shifts[-1] + 1) / (2 * self._length)
        offsets = np.unique(offsets.clip(*self._window))
        found = [
            (burst, bool(mirrored))
            for mirrored, form in enumerate(self._forms)
            if (burst := strongest_burst(rest, form, offsets))
        ]
        if not found:
            return None
        burst, mirrored = max(found, key=lambda one: rms(one[0].values))
        values = burst.values.conj() if mirrored else burst.values
        seen = Detection(values, burst.cycles, burst.noise_power, True, burst_start=burst.start)
        return seen, _Place(mirrored, burst.cycles, 0)
