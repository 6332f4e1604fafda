"""A sequence that is sent once in every period: finding it, and predicting the next burst.

The detector is the normalised matched filter within the pilot's own band. If that band holds N
bins of any Gaussian traffic, however loud, the pilot explains a share over t of its power with a
chance of (1 − t)^(N − 1).
"""

import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from scipy import fft

from sdr_rbct.lab.finding.acquisition import SEARCH, LockState, Patience
from sdr_rbct.lab.finding.burst_clock import BurstClock
from sdr_rbct.lab.finding.carriers import Carrier
from sdr_rbct.lab.finding.detection import Detection, cfar_threshold, mean_power, pieces, turning
from sdr_rbct.lab.finding.echoes import ECHO_SPAN, without_echoes
from sdr_rbct.lab.finding.listener import Captured, Heard, Listener, Occasion, Window
from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.reporting.errors import InputError

_MAX_SEARCHED = 1 << 22  # samples of all channels
_LEAST_BINS = 12
_REACH = 8  # cycles a burst, to each side of the window's middle
_TRAFFIC_MARGIN = 4.0
_LEAST_SHARE = 0.25  # in a search: a sibling sequence explains up to 0.2, at any length
_LOOP_GAIN = 0.2  # in frequency
_LOST_AFTER = 100  # consecutive bursts without a detection
_PATIENCE = Patience(following_misses=1, holdover_misses=_LOST_AFTER - 1)
_DROWNED = 10  # times the usual noise
_PLANNED_S = 0.02  # how far ahead one occasion commits the array
_FINE = np.linspace(-0.5, 0.5, 17)


