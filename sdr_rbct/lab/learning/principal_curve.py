"""A principal curve through sweeps: each is a gain times the beams' shape at some position.

The curve starts from the longest path of a minimum spanning tree, which orders the directions
whatever the beams' numbers. It is refined by projection and averaging in turn (Hastie and
Stuetzle, "Principal Curves", 1989).
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial.distance import cdist

from sdr_rbct.lab.learning.noise_floor import Signal
from sdr_rbct.numerics.dtypes import Integers, Reals

_MAX_ROWS = 3000
_MAX_LANDMARKS = 400
_RADIUS = 0.25  # of a landmark's group, between rows scaled to unit length
POINTS = 361
_ROUNDS = 5
# Smoothing, as distances between shapes of unit length. A beamwidth is about 1.2.
_DETAIL = 0.06
_STIFFNESS = 0.3
_RELATIVE_ERROR = 0.05  # what echoes add to even the strongest sweep, as a share of its length


def unit(rows: Reals) -> Reals:
    scaled: Reals = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
    return scaled


def find_spine(signal: Signal, weights: Reals) -> Reals:
    """Typical sweeps, in order from one end of the source's travel to the other."""
    rows = unit(_bridge_gaps(signal))
    path = _longest_path(rows, weights)
    # A strong static echo makes distant directions look alike. If the beams are numbered in order
    # of angle, use that order instead.
    numbered = _by_best_beam(rows)
    if _is_in_order(numbered) and not _follows_numbers(path):
        return numbered
    return path


def _by_best_beam(rows: Reals) -> Reals:
    best = rows.argmax(axis=1)
    return unit(np.array([np.median(rows[best == beam], axis=0) for beam in np.unique(best)]))


def _is_in_order(shapes: Reals) -> bool:
    """Whether shapes that look alike are neighbours in the list, too often to be chance."""
    starts, ends = minimum_spanning_tree(cdist(shapes, shapes)).nonzero()
    return len(shapes) >= 12 and bool(np.mean(np.abs(starts - ends) <= 3) >= 0.9)


def _follows_numbers(shapes: Reals) -> bool:
    best = shapes.argmax(axis=1)
    return bool(np.abs(np.diff(best)).sum() <= 1.3 * abs(best[-1] - best[0]))


def _longest_path(rows: Reals, weights: Reals) -> Reals:
    """The order that the sweeps' likeness gives.

    Sweeps from nearby directions look alike. So in a minimum spanning tree of the typical ones,
    the directions lie along the longest path, and echoes on side branches.
    """
    landmarks = _landmarks(rows, weights)
    nearest = np.argmax(rows @ landmarks.T, axis=1)
    # The source also moves steadily, so groups that follow one another in time are closer.
    moves = np.zeros((len(landmarks), len(landmarks)))
    np.add.at(moves, (nearest[:-1], nearest[1:]), 1)
    moves += moves.T
    costs = (cdist(landmarks, landmarks) + 1e-6) * (1 + 1 / (1 + moves))
    tree = minimum_spanning_tree(costs).toarray() > 0
    # The longest path is that through the most rows, with a long stay counted for less.
    support = np.bincount(nearest, weights, len(landmarks)) ** 0.5 + 1e-6
    lengths, before = shortest_path(
        tree * np.add.outer(support, support), directed=False, return_predecessors=True
    )
    start, end = np.unravel_index(
        np.argmax(lengths + np.add.outer(support, support)), lengths.shape
    )
    path = [end]
    while path[-1] != start:
        path.append(before[start, path[-1]])
    return landmarks[np.array(path)]


def _bridge_gaps(signal: Signal) -> Reals:
    rows, times = unit(signal.powers), np.arange(len(signal.powers))
    for column, known in zip(rows.T, signal.known.T > 0, strict=True):
        if known.any():
            column[:] = np.interp(times, times[known], column[known])
    return rows


