"""Bayes' rule for one path: an iterated extended Kalman update for each hypothesis.

With the score s and the Fisher information J of a look, P ← (P⁻¹ + J)⁻¹ and x ← x + P·s. A wide
hypothesis is first cut into nodes, each narrow enough for the beams to be nearly linear across
it. So the posterior may have several peaks, and holes where the probes found nothing.
"""

import math

import numpy as np

from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES, LinkModel, is_direction, place_of
from sdr_rbct.tracking.predictive.models.belief import admit, condition, draft
from sdr_rbct.tracking.predictive.models.likelihood import Look, best_log_ratio, fit_at

_REACH_DEVIATIONS = 2.5
_NEWTON_STEPS = 3
_MAX_EXPONENT = 600.0
# With more than two axes, nodes are widened so that their number stays within these limits.
_MAX_NODES, _MAX_FIRST_NODES = 200, 2500  # the second applies until the path is confirmed

NODE = np.dtype(
    [
        ("reach", np.int64, (MAX_AXES,)),  # how many nodes lie to each side of the middle one
        ("spread", float),  # each node's deviation, which is half of their spacing
        ("place", float, (MAX_AXES,)),
        ("variance", float, (MAX_AXES,)),
        ("score", float, (MAX_AXES,)),
        ("posterior_place", float, (MAX_AXES,)),
        ("posterior_covariance", float, (MAX_AXES, MAX_AXES)),
    ]
)


@kernel
def correct(
    model: LinkModel, path: Record, look: Look, predicted: Record, count: int, out: Record
) -> tuple[int, float]:
    """Fill `out` with the posterior. Returns its count, and ln of the unit of its weights."""
    ceiling, size, total, node = best_log_ratio(look), 0, 0.0, path.node
    log_unit = min(ceiling, _MAX_EXPONENT / 2)
    squeeze = log_unit / ceiling if ceiling > log_unit else 1.0  # so that no weight overflows
    most = math.exp(ceiling * squeeze - log_unit)
    fit_at(model, path, look, place_of(predicted[0]))
    for index in range(count):
        prior = predicted[index]
        if prior.blocked:
            total += draft(out, size, prior, prior.weight * math.exp(-log_unit)).weight
            size = admit(out, size)
            continue
        nodes = _cut(prior, node, _MAX_NODES if path.confirmed else _MAX_FIRST_NODES)
        # A hypothesis with more nodes costs more, so each node must pass a higher threshold.
        least = tuning.NEGLIGIBLE * (nodes // 2) / most
        if prior.weight * _move_to(prior, nodes // 2, node) < least * total:
            continue
        for number in range(nodes):
            weight = prior.weight * (_move_to(prior, number, node) if nodes > 1 else 1.0)
            if weight < least * total or not (
                number == nodes // 2 or is_direction(model, node.place)
            ):
                continue
            exponent = min(_update(model, path, look, node), ceiling + 1) * squeeze - log_unit
            child = draft(out, size, prior, weight * math.exp(max(exponent, -_MAX_EXPONENT)))
            for axis in range(model.axes):
                variance = node.posterior_covariance[axis, axis]
                condition(child.axes[axis], node.posterior_place[axis], variance)
            total += child.weight
            size = admit(out, size)
    return size, log_unit


@kernel
def _cut(prior: Record, node: Record, most_nodes: int) -> int:
    """Write the reach and variance of a hypothesis's nodes, and return how many there are."""
    spread = tuning.NODE_SPREAD
    while True:
        nodes, node.spread = 1, spread
        for axis in range(prior.dimensions):
            variance = prior.axes[axis].variance
            between = variance - spread**2
            node.reach[axis], node.variance[axis] = 0, variance
            if between >= spread**2:
                reach = _REACH_DEVIATIONS * math.sqrt(between) / (2 * spread)
                node.reach[axis], node.variance[axis] = int(reach + 0.5), spread**2
                nodes *= 2 * node.reach[axis] + 1
        if nodes <= most_nodes or prior.dimensions <= 2:
            return nodes
        spread *= 1.2


@kernel
def _move_to(prior: Record, number: int, node: Record) -> float:
    """Write the place of the node with this number, and return its share of the hypothesis."""
    share = 1.0
    for axis in range(prior.dimensions):
        own, reach = prior.axes[axis], node.reach[axis]
        node.place[axis] = own.place
        if reach:
            steps, number = number % (2 * reach + 1) - reach, number // (2 * reach + 1)
            node.place[axis] += 2 * node.spread * steps
            variance = (own.variance / node.spread**2 - 1) / 4  # in node spacings
            share *= math.exp(-(steps**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
    return share


@kernel
def _update(model: LinkModel, path: Record, look: Look, node: Record) -> float:
    """Write a node's posterior, and return ln of its likelihood ratio. A near fit is reused."""
    fit, axes, log_mass, place = path.fit, model.axes, 0.0, node.posterior_place
    for axis in range(axes):
        place[axis] = node.place[axis]
    for step in range(_NEWTON_STEPS):
        apart = 0.0
        for axis in range(axes):
            apart += (place[axis] - fit.place[axis]) ** 2
        if apart > tuning.NODE_SPREAD**2 / 2:
            fit_at(model, path, look, place)
        elif step:
            break
        log_mass = _score_at_node(axes, fit, node) - math.log(_invert(axes, fit, node)) / 2
        length_squared, rise = 1e-300, 0.0
        for axis in range(axes):
            move = 0.0
            for other in range(axes):
                move += node.posterior_covariance[axis, other] * node.score[other]
            place[axis] = move
            length_squared, rise = length_squared + move**2, rise + move * node.score[axis]
        # The quadratic approximation is only local, so the step is limited.
        share = min(2 * tuning.NODE_SPREAD / math.sqrt(length_squared), 1.0)
        log_mass += rise * share * (1 - share / 2)
        for axis in range(axes):
            place[axis] = node.place[axis] + share * place[axis]
    return log_mass


@kernel
def _score_at_node(axes: int, fit: Record, node: Record) -> float:
    """Carry the fit's quadratic to the node. Writes its score there, and returns its value."""
    log_ratio = fit.log_ratio
    for axis in range(axes):
        score = fit.score[axis]
        for other in range(axes):
            score -= fit.fisher[axis, other] * (node.place[other] - fit.place[other])
        node.score[axis] = score
        log_ratio += (node.place[axis] - fit.place[axis]) * (fit.score[axis] + score) / 2
    return float(log_ratio)


@kernel
def _invert(axes: int, fit: Record, node: Record) -> float:
    """Write (P⁻¹ + J)⁻¹ by Gauss–Jordan elimination in place, and return det(I + P·J)."""
    matrix, determinant = node.posterior_covariance, 1.0
    for row in range(axes):
        for column in range(axes):
            matrix[row, column] = fit.fisher[row, column]
        matrix[row, row] += 1 / node.variance[row]
    for pivot in range(axes):
        # A measurement cannot increase the variance, so guard against rounding that would.
        information = max(matrix[pivot, pivot], 1 / node.variance[pivot])
        determinant *= information * node.variance[pivot]
        matrix[pivot, pivot] = 1.0
        for column in range(axes):
            matrix[pivot, column] /= information
        for row in range(axes):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(axes):
                    matrix[row, column] -= factor * matrix[pivot, column]
    return determinant
