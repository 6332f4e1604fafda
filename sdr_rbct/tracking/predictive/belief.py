"""The belief: a few Gaussian hypotheses over x and its velocity, each with a weight."""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.steering import ArrayModel, confine, shortest
from sdr_rbct.jit import Record, kernel

MAX_KEPT = 14
MAX_BRANCHES = 64
_MIN_WEIGHT = 1e-5
_MERGE_DEVIATIONS = 1.5
_SAME_X_BEAMWIDTHS = 0.03  # differences below these are not worth a hypothesis
_SAME_VELOCITY_BEAMWIDTHS = 0.02
_CLUSTER_BEAMWIDTHS = 0.6

HYPOTHESIS = np.dtype(
    [
        ("weight", float),
        ("x", float),
        ("velocity", float),  # in x a slot
        ("x_variance", float),
        ("covariance", float),
        ("velocity_variance", float),
        ("agility", np.int32),  # an index into motion.ACCELERATIONS
        ("hidden", np.bool_),  # the mobile is there, but its signal is blocked
    ],
    align=True,
)


class Summary(NamedTuple):
    """The heaviest cluster of hypotheses, as one."""

    x: float
    velocity: float
    x_variance: float
    confidence: float  # the chance that the signal is in the cluster, and not hidden
    visible: float  # the chance that it is not hidden, wherever it is


@kernel
def draft(pool: Record, count: int, parent: Record, weight: float) -> Record:
    """Copy `parent` to the first free place in `pool`, to be changed and then passed to `admit`."""
    pool[count] = parent
    pool[count].weight = weight
    return pool[count]


@kernel
def admit(pool: Record, count: int, beamwidth_x: float) -> int:
    """Merge the draft into a hypothesis like it, or else keep it. Returns the new count."""
    new = pool[count]
    for index in range(count):
        old = pool[index]
        if old.agility == new.agility and old.hidden == new.hidden:
            heavy, light = (old, new) if old.weight >= new.weight else (new, old)
            if _covers(heavy, light, beamwidth_x):
                _merge(old, new)
                return count
    if count + 1 < len(pool):
        return count + 1
    pool[_lightest(pool, count + 1)] = new
    return count


@kernel
def _covers(heavy: Record, light: Record, beamwidth_x: float) -> bool:
    """Whether `light` adds nothing that `heavy` does not already allow for."""
    reach_x = (light.x - heavy.x) ** 2 + max(light.x_variance - heavy.x_variance, 0.0)
    if reach_x > _MERGE_DEVIATIONS**2 * heavy.x_variance + (_SAME_X_BEAMWIDTHS * beamwidth_x) ** 2:
        return False
    if heavy.x_variance > 16 * light.x_variance + (_CLUSTER_BEAMWIDTHS * beamwidth_x) ** 2:
        return False  # a sharp guess is worth more than its weight: it says where to probe
    reach = (light.velocity - heavy.velocity) ** 2
    reach += max(light.velocity_variance - heavy.velocity_variance, 0.0)
    allowed = _MERGE_DEVIATIONS**2 * heavy.velocity_variance
    return bool(reach <= allowed + (_SAME_VELOCITY_BEAMWIDTHS * beamwidth_x) ** 2)


@kernel
def _merge(into: Record, other: Record) -> None:
    """Match the first two moments of the pair."""
    into.weight += other.weight
    share = other.weight / into.weight
    apart_x, apart_velocity = other.x - into.x, other.velocity - into.velocity
    into.x += share * apart_x
    into.velocity += share * apart_velocity
    into.x_variance += share * (other.x_variance - into.x_variance + (1 - share) * apart_x**2)
    into.covariance += share * (
        other.covariance - into.covariance + (1 - share) * apart_x * apart_velocity
    )
    into.velocity_variance += share * (
        other.velocity_variance - into.velocity_variance + (1 - share) * apart_velocity**2
    )


@kernel
def _lightest(pool: Record, count: int) -> int:
    lightest = 0
    for index in range(1, count):
        if pool[index].weight < pool[lightest].weight:
            lightest = index
    return lightest


@kernel
def prune(pool: Record, count: int, kept: Record) -> tuple[int, float]:
    """Move the heaviest to `kept`, in order and summing to 1. Returns their count and old sum."""
    size, total = 0, 0.0
    while size < min(count, len(kept)):
        heaviest = 0
        for index in range(1, count):
            if pool[index].weight > pool[heaviest].weight:
                heaviest = index
        if size and pool[heaviest].weight < _MIN_WEIGHT * total:
            break
        kept[size] = pool[heaviest]
        total += kept[size].weight
        pool[heaviest].weight, size = -1.0, size + 1
    for index in range(size):
        kept[index].weight /= total
    return size, total


@kernel
def recentre(model: ArrayModel, belief: Record, count: int) -> None:
    """Bring the first hypothesis into range, and the others to their aliases nearest to it."""
    centre_x = confine(model, belief[0].x, 0)
    for index in range(count):
        belief[index].x = centre_x + shortest(
            model, confine(model, belief[index].x, 0) - centre_x, 0
        )


@kernel
def _share_near(hypothesis: Record, x: float, reach_x: float) -> float:
    """Roughly how much of a hypothesis is within `reach_x` of x."""
    if abs(hypothesis.x - x) > reach_x:
        return 0.0
    return float(hypothesis.weight * min(1.0, 0.7 * reach_x / math.sqrt(hypothesis.x_variance)))


@kernel
def summarise(belief: Record, count: int, beamwidth_x: float) -> Summary:
    reach_x = _CLUSTER_BEAMWIDTHS * beamwidth_x
    centre_x, total = 0.0, 0.0
    for candidate in range(count):
        near = 0.0
        for index in range(count):
            near += _share_near(belief[index], belief[candidate].x, reach_x)
        if near > total:
            centre_x, total = belief[candidate].x, near
        if total > 0.5:
            break
    # Squared weights lean toward the best hypothesis, which is steadier than the plain mean.
    offset_x = squares = velocity = confidence = visible = 0.0
    for index in range(count):
        hypothesis = belief[index]
        near = _share_near(hypothesis, centre_x, reach_x)
        offset_x += near**2 * (hypothesis.x - centre_x)
        squares += near**2
        velocity += near / total * hypothesis.velocity
        if not hypothesis.hidden:
            confidence, visible = confidence + near, visible + hypothesis.weight
    # A harmonic mean: in a mean of variances, a few unlikely hypotheses would swamp the rest.
    x, sharpness = centre_x + offset_x / max(squares, 1e-300), 0.0
    for index in range(count):
        hypothesis = belief[index]
        share = _share_near(hypothesis, centre_x, reach_x) / total
        sharpness += share / math.sqrt((hypothesis.x - x) ** 2 + hypothesis.x_variance)
    return Summary(x, velocity, 1 / sharpness**2, confidence, visible)
