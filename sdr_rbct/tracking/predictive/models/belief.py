"""A Gaussian-sum belief about one path: a few weighted hypotheses over its place and its rate.

Like hypotheses are merged by moment matching, and light ones are pruned. Places are in
beamwidths. The axes are kept uncorrelated, so the cost grows only in proportion to their number.
"""

import math

import numpy as np

from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES

MAX_KEPT = 20
MAX_BRANCHES = 64

AXIS = np.dtype(
    [(name, float) for name in ("place", "rate", "variance", "covariance", "rate_variance")]
)
HYPOTHESIS = np.dtype(
    [
        ("weight", float),
        ("axes", AXIS, (MAX_AXES,)),
        ("dimensions", np.int16),  # how many of the axes are in use
        ("mode", np.int32),  # the level of process noise; 0 is still
        ("blocked", np.bool_),  # the path is there, but blocked
    ],
    align=True,
)


@kernel
def draft(pool: Record, count: int, parent: Record, weight: float) -> Record:
    """Copy `parent` to the first free place in `pool`, to be changed and then passed to `admit`."""
    pool[count] = parent
    pool[count].weight = weight
    return pool[count]


@kernel
def admit(pool: Record, count: int) -> int:
    """Merge the draft into a hypothesis like it, or else keep it. Returns the new count."""
    new, lightest = pool[count], count
    if not new.weight > 0:
        return count
    for index in range(count):
        old = pool[index]
        if old.mode == new.mode and old.blocked == new.blocked and _are_alike(old, new):
            absorb(old, new, new.weight)
            return count
        lightest = index if old.weight < pool[lightest].weight else lightest
    if count + 1 < len(pool):
        return count + 1
    pool[lightest] = new
    return count


@kernel
def _are_alike(first: Record, second: Record) -> bool:
    for axis in range(first.dimensions):
        one, other, allowed = first.axes[axis], second.axes[axis], tuning.MERGE_DEVIATIONS**2
        reach = min(allowed * (one.variance + other.variance), tuning.LOBE**2)
        if (one.place - other.place) ** 2 > reach + tuning.NEGLIGIBLE:
            return False
        reach = allowed * (one.rate_variance + other.rate_variance)
        if (one.rate - other.rate) ** 2 > reach:
            return False
        if (one.variance > tuning.LOBE**2) != (other.variance > tuning.LOBE**2):
            return False  # a narrow hypothesis is kept apart, since it shows where to probe
    return True


@kernel
def absorb(into: Record, other: Record, weight: float) -> None:
    """Add `weight` of another hypothesis, keeping the first two moments of the pair."""
    into.weight += weight
    share = weight / into.weight
    for axis in range(into.dimensions):
        own, new = into.axes[axis], other.axes[axis]
        apart, rates_apart, rest = new.place - own.place, new.rate - own.rate, 1 - share
        own.place += share * apart
        own.rate += share * rates_apart
        own.variance += share * (new.variance - own.variance + rest * apart**2)
        own.covariance += share * (new.covariance - own.covariance + rest * apart * rates_apart)
        own.rate_variance += share * (new.rate_variance - own.rate_variance + rest * rates_apart**2)


@kernel
def condition(axis: Record, place: float, variance: float) -> None:
    """Give the place its posterior moments. The rate follows through their covariance."""
    slope = axis.covariance / axis.variance
    axis.rate += slope * (place - axis.place)
    axis.rate_variance = (
        max(axis.rate_variance - slope * axis.covariance, 0.0) + slope**2 * variance
    )
    axis.place, axis.variance, axis.covariance = place, variance, slope * variance


@kernel
def prune(pool: Record, count: int, kept: Record) -> tuple[int, float]:
    """Move the heaviest to `kept`, in order and summing to 1. Returns their count and old sum."""
    size, total = 0, 0.0
    while size < min(count, len(kept)):
        heaviest = 0
        for index in range(1, count):
            heaviest = index if pool[index].weight > pool[heaviest].weight else heaviest
        if pool[heaviest].weight < tuning.NEGLIGIBLE**2 * total:
            break
        kept[size] = pool[heaviest]
        total += kept[size].weight
        pool[heaviest].weight, size = -1.0, size + 1
    for index in range(size):
        kept[index].weight /= total
    return size, total


@kernel
def share_near(hypothesis: Record, centre: Record) -> float:
    """Roughly how much of a hypothesis lies in the lobe about another's place."""
    apart, spread, sharp = 0.0, 1.0, tuning.LOBE**2 / 2
    for axis in range(hypothesis.dimensions):
        own = hypothesis.axes[axis]
        apart += (own.place - centre.axes[axis].place) ** 2
        spread *= max(own.variance / sharp, 1.0)
    return 0.0 if apart > tuning.LOBE**2 else 1 / math.sqrt(spread)


@kernel
def summarise(belief: Record, count: int, lead: Record) -> tuple[float, float]:
    """Write the heaviest lobe's hypotheses, as one, to `lead[0]`.

    Returns the chance that the path can be detected in that lobe, and that it can anywhere.
    """
    centre, most = 0, 0.0
    for candidate in range(count):
        near = 0.0
        for index in range(count):
            near += belief[index].weight * share_near(belief[index], belief[candidate])
        if near > most:
            centre, most = candidate, near
        if most > 0.5:
            break
    merged = draft(lead, 0, belief[centre], 0.0)
    confidence = visible = 0.0
    for index in range(count):
        one = belief[index]
        near = one.weight * share_near(one, belief[centre])
        if near > 0:
            absorb(merged, one, near)
        if not one.blocked:
            confidence, visible = confidence + near, visible + one.weight
    merged.blocked = False
    return confidence, visible