class PeriodicSearch(Listener):
    """The sequence's conjugate is not tried: one LTE identity's is another identity."""

    pilot = None

    def __init__(
        self,
        sequence: Complexes,
        window: tuple[float, float],
        period_s: float,
        rate_hz: float,
        channels: int,
    ) -> None:
        self._sequence, self._length, self.period = sequence, len(sequence), period_s * rate_hz
        self._spectrum, self._energy = fft.fft(sequence), float(np.vdot(sequence, sequence).real)
        powers = np.abs(self._spectrum) ** 2
        self._band = powers > 0.05 * np.sum(powers**2) / powers.sum()
        self._bins = int(self._band.sum())
        self._echo_span = math.ceil(ECHO_SPAN * self._length)
        self.search_length = math.ceil(self.period) + self._length + 2
        self._refuse_misfit(channels)
        steps = np.arange(-2 * _REACH, 2 * _REACH + 1) / (2 * self._length)
        self._offsets = np.unique((sum(window) / 2 + steps).clip(*window))
        self._most_probes = max(int(_PLANNED_S / period_s), 1)
        self.carriers: list[Carrier] = []
        self._cycles: float | None = None
        self._clock: BurstClock | None = None
        self._period_s, self._rate_hz = period_s, rate_hz
        self._acquisition, self._usual_noise = LockState(_PATIENCE), 0.0
        self._bursts: list[int] = []  # of the occasion that was planned last

    def _refuse_misfit(self, channels: int) -> None:
        if self._bins < _LEAST_BINS:
            raise InputError(
                f"with pilot.period_s, the sequence must fill {_LEAST_BINS} or more bins of its "
                f"spectrum to be told from other signals; this one fills {self._bins}"
            )
        if not self._length <= self.period <= _MAX_SEARCHED // channels:
            raise InputError(
                f"pilot.period_s is {self.period:.0f} samples at the bench's rate; "
                f"it must be {self._length} to {_MAX_SEARCHED // channels}"
            )

    @property
    def predicts(self) -> bool:
        return self._clock is not None

    def forget_timing(self) -> None:
        self._clock = None

    def doubt(self) -> str | None:
        if self._acquisition.misses < _LOST_AFTER:
            return None
        return "no burst of the pilot is heard: check its source, pilot.name and pilot.period_s"

    def plan(self, earliest: int | None, probes: int, guard: int) -> Occasion:
        if earliest is None or not self._clock:
            whole = [Window(earliest or 0, self.search_length)]
            return Occasion(whole, whole, is_search=True)
        windows: list[Window] = []
        clock, self._bursts = self._clock, []
        while len(windows) < min(probes, self._most_probes):
            deviation = clock.deviation(clock.first_burst_from(earliest))
            slack = self._echo_span + math.ceil(self._length / self._bins + 3 * deviation)
            self._bursts.append(clock.first_burst_from(earliest + slack))
            start = round(clock.position(self._bursts[-1]))
            windows.append(Window(start - slack, self._length + 2 * slack))
            earliest = windows[-1].end + guard
        return Occasion(windows, windows)

    def hear(
        self, occasion: Occasion, captures: Sequence[Captured], beams: Sequence[Hashable]
    ) -> Heard:
        probes: list[Complexes | None] = []
        for number, (position, samples) in enumerate(captures):
            seen = None
            if np.isfinite(samples).all():
                if occasion.is_search:
                    seen = self.detect(samples, position)
                else:
                    seen = self._follow(samples, position, self._bursts[number])
            probes.append(self._samples(seen) if seen and not self._is_drowned(seen) else None)
        return Heard(probes)

    def detect(self, capture: Complexes, position: int | None, beam: Hashable = None) -> Detection:
        """Search a whole period."""
        known = self._cycles
        offsets = self._offsets if known is None else np.array([known])
        if not (match := self._match(capture, offsets, _TRAFFIC_MARGIN, _LEAST_SHARE)):
            self._note_miss()
            return self._read(capture, 0, known or 0.0, is_clear=False)
        start, cycles = match
        self._cycles = cycles if known is None else known + _LOOP_GAIN * (cycles - known)
        self._acquisition.note(is_heard=True)
        self.changes += known is None
        if position is not None:
            jitter = 0.2 * self._length / self._bins
            self._clock = BurstClock(position + start, self._period_s, self._rate_hz, jitter)
        return self._read(capture, start, cycles, is_clear=True)

    def _follow(self, capture: Complexes, position: int | None, burst: int) -> Detection | None:
        """A burst is read on its strongest path, or if none stands out, where it was predicted."""
        clock, known = self._clock, self._cycles
        if clock is None or known is None or position is None:
            return None
        if match := self._match(capture, np.array([known]), 0, 0):
            clock.correct(burst, position + match[0])
            self._cycles = known + _LOOP_GAIN * (match[1] - known)
            self._acquisition.note(is_heard=True)
        else:
            self._note_miss()
        start = match[0] if match else clock.position(burst) - position
        return self._read(capture, start, known, is_clear=bool(match))

    def _note_miss(self) -> None:
        self._acquisition.note(is_heard=False)
        if self._acquisition.stage is SEARCH:
            self._clock = self._cycles = None

    def _is_drowned(self, seen: Detection) -> bool:
        """Whether other traffic lay on the burst, so that the reading is that traffic's."""
        usual = self._usual_noise or seen.noise_power
        self._usual_noise = min(max(seen.noise_power, usual / 2), 1.25 * usual)
        return not seen.is_clear and seen.noise_power > _DROWNED * usual

    def _match(
        self, capture: Complexes, offsets: Reals, margin: float, least_share: float
    ) -> tuple[float, float] | None:
        """The start and frequency that explain most of the band's power, if beyond chance."""
        starts = capture.shape[1] - self._length + 1
        odds = cfar_threshold(starts * len(offsets)) + margin
        best, found = max(-math.expm1(-odds / (self._bins - 1)), least_share), None
        for piece in pieces(starts):
            samples = capture[:, piece.start : piece.stop + self._length - 1]
            for offset, shares in self._shares(samples, offsets):
                if shares.max() > best:
                    best, found = float(shares.max()), (piece.start + int(shares.argmax()), offset)
        return found and self._refined(capture, *found)

    def _shares(self, capture: Complexes, offsets: Reals) -> Iterator[tuple[float, Reals]]:
        """For each frequency, the share of the band's power that a burst explains at each start."""
        length, starts = self._length, capture.shape[1] - self._length + 1
        size = fft.next_fast_len(capture.shape[1])
        spectrum = fft.fft(capture.astype(np.complex64), size)
        spectrum[:, 0] *= starts < length  # only a long capture can spare the radio's DC
        in_band = self._band[np.rint(fft.fftfreq(size) * length).astype(int)]
        taps = fft.fft(self._sequence.astype(np.complex64), size).conj()
        for offset in offsets.tolist():
            shifted = np.roll(spectrum, -round(offset * size), axis=1) * in_band
            energies = np.cumsum(np.append(0, mean_power(fft.ifft(shifted))))
            local = energies[length:][:starts] - energies[:starts] + 1e-9 * energies[-1] + 1e-300
            yield offset, mean_power(fft.ifft(shifted * taps)[:, :starts]) / (local * self._energy)

    def _refined(self, capture: Complexes, start: int, cycles: float) -> tuple[float, float]:
        burst, tried = capture[:, start : start + self._length], cycles + _FINE / self._length
        stripped = burst * self._sequence.conj()
        cycles = float(tried[mean_power(stripped @ turning(-tried, self._length).T).argmax()])
        matched = fft.fft(burst * turning(-cycles, self._length)) * self._spectrum.conj()
        return start + float(_FINE[mean_power(matched @ self._advancing(_FINE).T).argmax()]), cycles

    def _advancing(self, samples: float | Reals) -> Complexes:
        turns = np.multiply.outer(samples, fft.fftfreq(self._length))
        return np.asarray(np.exp(2j * np.pi * turns))

    def _read(self, capture: Complexes, start: float, cycles: float, is_clear: bool) -> Detection:
        length = self._length
        first = min(max(round(start), 0), capture.shape[1] - length)
        burst = capture[:, first : first + length] * turning(-cycles, length)
        spectrum = fft.fft(burst) * self._advancing(start - first)
        values = spectrum @ self._spectrum.conj() / (length * self._energy)
        # The band's noise is scaled to what white noise of its density would be.
        rest = self._noise_in_band(spectrum - np.outer(values, self._spectrum))
        rest *= math.sqrt(length / self._bins)
        noise_power = float(mean_power(rest).mean()) / self._energy
        return Detection(values, cycles, noise_power, is_clear, rest, first if is_clear else None)

    def _noise_in_band(self, rest: Complexes) -> Complexes:
        """Its samples, from the spectrum that the strongest path leaves over."""
        band, length, span = self._band, self._length, self._echo_span
        subcarriers = np.rint(fft.fftfreq(length) * length).astype(int)[band]
        left = without_echoes(rest[:, band], self._spectrum[band], subcarriers)
        if left is None:
            return np.asarray(fft.ifft(rest * band))
        spectrum = np.zeros_like(rest)
        spectrum[:, band] = left
        # A burst with no prefix does not fit a cyclic delay at its ends, so they are left out.
        noise = fft.ifft(spectrum) * math.sqrt(length / (length - 2 * span))
        noise[:, :span] = noise[:, -span:] = 0
        along = noise @ self._sequence.conj() / self._energy
        return np.asarray(noise - np.outer(along, self._sequence))

    def _samples(self, seen: Detection) -> Complexes:
        noise = 0 if seen.unexplained is None else seen.unexplained
        return np.asarray(np.outer(seen.values, self._sequence) + noise).ravel()