def _landmarks(rows: Reals, weights: Reals) -> Reals:
    """The means of groups of like rows, spread evenly however long the source stayed anywhere."""
    stride = -(-len(rows) // _MAX_ROWS)
    rows, weights = rows[::stride], weights[::stride]
    distances = cdist(rows, rows)
    radius = max(_RADIUS, 1.2 * np.median(np.partition(distances, 3, axis=1)[:, 3]))
    near, free = distances < radius, np.ones(len(rows), bool)
    means: list[Reals] = []
    for seed in np.argsort(-(near @ weights)):
        if free[seed] and (near[seed].sum() >= 2 or not means) and len(means) < _MAX_LANDMARKS:
            means.append(weights[near[seed]] @ rows[near[seed]])
            free &= ~near[seed]
    return unit(np.array(means))


class Placement(NamedTuple):
    """Where each row lies on a curve."""

    points: Integers
    gains: Reals
    misfits: Reals  # the share of the row's squared length that the curve leaves unexplained


def place(signal: Signal, shapes: Reals) -> Placement:
    """Find the shape and gain that fit each row best."""
    points = np.zeros(len(signal.powers), int)
    for start in range(0, len(points), 4096):
        rows = np.s_[start : start + 4096]
        overlaps = np.maximum(signal.powers[rows] @ shapes.T, 0)
        # The small addition keeps a row from fitting where all the strong beams are its gaps.
        energies = signal.known[rows] @ (shapes**2).T + 0.01 * np.sum(shapes**2, axis=1)
        points[rows] = np.argmax(overlaps**2 / (energies + 1e-30), axis=1)
    fitted = shapes[points] * signal.known
    overlaps = np.maximum(np.sum(signal.powers * fitted, axis=1), 0)
    gains = overlaps / (np.sum(fitted**2, axis=1) + 1e-30)
    return Placement(points, gains, 1 - gains * overlaps / (np.sum(signal.powers**2, 1) + 1e-30))


def trust(signal: Signal) -> Reals:
    """A weight for each row: it rises with SNR, up to where echoes matter more than noise."""
    errors = np.sum(signal.powers**2, axis=1) * _RELATIVE_ERROR**2
    weights: Reals = errors / (errors + 4)
    return weights


def travel(shapes: Reals) -> Reals:
    """How far along the curve each shape is."""
    return np.cumsum(np.r_[0, np.linalg.norm(np.diff(shapes, axis=0), axis=1)])


def fit(signal: Signal, weights: Reals, shapes: Reals) -> Reals:
    """Improve a rough curve, by placing the rows and averaging them in turn."""
    for _ in range(_ROUNDS):
        shapes = _averaged(signal, weights, _stiffened(shapes))
    return shapes


def _stiffened(shapes: Reals) -> Reals:
    """The curve, smoothed. Unsmoothed, it would fit echoes as if they were directions."""
    shapes = _spaced_evenly(shapes)
    padded = np.pad(shapes, ((POINTS - 1,) * 2, (0, 0)), "reflect", reflect_type="odd")  # ends stay
    smooth = gaussian_filter1d(padded, _points_in(_STIFFNESS, shapes), axis=0)
    smooth = unit(smooth[POINTS - 1 : 1 - POINTS])
    return _spaced_evenly(smooth)


def _spaced_evenly(shapes: Reals) -> Reals:
    """The same curve, at points between which the shape changes equally."""
    along = travel(shapes)
    even = np.linspace(0, along[-1], POINTS)
    return unit(np.column_stack([np.interp(even, along, column) for column in shapes.T]))


def _averaged(signal: Signal, weights: Reals, guide: Reals) -> Reals:
    """Place the rows on a guide, and average those at each point. Bad fits count for less."""
    points, gains, misfits = place(signal, guide)
    weights = weights * (gains > 0) / (1 + misfits / (2 * np.median(misfits) + 1e-3))
    rows = signal.powers / np.maximum(gains, 1e-30)[:, None]
    at_point = csr_array((weights, (points, np.arange(len(points)))), (POINTS, len(points)))
    totals, shapes = at_point @ signal.known, guide
    # Average the residuals and not the rows, so that densely sampled places do not bias the curve.
    # Go from coarse to fine, so that places with few rows use their neighbours' too.
    for distance in (_STIFFNESS, 2 * _DETAIL, _DETAIL):
        width = _points_in(distance, guide)
        left = at_point @ rows - totals * shapes
        left, support = (gaussian_filter1d(x, width, 0, mode="constant") for x in (left, totals))
        shapes = shapes + left / (support + 0.3 * np.mean(weights) / width + 1e-30)
    return unit(shapes)


def _points_in(distance: float, shapes: Reals) -> float:
    return float(POINTS * distance / max(travel(shapes)[-1], 3))
