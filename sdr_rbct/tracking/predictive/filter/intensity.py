"""The intensity: where a path that is not yet found may be, given every search probe so far.

It is a point-mass filter over the grid's cells and a few levels of |β|², in which each point holds
the odds of an unfound path there against none at all. It is the Poisson part of a Poisson
multi-Bernoulli filter, with at most one path born at a time. Since each level is weighed apart, a
quiet probe rules out a strong path over its sidelobes too, so a high SNR shortens the search.
"""

import math

import numpy as np

from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.grid import CellGrid
from sdr_rbct.tracking.predictive.models.likelihood import (
    LARGEST_PRODUCT,
    Look,
    correlate_groups,
    rice_log_ratio,
    upper_limit,
)
from sdr_rbct.tracking.predictive.models.search_probes import Patterns
from sdr_rbct.tracking.sweep import MIN_BEAMS

LEVELS = 7
LEVEL_RATIO = 10**0.5  # in power
_LEVEL_VARIANCE = 0.1  # of |β| within a level, over |β|²: its own width, fading and a cell's width
_LARGEST_LOG_ODDS = 50.0
_LEAST_ODDS = 1e-30


@kernel
def level_power(weakest_power: float, level: int) -> float:
    return float(weakest_power * LEVEL_RATIO**level)


@kernel
def total_odds(odds: Reals) -> float:
    total = 0.0
    for level in range(LEVELS):
        for cell in range(odds.shape[1]):
            total += odds[level, cell]
    return total


@kernel
def renew(grid: CellGrid, odds: Reals, kept_share: float, new_odds: float) -> None:
    """Keep a share of the odds, and add `new_odds` to each level, spread over the view."""
    for level in range(LEVELS):
        for cell in range(odds.shape[1]):
            odds[level, cell] = kept_share * odds[level, cell] + new_odds * grid.prior[cell]


