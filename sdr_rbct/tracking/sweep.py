"""Stage 1: sweep the field of view, decide whether a signal is there, and estimate (β, x)."""

import functools
import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import beam_gains, confine
from sdr_rbct.dtypes import Codes, Complexes, Reals

_MIN_BEAMS = 16  # fewer leave too few samples to tell a signal from noise of unknown power
_GRID_POINTS_PER_BEAM = 8  # the paper's M₀/M
_MAX_TABLE_ENTRIES = 1 << 21  # large arrays get a coarser grid instead of a slow start
_REFINING_STEPS = 3
_CANDIDATE_BEAM_SNRS = np.array([4.0, 32.0, 1000.0])
# Noise alone reaches a likelihood ratio of T in a sweep with a chance of at most 1/T.
DETECTION_LOG_RATIO = math.log(1e7)
NOISE_FLOOR = 1e-12  # relative to the signal: what complex64 samples can resolve


class Acquisition(NamedTuple):
    """A sweep's estimate."""

    x: float
    gain: complex
    noise_power: float  # of one correlated pilot
    variance_x: float


class SweepBeams:
    """An array's sweep, and its pattern on the estimation grid. Links share one of these."""

    def __init__(self, array: PhasedArray) -> None:
        low, high = array.search_range_x
        count = max(math.ceil((high - low) / array.beamwidth_x - 0.01), _MIN_BEAMS)
        per_beam = min(max(_MAX_TABLE_ENTRIES // count**2, 2), _GRID_POINTS_PER_BEAM)
        self.codes = array.steer(_cell_centres(low, high, count))
        self.middle: Codes = array.steer((low + high) / 2)[0]
        self.grid_x = _cell_centres(low, high, count * per_beam)
        response = array.response(self.grid_x).astype(np.complex64)
        self.pattern = response @ array.weights(self.codes).astype(np.complex64).T
        self.energy: Reals = np.sum(np.abs(self.pattern) ** 2, axis=1, dtype=float)
        self.probes_per_slot = min(array.profile.pilot.max_probes_per_slot or count, count)
        starts = range(0, count, self.probes_per_slot)
        self.parts = [self.codes[start : start + self.probes_per_slot] for start in starts]
        self.part_index = {id(part): index for index, part in enumerate(self.parts)}


@functools.lru_cache(maxsize=4)
def sweep_beams(array: PhasedArray) -> SweepBeams:
    return SweepBeams(array)


def _cell_centres(low: float, high: float, count: int) -> Reals:
    return low + (np.arange(count, dtype=float) + 0.5) * (high - low) / count


class Sweep:
    """One link's progress through the sweep, which may be spread over slots."""

    def __init__(self, array: PhasedArray) -> None:
        self._array = array
        self.beams = sweep_beams(array)
        self._measured: dict[int, Complexes] = {}
        self._last_part = -1
        self._evidence = 0.0

    def next_probes(self) -> Codes:
        """The next part that is still unmeasured, without waiting for those under way."""
        parts = self.beams.parts
        self._last_part = (self._last_part + 1) % len(parts)
        while self._last_part in self._measured:
            self._last_part = (self._last_part + 1) % len(parts)
        return parts[self._last_part]

    def take(self, pilots: Complexes | None, probes: Codes) -> Acquisition | None:
        """Take in one slot. Returns an estimate if it completes a sweep that shows a signal."""
        part = self.beams.part_index.get(id(probes))
        if pilots is None or part is None:
            return None
        self._measured[part] = pilots
        if len(self._measured) < len(self.beams.parts):
            return None
        whole = np.concatenate([self._measured[part] for part in sorted(self._measured)])
        self._measured.clear()
        self._last_part = -1
        return self._detect(whole)

    def _detect(self, pilots: Complexes) -> Acquisition | None:
        beams, norm = self.beams, np.linalg.norm(pilots)
        if norm == 0:
            return None
        correlation = beams.pattern @ (pilots / norm).conj().astype(np.complex64)
        explained = np.minimum(np.abs(correlation) ** 2 / beams.energy, 1.0)
        # A weak signal shows over several sweeps, so evidence for one carries over.
        self._evidence = max(self._evidence, 0.0) + _log_ratio(explained, len(pilots))
        if self._evidence < DETECTION_LOG_RATIO:
            return None
        self._evidence = 0.0
        return self._refine(pilots, float(beams.grid_x[np.argmax(explained)]))

    def _refine(self, pilots: Complexes, x: float) -> Acquisition:
        """Gauss–Newton from the best grid point, so that the residual holds noise alone."""
        model, step_x = self._array.model, 0.0
        max_step_x = float(self.beams.grid_x[1] - self.beams.grid_x[0]) / 2
        for _ in range(_REFINING_STEPS):
            x = confine(model, x + min(max(step_x, -max_step_x), max_step_x))
            gains, slopes = beam_gains(model, self.beams.codes, x)
            energy = np.vdot(gains, gains).real
            gain = complex(np.vdot(gains, pilots) / energy)
            residual = pilots - gain * gains
            tangent = gain * (slopes - gains * (np.vdot(gains, slopes) / energy))
            sensitivity = max(float(np.vdot(tangent, tangent).real), 1e-300)
            step_x = float(np.vdot(tangent, residual).real) / sensitivity
        noise_power = float(np.vdot(residual, residual).real) / (len(pilots) - 1.5)
        noise_power = max(noise_power, NOISE_FLOOR * abs(gain) ** 2)
        return Acquisition(x, gain, noise_power, min(noise_power / (2 * sensitivity), 1.0))


def _log_ratio(explained: Reals, pilot_count: int) -> float:
    """ln of the likelihood ratio of one path over noise alone, whatever the noise power.

    `explained` is the share of the pilots' energy that a path at each grid point accounts for.
    The ratio is averaged over those points and over a few SNRs, with β complex Gaussian.
    """
    snr = _CANDIDATE_BEAM_SNRS[:, None]
    log_ratios = -np.log1p(snr) - pilot_count * np.log1p(-explained * snr / (1 + snr))
    peak = log_ratios.max()
    return float(peak + np.log(np.mean(np.exp(log_ratios - peak))))
