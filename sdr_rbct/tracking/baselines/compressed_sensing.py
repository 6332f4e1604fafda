"""Compressed sensing: random quarter-turn probes, and matching pursuit for one path.

That is the first step of Mallat and Zhang (1993): the direction whose pattern best fits the pilots.
"""

import functools
from collections import deque

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, confine, steer
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals, Samples
from sdr_rbct.numerics.jit import entry_kernel, kernel, power
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import Plan, Tracker, in_degrees
from sdr_rbct.tracking.sweep import sweep_beams

_PAIRS = 256  # random pairs of probes, used in rotation


def _random_beams(array: PhasedArray, count: int, rng: np.random.Generator) -> Codes:
    """Random quarter turns, or else stored beams if the array can make no others."""
    profile = array.profile
    if profile.codebook:
        return np.asarray(rng.choice(array.model.stored_beams, count))
    return (rng.integers(4, size=(count, profile.elements)) * profile.states // 4).astype(np.uint16)


class _Dictionary:
    """Sets of random probes with their patterns on the grid. The last set stands for the sweep."""

    def __init__(self, array: PhasedArray) -> None:
        sweep, rng = sweep_beams(array), np.random.default_rng(0)
        self.grid_x = np.unique(sweep.grid[:, 0])
        self.y = sum(array.search_range_y) / 2  # it has no sweep to find the elevation with
        self._array = array
        self._response = array.response(self.grid_x, self.y).astype(np.complex64)
        self.probes = [
            _random_beams(array, count, rng) for count in [2] * _PAIRS + [sweep.probes_per_slot]
        ]
        self._patterns: dict[bytes, Samples] = {}
        self._patterns = {probes.tobytes(): self.patterns(probes) for probes in self.probes}

    def patterns(self, probes: Codes) -> Samples:
        if (known := self._patterns.get(probes.tobytes())) is not None:
            return known
        return self._array.weights(probes).astype(np.complex64) @ self._response.T


_dictionary = functools.lru_cache(maxsize=2)(_Dictionary)


class CompressedSensing(Tracker):
    """Fits one path to the last `window_slots` slots, or to all if that is 0."""

    def __init__(self, array: PhasedArray, *, window_slots: int = 4) -> None:
        if not window_slots >= 0:
            raise InputError(f"window_slots must be 0 or more, not {window_slots}")
        super().__init__(array)
        self._dictionary, self._window_slots = _dictionary(array), window_slots
        self._window: deque[tuple[Samples, Complexes]] = deque()
        self._correlation = np.zeros(len(self._dictionary.grid_x), complex)
        self._energy = np.zeros(len(self._dictionary.grid_x))
        self._slot = 0
        self.plan = Plan("sweep", self._dictionary.probes[-1], sweep_beams(array).middle)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        if pilots is None:
            return self.plan
        patterns = self._dictionary.patterns(used.probes)
        _accumulate(self._correlation, self._energy, patterns, pilots, 1.0)
        if self._window_slots:
            self._window.append((patterns, pilots))
            if len(self._window) > self._window_slots:
                _accumulate(self._correlation, self._energy, *self._window.popleft(), -1.0)
        data, angle_deg, gain = _pursue(
            self.array.model,
            self._dictionary.grid_x,
            self._dictionary.y,
            self._correlation,
            self._energy,
        )
        self._slot += 1
        probes = self._dictionary.probes[self._slot % _PAIRS]
        self.plan = Plan("track", probes, data, angle_deg, gain=gain)
        return self.plan


@entry_kernel
def _accumulate(
    correlation: Complexes, energy: Reals, patterns: Samples, pilots: Complexes, sign: float
) -> None:
    for probe in range(len(pilots)):
        pilot = sign * pilots[probe]
        for point in range(len(energy)):
            pattern = complex(patterns[probe, point].real, patterns[probe, point].imag)
            correlation[point] += pattern.conjugate() * pilot
            energy[point] += sign * power(pattern)


@kernel
def _fit(correlation: Complexes, energy: Reals, point: int) -> float:
    return power(correlation[point]) / max(float(energy[point]), 1e-9)


@entry_kernel
def _pursue(
    model: ArrayModel, grid_x: Reals, y: float, correlation: Complexes, energy: Reals
) -> tuple[Codes, float, complex]:
    """The best grid point, moved to the top of a parabola through its neighbours."""
    best, best_fit = 0, 0.0
    for point in range(len(grid_x)):
        fit = _fit(correlation, energy, point)
        if fit > best_fit:
            best, best_fit = point, fit
    before = _fit(correlation, energy, best - 1)
    after = _fit(correlation, energy, (best + 1) % len(grid_x))
    shift = (after - before) / max(2 * (2 * best_fit - before - after), 1e-300)
    x = confine(model, grid_x[best] + shift * (grid_x[1] - grid_x[0]), 0)
    data = np.empty(model.gain.shape[2], np.uint16)
    steer(model, x, y, data)
    return data, in_degrees(x, y, 0.0, 0.0)[0], correlation[best] / max(energy[best], 1e-9)
