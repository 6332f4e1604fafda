"""A sequence at an unknown delay and frequency, repeated without pause or sent in bursts.

It is the peak of the cross-ambiguity function, |Σ y[n] s*[n − τ] exp(−j2πfn)|², found by FFT.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import fft

from sdr_rbct.lab.finding.acquisition import LockState, Patience
from sdr_rbct.lab.finding.bursts import aligned, explains_its_band, strongest_burst
from sdr_rbct.lab.finding.carriers import Carrier, follow, split_lines
from sdr_rbct.lab.finding.detection import (
    OVERSAMPLING,
    Detection,
    cfar_threshold,
    fine_spectra,
    independent_channels,
    mean_power,
    noise_floor,
    rms,
    turning,
    unexplained,
    wrapped,
)
from sdr_rbct.lab.finding.echoes import ECHO_SPAN
from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals, Samples
from sdr_rbct.profile.pilot_sequences import is_real

_REACH = 8  # cycles a period, to each side of the window's middle
_WIDE_SEARCH_INTERVAL = 16  # captures, in holdover
_PATIENCE = Patience(following_misses=_WIDE_SEARCH_INTERVAL - 1)
_MEMORY_RATE = 1 / 32
_BATCH_CELLS = 1 << 20  # of the ambiguity function, over all channels, that are computed at once
_REMEMBERED_CELLS = 1 << 23  # with more, only the last capture's peak is remembered
_FOREIGN_POWER = 9  # of a line, against the pilot's own


class _Place(NamedTuple):
    mirrored: bool
    cycles: float
    delay: int  # from the start of the stream


class _Peak(NamedTuple):
    power: float
    form: int
    bin: int  # of the capture's oversampled spectrum
    delay: int

    @classmethod
    def of(cls, powers: Reals, bins: Integers) -> "_Peak":
        form, row, delay = map(int, np.unravel_index(powers.argmax(), powers.shape))
        return cls(float(powers[form, row, delay]), form, int(bins[row]), delay)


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
        self._acquisition = LockState(_PATIENCE)
        self._mean_powers: dict[tuple[int, int], Reals] = {}  # by capture length and batch
        self._likeliest = _Place(False, sum(window) / 2, 0)

    @property
    def _is_search_due(self) -> bool:
        acquisition = self._acquisition
        return acquisition.is_silent and (acquisition.misses + 1) % _WIDE_SEARCH_INTERVAL == 0

    def detect(self, capture: Complexes, position: int | None, beam: Hashable) -> Detection:
        lines = split_lines(capture, self._least_foreign_power)
        follow(self.carriers, lines, beam)
        rest, foreign, shifts = lines.rest, lines.cycles, self._all_shifts
        del lines  # its spectrum is large
        if self._place and not self._is_search_due:
            shifts = round(self._place.cycles * self._length) + np.arange(-1, 2)
        place, noise_power, is_clear = self._strongest_repeat(rest, position or 0, shifts)
        values, is_even = self._read(rest, position or 0, place, foreign, is_clear)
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
            if not self._comes_in_bursts:
                self._place = self._weak_echo(rest, position or 0, self._place, noise_power)
            place = self._place
            values, _ = self._read(rest, position or 0, place, foreign, False)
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
        fine, channels = OVERSAMPLING * periods, independent_channels(rest)
        spectrum = np.empty((len(rest), fine * length), np.complex64)
        for channel, part, values in fine_spectra(rest[:, : periods * length]):
            spectrum[channel, part] = values / periods
        bins = (shifts[:, None] * fine + np.arange(fine) - fine // 2).ravel()
        cells = len(self._forms) * len(bins) * length
        batches = min(math.ceil(len(rest) * cells / _BATCH_CELLS), len(bins))
        floors, peaks, mean_peaks = [], [], []
        for number in range(batches):
            batch = bins[number::batches]
            powers = np.roll(self._ambiguity(spectrum, batch), position % length, axis=-1)
            floors.append(noise_floor(powers, channels))
            powers *= self._preference(batch, spectrum.shape[1])[:, None]
            peaks.append(_Peak.of(powers, batch))
            if not self._place and cells <= _REMEMBERED_CELLS:
                mean = self._mean_powers.setdefault((periods, number), np.zeros_like(powers))
                mean += _MEMORY_RATE * (powers - mean)
                mean_peaks.append(_Peak.of(mean, batch))

        def place_of(peak: _Peak) -> _Place:
            return _Place(bool(peak.form), wrapped(peak.bin / spectrum.shape[1]), peak.delay)

        peak, noise_power = max(peaks), float(np.median(floors))
        odds = cfar_threshold(cells, channels)
        is_clear = peak.power > noise_power * odds
        if is_clear:  # above the noise, as any other periodic signal is too
            sent = np.roll(self._forms[peak.form], peak.delay - position % length)
            period = fft.ifft(self._combs(spectrum, np.array([peak.bin]))[:, 0])
            is_clear = explains_its_band(sent, period, odds)
        place = place_of(peak)
        if not (is_clear or self._place):  # a weak pilot still shows in earlier captures
            place, self._likeliest = self._likeliest, place_of(max(mean_peaks or peaks))
        return place, noise_power, is_clear

    def _combs(self, spectrum: Samples, bins: Integers) -> Samples:
        """(channel, bin, line): the spectrum of the mean period, were the pilot at each bin."""
        lines = spectrum.shape[1] // self._length * np.arange(self._length)
        return np.asarray(spectrum.take(bins[:, None] + lines, axis=1, mode="wrap"))

    def _ambiguity(self, spectrum: Samples, bins: Integers) -> Reals:
        """The pilot's power for each (form, bin, delay)."""
        filters = self._filters.astype(np.complex64)[:, None]
        return mean_power(fft.ifft(self._combs(spectrum, bins)[:, None] * filters))

    def _preference(self, bins: Integers, size: int) -> Reals:
        """A chirp fits as well at other frequencies, with other delays. The nearest wins a tie."""
        (low, high), cycles = self._window, bins / size
        is_inside = (low - 0.5 / size <= cycles) & (cycles <= high + 0.5 / size)
        return np.asarray(
            is_inside * (1 - 0.01 * np.abs(cycles - (low + high) / 2) * self._length / _REACH)
        )

    def _weak_echo(
        self, rest: Complexes, position: int, place: _Place, noise_power: float
    ) -> _Place:
        """The strongest path near the known one, or else that one.

        With so few candidates, the detection threshold is lower.
        """
        length, span = self._length, math.ceil(ECHO_SPAN * self._length)
        spectrum = fft.fft(self._periods(rest, place.cycles).mean(axis=1))
        powers = mean_power(fft.ifft(spectrum * self._filters[int(place.mirrored)]))
        delays = (place.delay + np.arange(-span, span + 1)) % length
        nearby = powers[(delays - position) % length]
        odds = cfar_threshold(len(delays), independent_channels(rest))
        if nearby.max() > odds * max(noise_power, float(np.median(powers))):
            return place._replace(delay=int(delays[nearby.argmax()]))
        return place

    def _periods(self, rest: Complexes, cycles: float) -> Complexes:
        """(channel, period, sample), without the carrier."""
        count = rest.shape[1] // self._length * self._length
        return (rest[:, :count] * turning(-cycles, count)).reshape(len(rest), -1, self._length)

    def _read(
        self, rest: Complexes, position: int, place: _Place, foreign: Reals, is_clear: bool
    ) -> tuple[Complexes, bool]:
        """The pilot's values at a place, and whether every period holds about as much of it."""
        length, periods = self._length, rest.shape[1] // self._length
        count = periods * length
        folded = self._periods(rest, place.cycles)
        form = np.roll(self._forms[int(place.mirrored)], place.delay - position % length)
        form = aligned(form, folded.mean(axis=1)) if is_clear else form
        each = np.sqrt(mean_power(folded @ form.conj())) / self._energy
        # What the pilot has in common with DC and the foreign lines is left out of the fit.
        wanted = np.tile(form, periods) * turning(place.cycles, count)
        for cycles in (0.0, *foreign[np.abs(foreign) * count > 0.5]):
            tone = turning(cycles, count)
            wanted -= np.vdot(tone, wanted) / count * tone
        values = rest[:, :count] @ wanted.conj() / np.vdot(wanted, wanted).real
        noise_std = math.sqrt(np.mean([row.var(axis=0) for row in folded]) / self._energy)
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
