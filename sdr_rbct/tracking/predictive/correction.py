"""Bayes' rule: each hypothesis times the likelihood, split where that has separate peaks."""

import math

import numpy as np

from sdr_rbct.dtypes import Reals
from sdr_rbct.jit import Record, kernel
from sdr_rbct.tracking.predictive.belief import admit, draft
from sdr_rbct.tracking.predictive.grid import MAX_WINDOW_POINTS, Grid

_REACH_DEVIATIONS = 3.5
_VALLEY_DEPTH = 1.0  # of the log posterior, for two peaks to count as separate
_SHARP_CURVATURE = 1.5  # a peak sharper than this, per grid step², falls between the points
_NEGLIGIBLE = 12.0  # nats
_MIN_LOG_WEIGHT = -600.0


@kernel
def _points_under(grid: Grid, hypothesis: Record) -> tuple[int, int]:
    """The first and last grid point within reach of a hypothesis."""
    place = (hypothesis.x - grid.first_x) / grid.step_x
    reach = _REACH_DEVIATIONS * math.sqrt(hypothesis.x_variance) / grid.step_x + 2
    return round(place - reach), round(place + reach)


@kernel
def window(grid: Grid, pool: Record, count: int) -> tuple[int, int]:
    """The first point and the number of points that the hypotheses need."""
    centre = round((pool[0].x - grid.first_x) / grid.step_x)
    half = min(MAX_WINDOW_POINTS, grid.points * (1 if grid.periodic else 2)) // 2
    first, last = centre - 1, centre + 1
    for index in range(count):
        if not pool[index].hidden:
            low, high = _points_under(grid, pool[index])
            first, last = min(first, low), max(last, high)
    first, last = max(first, centre - half), min(last, centre + half)
    if not grid.periodic:
        first = min(max(first, 0), grid.points - 3)
        last = max(min(last, grid.points - 1), first + 2)
    return first, last - first + 1


@kernel
def correct(
    grid: Grid, pool: Record, count: int, log_likelihoods: Reals, first: int, out: Record
) -> tuple[int, float]:
    """Fill `out` with the posterior. Returns its count, and ln of the unit of its weights."""
    log_unit = max(log_likelihoods.max(), 0.0)
    posterior = np.empty(len(log_likelihoods))
    first_x, size = grid.first_x + first * grid.step_x, 0
    for index in range(count):
        prior = pool[index]
        if prior.hidden:
            draft(out, size, prior, prior.weight * math.exp(max(-log_unit, _MIN_LOG_WEIGHT)))
            size = admit(out, size, grid.stride_x)
            continue
        low, high = _points_under(grid, prior)
        low = min(max(low - first, 0), len(posterior) - 3)
        high = max(min(high - first, len(posterior) - 1), low + 2)
        place, variance = (prior.x - first_x) / grid.step_x, prior.x_variance / grid.step_x**2
        for point in range(low, high + 1):
            posterior[point] = log_likelihoods[point] - (point - place) ** 2 / (2 * variance)
        start, best = low, -math.inf
        for point in range(low, high + 1):
            best = max(best, posterior[point])
        while start <= high:
            peak, end = _next_hill(posterior, start, high)
            if posterior[peak] > best - _NEGLIGIBLE:
                inside = min(max(peak, low + 1), high - 1)
                has_room = low + 2 <= inside <= high - 2
                log_mass, mean, spread = _moments(posterior, start, inside, end, has_room)
                weight = prior.weight / math.sqrt(2 * math.pi * variance)
                weight *= math.exp(min(max(log_mass - log_unit, _MIN_LOG_WEIGHT), _NEGLIGIBLE))
                child = draft(out, size, prior, weight)
                _condition(child, first_x + mean * grid.step_x, spread * grid.step_x**2)
                size = admit(out, size, grid.stride_x)
            start = end + 1
    return size, log_unit


@kernel
def _next_hill(values: Reals, start: int, last: int) -> tuple[int, int]:
    """The highest point from `start` to the next deep valley, and that valley."""
    peak = start
    for point in range(start, last):
        if values[point] < values[peak] - _VALLEY_DEPTH and values[point + 1] > values[point]:
            return peak, point
        if values[point + 1] > values[peak]:
            peak = point + 1
    return peak, last


@kernel
def _moments(
    values: Reals, start: int, peak: int, end: int, has_room: bool
) -> tuple[float, float, float]:
    """ln of a hill's area, its mean and its variance, in grid steps."""
    curvature = 2 * values[peak] - values[peak - 1] - values[peak + 1]
    if curvature > _SHARP_CURVATURE:
        slope = (values[peak + 1] - values[peak - 1]) / 2
        shift = min(max(slope / curvature, -1.5), 1.5)
        height = values[peak] + shift * (slope - curvature * shift / 2)
        if has_room:
            shift, height = _refine_top(values, peak, shift, height, curvature)
        return height + math.log(2 * math.pi / curvature) / 2, peak + shift, 1 / curvature
    height = max(values[peak], values[start], values[end])
    area = mean = square = 0.0
    for point in range(start, end + 1):
        if values[point] > height - _NEGLIGIBLE / 2:
            mass = math.exp(values[point] - height)
            area, mean = area + mass, mean + mass * (point - peak)
            square += mass * (point - peak) ** 2
    area = max(area, 1e-9)
    mean /= area
    return height + math.log(area), peak + mean, max(square / area - mean**2, 0.1)


@kernel
def _refine_top(
    values: Reals, peak: int, shift: float, height: float, curvature: float
) -> tuple[float, float]:
    """A Newton step on the quartic through five points: a parabola's bias never averages out."""
    odd, far_odd = values[peak + 1] - values[peak - 1], values[peak + 2] - values[peak - 2]
    far_curvature = 2 * values[peak] - values[peak - 2] - values[peak + 2]
    cubic, quartic = (far_odd - 2 * odd) / 12, (4 * curvature - far_curvature) / 24
    step = (cubic * (3 * shift**2 - 1) + quartic * shift * (4 * shift**2 - 2)) / curvature
    if abs(shift) > 0.6 or abs(step) > 0.2:  # not smooth enough for it
        return shift, height
    return shift + step, height + (cubic + quartic * shift) * shift * (shift**2 - 1)


@kernel
def _condition(hypothesis: Record, x: float, x_variance: float) -> None:
    """Give x its posterior moments. The velocity follows through their covariance."""
    slope = hypothesis.covariance / hypothesis.x_variance
    hypothesis.velocity += slope * (x - hypothesis.x)
    own_variance = max(hypothesis.velocity_variance - slope * hypothesis.covariance, 0.0)
    hypothesis.velocity_variance = own_variance + slope**2 * x_variance
    hypothesis.x, hypothesis.x_variance, hypothesis.covariance = x, x_variance, slope * x_variance
