"""Stage 1: sweep the field of view, decide whether a signal is there, and estimate β and (x, y).

The estimate is the maximum-likelihood one, from a grid and Gauss–Newton steps. The decision is a
likelihood-ratio test that needs no noise level.
"""

import math
import operator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, confine, gains_toward
from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.tracking.measurement import NO_NOISES

MIN_BEAMS = 16  # fewer leave too few samples to tell a signal from noise of unknown power
_GRID_POINTS_PER_BEAM = 8  # the paper's M₀/M, on each axis
_MAX_TABLE_ENTRIES = 1 << 21  # large arrays get a coarser grid instead of a slow start
_COVERED_SHARE = 0.4  # of the best stored beam's power: what beams a beamwidth apart reach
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
    y: float = 0.0
    variance_y: float = 0.0


class BeamPatterns:
    """Some beams, with their pattern on an estimation grid."""

    def __init__(
        self,
        codes: Codes,
        grid: Reals,
        grid_step: Reals,
        pattern: NDArray[np.complex64],
        group_size: int,
    ) -> None:
        """`grid` has rows of x and y. Each run of `group_size` beams shares a phase."""
        self.codes, self.grid, self.grid_step = codes, grid, grid_step
        self.pattern, self.group_size = pattern, group_size
        self.group_energy: Reals = self.by_group(np.abs(pattern) ** 2)

    def by_group(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum over each group of beams, which are the last axis."""
        return np.add.reduceat(values, np.arange(0, len(self.codes), self.group_size), axis=-1)


class SweepBeams(BeamPatterns):
    """An array's sweep. Links share one of these."""

    def __init__(self, array: PhasedArray, by_channel: bool, probes: Codes | None = None) -> None:
        """`probes` are given if they are not the ones that we would choose.

        A sweep `by_channel` reads K beams from each probe, which covers a subarray's wider beam.
        """
        self.channels = array.subarrays.count if by_channel else 1
        spans = np.ptp([array.search_range_x, array.search_range_y], axis=1)
        needed = (spans / array.model.beamwidth)[: array.axes]
        counts = _cell_counts(needed, MIN_BEAMS)
        affordable = int((_MAX_TABLE_ENTRIES // int(counts.prod()) ** 2) ** (1 / array.axes))
        per_beam = min(max(affordable, 2), _GRID_POINTS_PER_BEAM)
        self.middle: Codes = array.steer(sum(array.search_range_x) / 2)[0]
        grid = cell_centres(array, counts * per_beam)
        grid_step = spans[: array.axes] / (counts * per_beam)
        if probes is None and array.profile.codebook:
            probes = _covering_beams(array, grid)
        elif probes is None:
            widths = array.subarrays.widths[: array.axes] if by_channel else 1
            counts = _cell_counts(needed / widths, MIN_BEAMS / self.channels)
            probes = array.steer(*cell_centres(array, counts).T)
        self.probes, count = probes, len(probes)
        codes = array.subarrays.beams(probes) if by_channel else probes
        pattern = array.pattern(codes, *grid.T).astype(np.complex64)
        self.probes_per_slot = min(array.profile.pilot.max_probes_per_slot or count, count)
        starts = range(0, count, self.probes_per_slot)
        self.parts = [probes[start : start + self.probes_per_slot] for start in starts]
        sizes = {"across_slots": count, "within_slot": self.probes_per_slot, "none": 1}
        group_size = self.channels * sizes[array.profile.pilot.coherence]
        super().__init__(codes, grid, grid_step, pattern, group_size)

    def part_index(self, probes: Codes) -> int | None:
        """Which part these are. A copied tracker may be given plans that hold equal arrays."""
        for is_same in (operator.is_, np.array_equal):
            for index, part in enumerate(self.parts):
                if is_same(part, probes):
                    return index
        return None


_SWEEPS: WeakKeyDictionary[PhasedArray, dict[bool, SweepBeams]] = WeakKeyDictionary()


def sweep_beams(array: PhasedArray, by_channel: bool = False) -> SweepBeams:
    """The same object for as long as the array lives: trackers know their sweep by identity."""
    sweeps, by_channel = _SWEEPS.setdefault(array, {}), by_channel and array.subarrays.count > 1
    if by_channel not in sweeps:
        sweeps[by_channel] = SweepBeams(array, by_channel)
    return sweeps[by_channel]


def _cell_counts(needed: Reals, least: float) -> Integers:
    counts: Integers = np.ceil(needed - 0.01).clip(1).astype(int)
    while counts.prod() < least:
        counts[np.argmax(needed / counts)] += 1
    return counts


def _covering_beams(array: PhasedArray, grid: Reals) -> Codes:
    """Stored beams that hear every direction about as well as any could: the view's ends first."""
    stored = array.model.stored_beams
    powers = np.abs(array.pattern(stored, *grid.T)) ** 2 + 1e-30
    peaks = powers.max(axis=1)
    served = powers[peaks > peaks.max() / 10]  # elsewhere there are only sidelobes
    shares = served / served.max(axis=1, keepdims=True)
    chosen = list(dict.fromkeys(shares[[0, -1]].argmax(axis=1).tolist()))
    covered = shares[:, chosen].max(axis=1)
    while covered.min() < (1 if len(chosen) < MIN_BEAMS else _COVERED_SHARE):
        chosen.append(int(shares[covered.argmin()].argmax()))
        covered = np.maximum(covered, shares[:, chosen[-1]])
    others = [beam for beam in range(len(stored)) if beam not in chosen]
    return np.asarray(stored[np.sort(np.resize(chosen + others, max(len(chosen), MIN_BEAMS)))])


def cell_centres(array: PhasedArray, counts: Integers) -> Reals:
    """Rows of x and y: the middles of equal cells over the view, so many on each tracked axis."""
    ranges = array.search_range_x, array.search_range_y
    centres = (
        low + (np.arange(count, dtype=float) + 0.5) * (high - low) / count
        for (low, high), count in zip(ranges, (*counts, 1), strict=False)
    )
    return np.column_stack([table.ravel() for table in np.meshgrid(*centres)])


class Whole(NamedTuple):
    """A finished sweep."""

    beams: BeamPatterns
    values: Complexes
    noises: Reals = NO_NOISES  # how many times the usual noise each holds, if that is known


class Sweep:
    """One link's progress through the sweep, which may be spread over slots."""

    def __init__(self, array: PhasedArray) -> None:
        self._array = array
        self._measured: dict[int, Complexes] = {}
        self._last_part, self._loudest_magnitude = -1, 0.0
        self.loudest = self.beams.middle  # the best beam heard so far

    @property
    def beams(self) -> SweepBeams:
        """Not kept, so that a copied tracker finds the sweep of its own copy of the array."""
        return sweep_beams(self._array)

    def next_probes(self) -> Codes:
        """The next part that is still unmeasured, without waiting for those under way."""
        parts = self.beams.parts
        self._last_part = (self._last_part + 1) % len(parts)
        while self._last_part in self._measured:
            self._last_part = (self._last_part + 1) % len(parts)
        return parts[self._last_part]

    def take(self, values: Complexes, probes: Codes) -> Whole | None:
        """Take in one slot, whose `values` may be empty. Returns the sweep if it is now whole."""
        part = self.beams.part_index(probes)
        if len(values) == 0 or (part is None and len(values) < MIN_BEAMS):
            return None
        magnitudes = np.nan_to_num(np.abs(values))
        if magnitudes.max() > self._loudest_magnitude:
            self.loudest = probes[magnitudes.argmax()]
            self._loudest_magnitude = magnitudes.max()
        if part is None:  # another release's sweep, in a replay
            whole = Whole(SweepBeams(self._array, False, probes), values)
        else:
            self._measured[part] = values
            if len(self._measured) < len(self.beams.parts):
                return None
            parts = [self._measured[part] for part in sorted(self._measured)]
            whole = Whole(self.beams, np.concatenate(parts))
        self._measured.clear()
        self._last_part, self._loudest_magnitude = -1, 0.0
        return whole


def best_fit(array: PhasedArray, whole: Whole) -> Acquisition:
    """The one path that best explains a sweep. A probe counts for less the noisier it was."""
    beams, trust = whole.beams, 1 / np.sqrt(whole.noises) if len(whole.noises) else np.ones(1)
    pilots, pattern, group_energy = whole.values * trust, beams.pattern, beams.group_energy
    if (norm := np.linalg.norm(pilots)) == 0:
        return Acquisition(0.0, 0j, 0.0, 1.0, -math.inf)
    if trust.min() < 1:
        pattern = pattern * trust.astype(np.float32)
        group_energy = beams.by_group(np.abs(pattern) ** 2)
    energy = group_energy.sum(axis=1, dtype=float) + 1e-30
    # |gᴴy| for each grid point and each group of probes that share a phase.
    matches = np.abs(beams.by_group(pattern * (pilots / norm).conj().astype(np.complex64)))
    direction = beams.grid[np.argmax(matches.sum(axis=1) ** 2 / energy)]
    log_ratio = _log_ratio(group_energy, energy, matches**2, len(pilots))
    return _refine(array.model, beams, pilots, trust, direction)._replace(log_ratio=log_ratio)


def _refine(
    model: ArrayModel, beams: BeamPatterns, pilots: Complexes, trust: Reals, direction: Reals
) -> Acquisition:
    """Gauss–Newton from the best grid point, so that the residual holds noise alone."""
    x, y = direction
    axes, step, variances = model.axes, np.zeros(2), np.zeros(2)
    group = np.arange(len(pilots)) // beams.group_size
    for _ in range(_REFINING_STEPS):
        x, y = confine(model, x + step[0], 0), confine(model, y + step[1], 1)
        gains, slopes = np.split(gains_toward(model, beams.codes, x, y)[: 1 + axes] * trust, [1])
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
        inverse_information = np.linalg.inv(sensitivity)
        move = inverse_information @ (tangents.conj() @ residual).real
        step[:axes] = move.clip(-beams.grid_step / 2, beams.grid_step / 2)
    gain = complex(group_gains[energies.argmax()])
    left = max(float(np.vdot(residual, residual).real), NOISE_FLOOR * abs(gain) ** 2, 1e-300)
    # Fitting a phase takes away half a sample of noise, but only from a group with a signal.
    snrs = abs(gain) ** 2 * energies * len(pilots) / left
    noise_power = left / (len(pilots) - (1 + axes) / 2 - float(np.sum(snrs / (1 + snrs))) / 2)
    noise_power = max(noise_power, NOISE_FLOOR * abs(gain) ** 2)
    variances[:axes] = np.minimum(inverse_information.diagonal(), 2 / noise_power) * noise_power / 2
    variance_x, variance_y = variances.tolist()
    return Acquisition(x, gain, noise_power, variance_x, math.inf, y, variance_y)


def _log_ratio(group_energy: Reals, energy: Reals, match_powers: Reals, count: int) -> float:
    """ln of the likelihood ratio of one path over noise alone, whatever the noise power.

    `match_powers` is |gᴴy|²/‖y‖² by grid point and group. The ratio is averaged over those points
    and over a few SNRs, with β complex Gaussian and drawn anew for each group.
    """
    snrs = _CANDIDATE_BEAM_SNRS[:, None, None] / energy[:, None]  # for a gain of 1
    spreads = 1 + snrs * group_energy
    explained = np.minimum(np.sum(snrs * match_powers / spreads, axis=2), 1 - 1e-9)
    log_ratios = -np.log(spreads).sum(axis=2) - count * np.log1p(-explained)
    peak = log_ratios.max()
    return float(peak + np.log(np.mean(np.exp(log_ratios - peak))))
