"""Bayes' rule for one path: an iterated extended Kalman update for each hypothesis.

With the score s and the Fisher information J of a look, P ← (P⁻¹ + J)⁻¹ and x ← x + P·s. A wide
hypothesis is first cut into nodes, each narrow enough for the beams to be nearly linear across
it. So the posterior may have several peaks, and holes where the probes found nothing.
"""

import math

from sdr_rbct.array.steering import ArrayModel
from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.belief import admit, condition, draft
from sdr_rbct.tracking.predictive.models.likelihood import Fit, Look, best_log_ratio, fit_at

_REACH_DEVIATIONS = 2.5
_NEWTON_STEPS = 3
_MAX_EXPONENT = 600.0


@kernel
def correct(
    model: ArrayModel, path: Record, look: Look, predicted: Record, count: int, out: Record
) -> tuple[int, float]:
    """Fill `out` with the posterior. Returns its count, and ln of the unit of its weights."""
    ceiling, size, total = best_log_ratio(look), 0, 0.0
    log_unit = min(ceiling, _MAX_EXPONENT / 2)
    fit = fit_at(model, path, look, predicted[0].axes[0].place, predicted[0].axes[1].place)
    squeeze = log_unit / ceiling if ceiling > log_unit else 1.0  # so that no weight overflows
    most = math.exp(ceiling * squeeze - log_unit)
    width_x, width_y = model.beamwidth
    for index in range(count):
        prior = predicted[index]
        if prior.blocked:
            total += draft(out, size, prior, prior.weight * math.exp(-log_unit)).weight
            size = admit(out, size)
            continue
        first, second = prior.axes[0], prior.axes[1]
        reach_x, variance_x = _nodes(first)
        reach_y, variance_y = _nodes(second)
        peak = prior.weight * _node_share(first, 0, reach_x) * _node_share(second, 0, reach_y)
        # The more nodes a hypothesis costs, the more each must be able to matter.
        least = tuning.NEGLIGIBLE * (reach_x + reach_y + 2 * reach_x * reach_y) / most
        if peak < least * total:
            continue
        for row in range(-reach_y, reach_y + 1):
            for column in range(-reach_x, reach_x + 1):
                weight = prior.weight * _node_share(first, column, reach_x)
                weight *= _node_share(second, row, reach_y)
                if weight < least * total:
                    continue
                x = first.place + 2 * tuning.NODE_SPREAD * column
                y = second.place + 2 * tuning.NODE_SPREAD * row
                if model.axes == 2 and (x * width_x) ** 2 + (y * width_y) ** 2 > 1 and column:
                    continue  # no such direction
                node = x, y, variance_x, variance_y
                fit, log_mass, posterior = _update(model, path, look, fit, node)
                exponent = min(log_mass, ceiling + 1) * squeeze - log_unit
                child = draft(out, size, prior, weight * math.exp(max(exponent, -_MAX_EXPONENT)))
                for axis in range(model.axes):
                    condition(child.axes[axis], posterior[axis], posterior[2 + axis])
                total += child.weight
                size = admit(out, size)
    return size, log_unit


@kernel
def _nodes(axis: Record) -> tuple[int, float]:
    """How many nodes lie to each side of the middle one, and the variance of each."""
    between = axis.variance - tuning.NODE_SPREAD**2
    if between < tuning.NODE_SPREAD**2:
        return 0, axis.variance
    reach = _REACH_DEVIATIONS * math.sqrt(between) / (2 * tuning.NODE_SPREAD)
    return int(reach + 0.5), tuning.NODE_SPREAD**2


@kernel
def _node_share(axis: Record, node: int, reach: int) -> float:
    if reach == 0:
        return 1.0
    variance = (axis.variance / tuning.NODE_SPREAD**2 - 1) / 4  # in node spacings
    return math.exp(-(node**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)


@kernel
def _update(
    model: ArrayModel, path: Record, look: Look, fit: Fit, node: tuple[float, float, float, float]
) -> tuple[Fit, float, tuple[float, float, float, float]]:
    """An iterated update of a node's x, y and their variances. Reuses `fit` if it is near.

    Returns the fit that served, ln of the node's likelihood ratio, and its posterior.
    """
    x, y, variance_x, variance_y = node
    new_x, new_y, log_mass = x, y, 0.0
    left_x, left_y = variance_x, variance_y
    for step in range(_NEWTON_STEPS):
        if (new_x - fit.x) ** 2 + (new_y - fit.y) ** 2 > tuning.NODE_SPREAD**2 / 2:
            fit = fit_at(model, path, look, new_x, new_y)
        elif step:
            break
        off_x, off_y = x - fit.x, y - fit.y
        score_x = fit.score_x - fit.fisher_xx * off_x - fit.fisher_xy * off_y
        score_y = fit.score_y - fit.fisher_xy * off_x - fit.fisher_yy * off_y
        gain_x, gain_y = 1 + variance_x * fit.fisher_xx, 1 + variance_y * fit.fisher_yy
        crossed = variance_x * variance_y * fit.fisher_xy
        determinant = max(gain_x * gain_y - crossed * fit.fisher_xy, 1.0)
        left_x, left_y = variance_x * gain_y / determinant, variance_y * gain_x / determinant
        move_x = left_x * score_x - crossed / determinant * score_y
        move_y = left_y * score_y - crossed / determinant * score_x
        # The quadratic holds only so far, so a longer step is cut short.
        share = min(2 * tuning.NODE_SPREAD / math.sqrt(move_x**2 + move_y**2 + 1e-300), 1.0)
        log_mass = (
            fit.log_ratio + (off_x * (fit.score_x + score_x) + off_y * (fit.score_y + score_y)) / 2
        )
        log_mass += (move_x * score_x + move_y * score_y) * share * (1 - share / 2)
        log_mass -= math.log(determinant) / 2
        new_x, new_y = x + share * move_x, y + share * move_y
    return fit, log_mass, (new_x, new_y, left_x, left_y)
