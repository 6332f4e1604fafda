"""Finding the order of directions from the sweeps alone, whatever the beams' numbers."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial.distance import cdist

from sdr_rbct.lab.learning.signal import Signal
from sdr_rbct.numerics.dtypes import Reals

_MAX_ROWS = 3000
_MAX_LANDMARKS = 400
_RADIUS = 0.25  # of a landmark's group, between rows scaled to unit length


def unit(rows: Reals) -> Reals:
    scaled: Reals = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
    return scaled


def find_spine(signal: Signal, weights: Reals) -> Reals:
    """Typical sweeps, in order from one end of the source's travel to the other."""
    rows = unit(_bridge_gaps(signal))
    trunk = _trunk(rows, weights)
    # A strong echo that never moves links far directions. Numbers in angular order overrule it.
    numbered = _by_best_beam(rows)
    if _is_in_order(numbered) and not _follows_numbers(trunk):
        return numbered
    return trunk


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


def _trunk(rows: Reals, weights: Reals) -> Reals:
    """The order that the sweeps' likeness gives.

    Sweeps from nearby directions look alike. So the shortest tree that joins the typical ones has
    the directions for its trunk, and echoes for its twigs.
    """
    landmarks = _landmarks(rows, weights)
    nearest = np.argmax(rows @ landmarks.T, axis=1)
    # The source also moves steadily, so groups that follow one another in time are closer.
    moves = np.zeros((len(landmarks), len(landmarks)))
    np.add.at(moves, (nearest[:-1], nearest[1:]), 1)
    moves += moves.T
    costs = (cdist(landmarks, landmarks) + 1e-6) * (1 + 1 / (1 + moves))
    tree = minimum_spanning_tree(costs).toarray() > 0
    # The trunk is the path through the most rows, with a long stay counted for less.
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
