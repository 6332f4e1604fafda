"""The peaks of an ideally steered beam's power, against which a tracker is scored."""

import itertools
import math

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct_emulator.physics.slots import batches

_POINTS_PER_BEAMWIDTH = 4
_MAX_POINTS = 257  # on each axis
_HALVINGS = 5
_LOBE_POINTS_PER_BEAMWIDTH = 6
_LOBE_REACH_POINTS = 9  # to each side: tops are about a beamwidth apart
_LOBE_SHRINK = 0.6  # over a half, so that a climb can make up for a wrong step
_LOBE_STEPS = 16
_NEIGHBOURS = np.array(list(itertools.product((0, -1, 1), repeat=2)), float)


class TwoAngleSearch:
    """Finds that beam on a planar array: the top of a coarse grid, then a climb from there.

    Directions are pairs of sines, along the axis and up.
    """

    def __init__(self, along: Reals, up: Reals) -> None:
        self._places = np.stack([along, up])
        self._grids = [_grid(along), _grid(up)]
        self._cell = np.array([grid[1] - grid[0] for grid in self._grids])
        heights, row_of = np.unique(up.round(9), return_inverse=True)
        self._rows = [np.flatnonzero(row_of == row) for row in range(len(heights))]
        self._row_weights = [_undo(np.outer(along[row], self._grids[0])) for row in self._rows]
        self._height_weights = _undo(np.outer(self._grids[1], heights))
        self._real = np.hypot(self._grids[0], self._grids[1][:, None]) <= 1

    def best_sum(self, elements: Complexes, hints: Reals) -> Reals:
        """The largest |Σ element × phasor| in each slot. A climb also starts from its hint."""
        best = np.empty(len(elements))
        cells = len(self._grids[0]) * max(len(self._rows), len(self._grids[1]))
        for slots in batches(len(elements), cells):
            starts = self._grid_top(elements[slots]), hints[slots]
            best[slots] = np.maximum(*(self._climb(elements[slots], start) for start in starts))
        return best

    def _grid_top(self, elements: Complexes) -> Reals:
        # Summing each row first makes the grid cost its side, not its area, for each element.
        by_row = zip(self._rows, self._row_weights, strict=True)
        row_sums = np.stack([elements[:, row] @ weights for row, weights in by_row], axis=1)
        magnitudes = np.abs(self._height_weights @ row_sums) * self._real
        up, along = np.unravel_index(
            magnitudes.reshape(len(magnitudes), -1).argmax(axis=1), self._real.shape
        )
        return np.column_stack([self._grids[0][along], self._grids[1][up]])

    def _climb(self, elements: Complexes, sines: Reals) -> Reals:
        terms = elements * _undo(sines @ self._places)
        for halving in range(_HALVINGS + 1):
            moves = _NEIGHBOURS * self._cell / 2**halving
            weights = _undo(moves @ self._places)
            real = np.linalg.norm(sines[:, None] + moves, axis=2) <= 1
            chosen = (np.abs(terms @ weights.T) * real).argmax(axis=1)
            terms, sines = terms * weights[chosen], sines + moves[chosen]
        return np.asarray(np.abs(terms.sum(axis=1)))


def _grid(places_wavelengths: Reals) -> Reals:
    half = math.ceil(_POINTS_PER_BEAMWIDTH * (np.ptp(places_wavelengths) + 0.5))
    return np.linspace(-1, 1, min(2 * half + 1, _MAX_POINTS))


def _undo(turns: Reals) -> Complexes:
    return np.asarray(np.exp(-2j * np.pi * turns))


class LobeSearch:
    """Finds the nearest direction in which an ideally steered beam's power has a local top.

    `places` has a row of the elements' places in wavelengths for each axis that is searched.
    """

    def __init__(self, places: Reals) -> None:
        self._axes = axes = len(places)
        cell = 1 / (_LOBE_POINTS_PER_BEAMWIDTH * (np.ptp(places, axis=1) + 0.5))
        reach = range(-_LOBE_REACH_POINTS, _LOBE_REACH_POINTS + 1)
        self._offsets = np.array(list(itertools.product(reach, repeat=axes))) * cell
        self._weights = _undo(self._offsets @ places)
        steps = np.array(list(itertools.product((0, -1, 1), repeat=axes))) * cell
        moves = [steps * _LOBE_SHRINK**count for count in range(1, _LOBE_STEPS + 1)]
        self._climb = [(move, _undo(move @ places)) for move in moves]

    def offsets_to_top(self, terms: Complexes) -> Reals:
        """In sines, as (slots, axes), from elements that are already turned toward the start."""
        magnitudes = np.abs(terms @ self._weights.T)
        around = magnitudes.reshape(len(terms), *[2 * _LOBE_REACH_POINTS + 1] * self._axes)
        for _ in range(self._axes):  # each inner point's highest neighbour, an axis at a time
            highest = np.maximum(np.maximum(around[:, :-2], around[:, 2:]), around[:, 1:-1])
            around = np.moveaxis(highest, 1, -1)
        around = np.pad(around, [(0, 0)] + [(1, 1)] * self._axes, constant_values=np.inf)
        is_top = magnitudes >= around.reshape(magnitudes.shape)
        distances = np.where(is_top, np.linalg.norm(self._offsets, axis=1), np.inf)
        chosen = np.where(is_top.any(axis=1), distances.argmin(axis=1), magnitudes.argmax(axis=1))
        terms, offsets = terms * self._weights[chosen], self._offsets[chosen]
        for moves, weights in self._climb:
            chosen = np.abs(terms @ weights.T).argmax(axis=1)
            terms, offsets = terms * weights[chosen], offsets + moves[chosen]
        return np.asarray(offsets)
