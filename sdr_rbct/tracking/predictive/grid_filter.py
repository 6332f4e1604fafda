"""Tracking from stored beams that the radio chose: a point-mass filter over the whole view.

Nothing is planned here, and one look may hold beams from anywhere, so the belief is a weight for
each direction on a grid. A look is fitted as floor + |β|²·|g|² at every direction. With S the
squared error of the readings' roots, its likelihood is Student's, S^(−n/2).
"""

import functools
import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Flags, Reals
from sdr_rbct.tracking.interface import Plan, State, in_degrees
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.state_machine import TRANSITIONS, Event
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO, least_scatter, sweep_beams

FEWEST_BEAMS = 4  # a direction, a gain and a floor take three


class _View:
    """The grid, and each stored beam's power on it. Links share one of these."""

    def __init__(self, array: PhasedArray) -> None:
        sweep, stored = sweep_beams(array), array.model.stored_beams
        self.directions, self.step = sweep.grid, sweep.grid_step
        self.gains = np.abs(array.pattern(stored, *sweep.grid.T)) ** 2 + 1e-12
        self.peaks = self.gains.max(axis=1)
        self.shares = self.gains / self.peaks[:, None]
        self.columns = {beam.tobytes(): column for column, beam in enumerate(stored)}
        # A move is a convolution, so it is a product over these spatial frequencies.
        self.shape = [len(np.unique(sweep.grid[:, axis])) for axis in (1, 0)]
        steps = (*self.step, 1.0)[1::-1]
        by_axis = (np.fft.fftfreq(2 * n, step) for n, step in zip(self.shape, steps, strict=True))
        self.frequencies = 2 * np.pi * np.stack(np.meshgrid(*by_axis, indexing="ij")[::-1], -1)
        squared = np.sum((self.frequencies * array.model.beamwidth) ** 2, axis=-1)
        strides = tuning.LOBE / tuning.STRIDE_RATIO ** np.arange(3)
        self.blur = np.mean([np.exp(-squared * stride**2 / 2) for stride in strides], axis=0)

    def moved(self, belief: Reals, shift: Reals) -> Reals:
        """Shifted, spread by strides both short and long, and with a chance to be anywhere."""
        spectrum = np.fft.fft2(belief.reshape(self.shape), self.blur.shape)
        spread = np.fft.ifft2(spectrum * self.blur * np.exp(-1j * self.frequencies @ shift)).real
        inside = spread[: self.shape[0], : self.shape[1]].ravel().clip(0)
        return np.asarray(inside + tuning.FADE_CHANCE / len(belief))


_view = functools.lru_cache(maxsize=2)(_View)