@kernel
def diffuse(grid: CellGrid, odds: Reals, variance: float) -> None:
    """Spread the odds along each axis by this variance, in beamwidths², and keep their sum.

    A recursive filter, run forth and back, gives two-sided exponential tails at any width.
    """
    cells, stride = odds.shape[1], 1
    for axis in range(len(grid.counts)):
        count, in_cells = grid.counts[axis], variance / grid.steps[axis] ** 2
        carried = in_cells / (in_cells + 1 + math.sqrt(2 * in_cells + 1))
        for level in range(LEVELS):
            for line in range(cells // count):
                first = line // stride * stride * count + line % stride
                _smear(odds[level], first, stride, count, carried)
                _smear(odds[level], first + (count - 1) * stride, -stride, count, carried)
        stride *= count


@kernel
def _smear(values: Reals, first: int, stride: int, count: int, carried: float) -> None:
    """Filter one line of cells recursively, and spread what is left at its end over the line."""
    passed = 0.0
    for index in range(count):
        total = values[first + index * stride] + passed
        values[first + index * stride], passed = (1 - carried) * total, carried * total
    for index in range(count):
        values[first + index * stride] += passed / count


@kernel
def squared_offset(grid: CellGrid, cell: int, place: Reals) -> float:
    total = 0.0
    for axis in range(len(grid.counts)):
        total += (grid.places[cell, axis] - place[axis]) ** 2
    return total


@kernel
def add_near(
    grid: CellGrid, odds: Reals, level: float, place: Reals, variance: float, added: float
) -> None:
    """Add odds around a fractional power level: most near a place, and the rest over the view."""
    shares, total, axes = np.empty(odds.shape[1]), 1e-300, len(grid.counts)
    for cell in range(len(shares)):
        shares[cell] = grid.prior[cell] / (1 + squared_offset(grid, cell, place) / variance) ** axes
        total += shares[cell]
    for cell in range(len(shares)):
        near = shares[cell] / total
        shares[cell] = tuning.NEAR_SHARE * near + (1 - tuning.NEAR_SHARE) * grid.prior[cell]
    level = min(max(level, 0.0), LEVELS - 1.0)
    for own in range(LEVELS):
        own_odds = added * max(2 - abs(own - level), 0.0) / 4
        for cell in range(len(shares) if own_odds > 0 else 0):
            odds[own, cell] += own_odds * shares[cell]


@kernel
def weigh(
    grid: CellGrid, odds: Reals, weakest_power: float, look: Look, patterns: Patterns
) -> float:
    """Bayes' rule at every point. Returns ln of any factor that was taken out against overflow."""
    if grid.has_sectors:
        log_ratios = _sector_log_ratios(weakest_power, look, patterns)
    else:
        log_ratios = _cell_log_ratios(grid, weakest_power, look, patterns)
    largest = _LARGEST_LOG_ODDS
    for level in range(LEVELS):
        for cell in range(odds.shape[1]):
            log_ratios[level, cell] += math.log(odds[level, cell] + _LEAST_ODDS * grid.prior[cell])
            largest = max(largest, log_ratios[level, cell])
    for level in range(LEVELS):
        for cell in range(odds.shape[1]):
            odds[level, cell] = math.exp(log_ratios[level, cell] - largest + _LARGEST_LOG_ODDS)
    return largest - _LARGEST_LOG_ODDS


@kernel
def _sector_log_ratios(weakest_power: float, look: Look, patterns: Patterns) -> Reals:
    """Where in a sector a path lies is unknown, so each pilot's power is exponential (Swerling II).

    A beam that has no number is taken to hold half of its upper limit.
    """
    log_ratios, (limit, limit_weight) = np.empty((LEVELS, patterns.shape[1])), upper_limit(look)
    weights, snrs = np.empty(len(patterns)), np.empty(len(patterns))
    for beam in range(len(patterns)):
        is_given = beam < len(look.pilots)
        weights[beam] = 1 / look.noises[beam] if is_given else limit_weight / 2
        snrs[beam] = weights[beam] * (power(look.pilots[beam]) if is_given else limit**2 / 2)
    for level in range(LEVELS):
        own_power = level_power(weakest_power, level)
        for cell in range(patterns.shape[1]):
            log_ratio, product = 0.0, 1.0  # whose logarithm is taken seldom, for speed
            for beam in range(len(patterns)):
                rise = 1 + own_power * weights[beam] * patterns[beam, cell].real ** 2
                log_ratio, product = log_ratio + snrs[beam] * (1 - 1 / rise), product * rise
                if product > LARGEST_PRODUCT:
                    log_ratio, product = log_ratio - math.log(product), 1.0
            log_ratios[level, cell] = log_ratio - math.log(product)
    return log_ratios


@kernel
def _cell_log_ratios(grid: CellGrid, weakest_power: float, look: Look, patterns: Patterns) -> Reals:
    """The Rice likelihood of a path in the middle of each cell."""
    count, received, mean_weight = len(look.pilots), 0.0, 0.0
    for beam in range(count):
        received += power(look.pilots[beam]) / look.noises[beam]
        mean_weight += 1 / (count * look.noises[beam])
    # The error in a cell's pattern acts as extra noise, which is less per pilot in a long look.
    error_share = tuning.CELL_ERROR * min(MIN_BEAMS / count, 1.0) * mean_weight
    limit, limit_weight = upper_limit(look)
    gains, strengths = np.empty(len(patterns), np.complex128), np.empty(count // look.group_size)
    log_ratios = np.empty((LEVELS, len(grid.prior)))
    for cell in range(len(grid.prior)):
        for beam in range(len(gains)):
            gains[beam] = patterns[beam, cell]
        measured, precision = correlate_groups(look, gains, strengths)
        own_power = weakest_power
        for level in range(LEVELS):
            trust = 1 / (1 + error_share * own_power * grid.beam_powers[cell])
            log_ratio, magnitude = rice_log_ratio(
                strengths,
                measured,
                precision,
                math.sqrt(own_power),
                _LEVEL_VARIANCE * own_power,
                trust,
            )
            log_ratio += received * (1 - trust) + count * math.log(trust)
            for beam in range(count, len(gains)):
                excess = max(magnitude * math.sqrt(power(gains[beam])) - limit, 0.0)
                log_ratio -= trust * limit_weight * excess**2 / 2
            log_ratios[level, cell], own_power = log_ratio, own_power * LEVEL_RATIO
    return log_ratios


@kernel
def expected_powers(odds: Reals, weakest_power: float, patterns: Patterns) -> Reals:
    """The mean power that unfound paths put into each beam."""
    by_cell, powers = np.empty(odds.shape[1]), np.empty(len(patterns))
    scale = weakest_power / (1 + total_odds(odds))
    for cell in range(len(by_cell)):
        by_cell[cell] = 0.0
        for level in range(LEVELS - 1, -1, -1):
            by_cell[cell] = by_cell[cell] * LEVEL_RATIO + odds[level, cell]
    for beam in range(len(powers)):
        total = 0.0
        for cell in range(len(by_cell)):
            total += by_cell[cell] * power(complex(patterns[beam, cell]))
        powers[beam] = scale * total
    return powers


@kernel
def likeliest_cell(odds: Reals) -> int:
    chosen, most = 0, 0.0
    for cell in range(odds.shape[1]):
        own = 0.0
        for level in range(LEVELS):
            own += odds[level, cell]
        chosen, most = (cell, own) if own > most else (chosen, most)
    return chosen


@kernel
def describe_lobe(grid: CellGrid, odds: Reals, centre: Reals, lobe: Record) -> float:
    """Write the odds and the moments of the lobe about a place. Returns its mean level."""
    lobe.weight, level_sum = 1e-300, 0.0
    for axis in range(len(grid.counts)):
        lobe.axes[axis].place = lobe.axes[axis].variance = 0.0
    for cell in range(odds.shape[1]):
        for level in range(LEVELS if squared_offset(grid, cell, centre) <= grid.lobe**2 else 0):
            lobe.weight += odds[level, cell]
            level_sum += odds[level, cell] * level
            for axis in range(len(grid.counts)):
                lobe.axes[axis].place += odds[level, cell] * grid.places[cell, axis]
                lobe.axes[axis].variance += odds[level, cell] * grid.places[cell, axis] ** 2
    # A sector's likelihood is already that of all of it. A cell's is that of its middle alone.
    own_variance = 1 / 12 if grid.has_sectors else 1 / 4
    for axis in range(len(grid.counts)):
        own = lobe.axes[axis]
        own.place /= lobe.weight
        own.variance = (
            own.variance / lobe.weight - own.place**2 + own_variance * grid.steps[axis] ** 2
        )
    return float(level_sum / lobe.weight)


@kernel
def clear_lobe(grid: CellGrid, odds: Reals, centre: Reals, reach: float) -> None:
    for cell in range(odds.shape[1]):
        for level in range(LEVELS if squared_offset(grid, cell, centre) <= reach**2 else 0):
            odds[level, cell] = 0.0
