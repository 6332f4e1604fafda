"""Stage 1: sweep the field of view, decide whether a signal is there, and estimate β and (x, y)."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import confine, gains_toward
from sdr_rbct.dtypes import Codes, Complexes, Integers, Reals

MIN_BEAMS = 16  # fewer leave too few samples to tell a signal from noise of unknown power
_GRID_POINTS_PER_BEAM = 8  # the paper's M₀/M, on each axis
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
    log_ratio: float = math.inf  # the evidence for a signal over noise alone
    mean_power: float = 0.0  # of the pilots, signal and all
    y: float = 0.0
    variance_y: float = 0.0


class SweepBeams:
    """An array's sweep, and its pattern on the estimation grid. Links share one of these."""

    def __init__(self, array: PhasedArray) -> None:
        spans = np.ptp([array.search_range_x, array.search_range_y], axis=1)
        needed = (spans / array.model.beamwidth)[: array.axes]
        counts = np.ceil(needed - 0.01).clip(1).astype(int)
        while counts.prod() < MIN_BEAMS:
            counts[np.argmax(needed / counts)] += 1
        count = int(counts.prod())
        affordable = int((_MAX_TABLE_ENTRIES // count**2) ** (1 / array.axes))
        per_beam = min(max(affordable, 2), _GRID_POINTS_PER_BEAM)
        self.codes = array.steer(*cell_centres(array, counts).T)
        self.middle: Codes = array.steer(sum(array.search_range_x) / 2)[0]
        self.grid = cell_centres(array, counts * per_beam)  # rows of x and y
        self.grid_step = spans[: array.axes] / (counts * per_beam)
        response = array.response(*self.grid.T).astype(np.complex64)
        self.pattern = response @ array.weights(self.codes).astype(np.complex64).T
        self.probes_per_slot = min(array.profile.pilot.max_probes_per_slot or count, count)
        starts = range(0, count, self.probes_per_slot)
        self.parts = [self.codes[start : start + self.probes_per_slot] for start in starts]
        self.part_index = {id(part): index for index, part in enumerate(self.parts)}
        sizes = {"across_slots": count, "within_slot": self.probes_per_slot, "none": 1}
        self.group_size = sizes[array.profile.pilot.coherence]  # of probes that share a phase
        self.group_energy: Reals = self.by_group(np.abs(self.pattern) ** 2)
        self.energy: Reals = self.group_energy.sum(axis=1, dtype=float) + 1e-30

    def by_group(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum over each group of probes, which are the last axis."""
        return np.add.reduceat(values, np.arange(0, len(self.codes), self.group_size), axis=-1)


@functools.lru_cache(maxsize=4)
def sweep_beams(array: PhasedArray) -> SweepBeams:
    return SweepBeams(array)


def cell_centres(array: PhasedArray, counts: Integers) -> Reals:
    """Rows of x and y: the middles of equal cells over the view, so many on each tracked axis."""
    ranges = array.search_range_x, array.search_range_y
    centres = (
        low + (np.arange(count, dtype=float) + 0.5) * (high - low) / count
        for (low, high), count in zip(ranges, (*counts, 1), strict=False)
    )
    return np.column_stack([table.ravel() for table in np.meshgrid(*centres)])


class Sweep:
    """One link's progress through the sweep, which may be spread over slots."""

    def __init__(self, array: PhasedArray) -> None:
        self._array = array
        self.beams = sweep_beams(array)
        self._measured: dict[int, Complexes] = {}
        self._last_part = -1
        self.is_begun = False  # whether a part has been asked for since the last whole sweep
        self.pilots: Complexes = np.empty(0, complex)  # of that sweep

    @property
    def missing_parts(self) -> int:
        return len(self.beams.parts) - len(self._measured)

    def next_probes(self) -> Codes:
        """The next part that is still unmeasured, without waiting for those under way."""
        parts, self.is_begun = self.beams.parts, True
        self._last_part = (self._last_part + 1) % len(parts)
        while self._last_part in self._measured:
            self._last_part = (self._last_part + 1) % len(parts)
        return parts[self._last_part]

    def take(self, pilots: Complexes | None, probes: Codes) -> Acquisition | None:
        """Take in one slot. Returns the best fit if it completes a sweep."""
        part = self.beams.part_index.get(id(probes))
        if pilots is None or part is None:
            return None
        self._measured[part] = pilots
        if len(self._measured) < len(self.beams.parts):
            return None
        self.pilots = np.concatenate([self._measured[part] for part in sorted(self._measured)])
        self._measured.clear()
        self._last_part, self.is_begun = -1, False
        return self._fit(self.pilots)

    def _fit(self, pilots: Complexes) -> Acquisition:
        beams, norm = self.beams, np.linalg.norm(pilots)
        if norm == 0:
            return Acquisition(0.0, 0j, 0.0, 1.0, -math.inf)
        # |gᴴy| for each grid point and each group of probes that share a phase.
        matches = np.abs(
            beams.by_group(beams.pattern * (pilots / norm).conj().astype(np.complex64))
        )
        direction = beams.grid[np.argmax(matches.sum(axis=1) ** 2 / beams.energy)]
        return self._refine(pilots, direction, _log_ratio(beams, matches**2))

    def _refine(self, pilots: Complexes, direction: Reals, log_ratio: float) -> Acquisition:
        """Gauss–Newton from the best grid point, so that the residual holds noise alone."""
        model, beams, (x, y) = self._array.model, self.beams, direction
        axes, step, variances = model.axes, np.zeros(2), np.zeros(2)
        group = np.arange(len(pilots)) // beams.group_size
        for _ in range(_REFINING_STEPS):
            x, y = confine(model, x + step[0], 0), confine(model, y + step[1], 1)
            gains, slopes = np.split(gains_toward(model, beams.codes, x, y)[: 1 + axes], [1])
            energies = beams.by_group(np.abs(gains[0]) ** 2) + 1e-300
            matches = beams.by_group(gains[0].conj() * pilots)
            group_gains = np.abs(matches).sum() / energies.sum() * np.exp(1j * np.angle(matches))
            # A move shows only in what a common size and each group's phase cannot mimic.
            along = beams.by_group(gains.conj() * slopes)
            mimicked = along.real.sum(axis=1)[:, None] / energies.sum() + 1j * along.imag / energies
            tangents = group_gains[group] * (slopes - gains * mimicked[:, group])
            residual = pilots - group_gains[group] * gains[0]
            sensitivity = (tangents.conj() @ tangents.T).real
            sensitivity += (1e-12 * sensitivity.trace() + 1e-300) * np.eye(axes)
            spread = np.linalg.inv(sensitivity)
            move = spread @ (tangents.conj() @ residual).real
            step[:axes] = move.clip(-beams.grid_step / 2, beams.grid_step / 2)
        gain = complex(group_gains[energies.argmax()])
        left = max(float(np.vdot(residual, residual).real), NOISE_FLOOR * abs(gain) ** 2, 1e-300)
        # Fitting a phase takes away half a sample of noise, but only from a group with a signal.
        snrs = abs(gain) ** 2 * energies * len(pilots) / left
        noise_power = left / (len(pilots) - (1 + axes) / 2 - float(np.sum(snrs / (1 + snrs))) / 2)
        noise_power = max(noise_power, NOISE_FLOOR * abs(gain) ** 2)
        variances[:axes] = np.minimum(spread.diagonal(), 2 / noise_power) * noise_power / 2
        variance_x, variance_y = variances.tolist()
        mean_power = float(np.mean(np.abs(pilots) ** 2))
        return Acquisition(x, gain, noise_power, variance_x, log_ratio, mean_power, y, variance_y)


def _log_ratio(beams: SweepBeams, match_powers: Reals) -> float:
    """ln of the likelihood ratio of one path over noise alone, whatever the noise power.

    `match_powers` is |gᴴy|²/‖y‖² by grid point and group. The ratio is averaged over those points
    and over a few SNRs, with β complex Gaussian and drawn anew for each group.
    """
    snrs = _CANDIDATE_BEAM_SNRS[:, None, None] / beams.energy[:, None]  # for a gain of 1
    spreads = 1 + snrs * beams.group_energy
    explained = np.minimum(np.sum(snrs * match_powers / spreads, axis=2), 1 - 1e-9)
    log_ratios = -np.log(spreads).sum(axis=2) - len(beams.codes) * np.log1p(-explained)
    peak = log_ratios.max()
    return float(peak + np.log(np.mean(np.exp(log_ratios - peak))))