class GridFilter:
    def __init__(self, array: PhasedArray) -> None:
        self._array = array
        self._belief = np.full(len(_view(array).peaks), 1 / len(_view(array).peaks))
        self._direction, self._rate = np.zeros(2), np.zeros(2)  # x and y, and their change a slot
        self._readings: dict[int, float] = {}  # by stored beam, oldest first; NaN if too weak
        self._error_share = self._error_looks = 0.0  # a reading's squared error, over the strongest
        self._log_ratio = self._undetected_looks = self._snr = 0.0
        self._state: State = "sweep"

    def update(self, look: Measurement, elapsed_slots: int, probes: Codes) -> Plan:
        """The estimate and the best stored beam, in a plan that asks for `probes`."""
        view = _view(self._array)
        belief = view.moved(self._belief, self._rate * elapsed_slots)
        belief /= belief.sum()
        log_ratio, snrs = 0.0, np.zeros(len(belief))
        if share := self._remember(look):
            log_ratios, snrs = self._weigh()
            belief *= np.exp(share * (log_ratios - log_ratios.max()))
            log_ratio = share * log_ratios.max() + math.log(belief.sum())
        self._belief = belief / belief.sum()
        self._state = TRANSITIONS[self._state, self._test(log_ratio, share or 1.0)]

        best = int(np.argmax(self._belief @ view.shares))
        lobe = self._belief * view.shares[:, best] ** 2
        direction = np.average(view.directions, 0, lobe)
        move = direction - self._direction
        is_steady = log_ratio > 0 and np.all(np.abs(move) < self._array.model.beamwidth)
        self._rate += tuning.GRID_RATE_GAIN * (is_steady * move / elapsed_slots - self._rate)
        if self._state == "track" and self._readings.get(best, 0) > 0:  # then no model is needed
            best = max(self._readings, key=lambda beam: np.nan_to_num(self._readings[beam]))
        self._direction, data = direction, self._array.model.stored_beams[best]
        if self._state == "sweep":
            return Plan("sweep", probes, data)
        variances = np.average((view.directions - direction) ** 2, 0, lobe)
        variances[: len(view.step)] += view.step**2 / 12
        angle_deg, std_deg, *elevation = in_degrees(*direction.tolist(), *variances.tolist())
        snr_db = 10 * math.log10(max(float(np.average(snrs, weights=lobe)), 1e-3))
        elevation_deg, elevation_std_deg = elevation if self._array.axes == 2 else (None, None)
        return Plan(
            self._state,
            probes,
            data,
            angle_deg,
            std_deg,
            snr_db,
            None,
            elevation_deg,
            elevation_std_deg,
        )

    def _remember(self, look: Measurement) -> float:
        """Keep one round of readings, since a radio may send a few at a time.

        Returns the share of them that is new, or 0 if this look says nothing.
        """
        channels, columns = self._array.subarrays.count, _view(self._array).columns
        values = look.values.real if look.are_powers else np.abs(look.values[::channels]) ** 2
        beams = look.beams[::channels] if look.are_powers or len(values) else look.beams[:0]
        fresh = dict.fromkeys((columns[beam.tobytes()] for beam in beams), math.nan)
        fresh.update(zip(list(fresh), values.tolist(), strict=False))
        older = [*self._readings] if len(fresh) < FEWEST_BEAMS else []
        first = max((place + 1 for place, beam in enumerate(older) if beam in fresh), default=0)
        self._readings = {beam: self._readings[beam] for beam in older[first:]} | fresh
        has_signal = any(reading > 0 for reading in self._readings.values())
        return len(fresh) / len(self._readings) if has_signal else 0.0

    def _weigh(self) -> tuple[Reals, Reals]:
        """At each direction, ln of the likelihood ratio over a floor alone, and the SNR."""
        view, readings = _view(self._array), np.array([*self._readings.values()])
        is_given = ~np.isnan(readings)
        powers = np.maximum(
            np.nan_to_num(readings, nan=np.nanmin(readings)) / np.nanmax(readings), 1e-9
        )
        floors, signals, errors = _fit(view.gains[:, [*self._readings]], powers, is_given)
        roots, count = np.sqrt(powers), int(is_given.sum())
        least = powers.min() * least_scatter(powers) ** 2 / 4 + tuning.MODEL_ERROR / 2
        # Past looks' errors stand in for the degrees of freedom that a short look lacks.
        weight = 1 + min(self._error_looks, FEWEST_BEAMS)
        usual = weight * max(self._error_share, least)
        exponent = (max((count + len(roots)) / 2 - 2, 0) + weight - 1) / 2
        flat_error = len(roots) * roots.var()
        log_ratios = exponent * np.log((flat_error + usual) / (errors + usual))
        self._error_looks += 1
        rate = max(1 / self._error_looks, tuning.SCATTER_RATE)
        self._error_share += rate * (errors.min() / max(count - 3, 1) - self._error_share)
        # A source is seldom far stronger than the strongest reading of it.
        log_ratios -= np.log(np.maximum(signals * view.peaks + floors, 1))
        return log_ratios, signals * view.peaks / np.maximum(floors, powers.min() / 10)

    def _test(self, log_ratio: float, share: float) -> Event:
        """A sequential test for the signal, which must keep earning its place."""
        self._log_ratio += log_ratio - share * tuning.CONFIRMATION_RATE / 2
        self._log_ratio = min(max(self._log_ratio, 0.0), DETECTION_LOG_RATIO)
        owed = DETECTION_LOG_RATIO * (1 if self._state == "sweep" else 1 / 2)
        self._undetected_looks = 0 if self._log_ratio >= owed else self._undetected_looks + share
        if self._undetected_looks > tuning.COAST_LOOKS:
            return Event.LOST
        return Event.FADED if self._undetected_looks else Event.DETECTED


def _fit(gains: Reals, powers: Reals, is_given: Flags) -> tuple[Reals, Reals, Reals]:
    """The floor, |β|² and S at each direction. An upper limit counts only where it is exceeded."""
    weights = is_given / powers  # as if fitting the roots
    weights /= weights.sum()
    mean_gains, mean_power, squares = gains @ weights, powers @ weights, gains**2 @ weights
    matches = gains @ (weights * powers)
    slopes = (matches - mean_gains * mean_power) / (squares - mean_gains**2 + 1e-9 * squares)
    floors = np.clip(mean_power - slopes.clip(0) * mean_gains, 0, np.quantile(powers, 0.25))
    signals = np.maximum((matches - floors * mean_gains) / squares, 0)
    errors = np.sqrt(floors[:, None] + signals[:, None] * gains) - np.sqrt(powers)
    return floors, signals, np.sum(np.where(is_given, errors, errors.clip(0)) ** 2, axis=1)
