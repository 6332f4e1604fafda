"""Prediction over any number of slots, with interacting multiple models (IMM).

Each mode is a constant-velocity model with white acceleration of its own power q, so over t slots
it adds q·[[t³/3, t²/2], [t²/2, t]] to the covariance of place and rate. The mode priors are
learned from the link's past. See Blom and Bar-Shalom, IEEE Trans. Automatic Control 33(8), 1988.
"""

import math

import numpy as np

from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.axes import (
    LinkModel,
    axes_at,
    keep_in_view,
    squared_distance,
)
from sdr_rbct.tracking.predictive.models.belief import admit, draft, share_near

MODES = 10  # still, then nine levels, from a head's motion at 8,000 slots a second upward
_ACCELERATIONS = np.append(
    0, tuning.TOP_ACCELERATION * tuning.MODE_RATIO ** np.arange(2 - MODES, 1)
)
_LOSS_VARIANCE = 3 / math.pi**2  # a beam loses δ²/this of its power at δ beamwidths off

# The mode priors: how this link has moved so far, and so how a new path is expected to.
MODE_PRIORS = np.dtype([("mode_weights", float, (MODES,)), ("rate_variance", float)])
FIRST_MODE_WEIGHTS = np.array(
    [0.4, 0.02, 0.02, 0.02, 0.02, 0.04, 0.1, 0.14, 0.14, 0.1]
)  # still, or not


@kernel
def learn_mode_priors(priors: Record, path: Record) -> None:
    for mode in range(MODES):
        change = path.mode_weights[mode] - priors.mode_weights[mode]
        priors.mode_weights[mode] += tuning.PRIOR_RATE * change
    priors.rate_variance += tuning.SPEED_RATE * (squared_speed(path.lead[0]) - priors.rate_variance)


@kernel
def squared_speed(hypothesis: Record) -> float:
    total = 0.0
    for axis in range(hypothesis.dimensions):
        total += hypothesis.axes[axis].rate ** 2
    return total


@kernel
def acceleration(mode: int) -> float:
    """The deviation of the rate's random change in a slot."""
    return float(_ACCELERATIONS[mode])


@kernel
def advance(model: LinkModel, hypothesis: Record, slots: float) -> None:
    """Predict a hypothesis: a steady turn along a great circle, plus process noise."""
    for end in range(model.ends):
        first, after = axes_at(model, end)
        _turn(model, hypothesis, first, after, slots)
    noise = acceleration(hypothesis.mode) ** 2 * slots
    for index in range(model.axes):
        axis = hypothesis.axes[index]
        axis.rate = min(max(axis.rate, -2 * tuning.MAX_SPREAD), 2 * tuning.MAX_SPREAD)
        axis.variance = variance_after(axis, noise, slots)
        axis.covariance += slots * (axis.rate_variance + noise / 2)
        axis.rate_variance += noise
        _limit_spread(axis)


@kernel
def _turn(model: LinkModel, hypothesis: Record, first: int, after: int, slots: float) -> None:
    """Move the direction that these axes describe."""
    depth_squared, outward, speed_squared = 1.0, 0.0, 0.0
    for index in range(first, after):
        axis, scale = hypothesis.axes[index], model.beamwidth[index] ** 2
        depth_squared -= scale * axis.place**2
        outward += scale * axis.place * axis.rate
        speed_squared += scale * axis.rate**2
    turn_rate_squared = speed_squared + outward**2 / max(depth_squared, 0.1)  # finite at endfire
    turn_squared = turn_rate_squared * slots**2
    cosine = 1 - turn_squared * (1 / 2 - turn_squared * (1 / 24))
    seen_slots = slots * (1 - turn_squared * (1 / 6 - turn_squared * (1 / 120)))
    for index in range(first, after):
        axis = hypothesis.axes[index]
        if depth_squared < 0:  # past endfire, where only a line's repeating pattern goes on
            axis.place += axis.rate * min(slots, 1.0)
        elif turn_squared > 4:  # the predicted turn is too large for any look to correct the rate
            axis.rate = 0.0
        else:
            axis.place, axis.rate = (
                axis.place * cosine + axis.rate * seen_slots,
                axis.rate * cosine - axis.place * turn_rate_squared * seen_slots,
            )


@kernel
def variance_after(axis: Record, noise: float, slots: float) -> float:
    growth = 2 * axis.covariance + slots * (axis.rate_variance + noise * (1 / 3))
    return float(axis.variance + slots * growth)


@kernel
def _limit_spread(axis: Record) -> None:
    if axis.variance > tuning.MAX_SPREAD**2:
        shrink = tuning.MAX_SPREAD**2 / axis.variance
        axis.variance *= shrink
        axis.covariance *= shrink
        axis.rate_variance *= shrink


@kernel
def return_chance(path: Record) -> float:
    """The chance that a blockage ends within one look."""
    return float(1 / (tuning.RETURN_LOOKS + path.undetected_looks))


@kernel
def is_escaped(hypothesis: Record) -> bool:
    """Whether it is blocked, and so wide that its return is left to the intensity."""
    is_wide = False
    for axis in range(hypothesis.dimensions):
        is_wide |= hypothesis.axes[axis].variance > tuning.ESCAPE_SPREAD**2
    return bool(hypothesis.blocked and is_wide)


@kernel
def mode_switch_chance(priors: Record, mode: int, slots: float) -> float:
    """The chance of a switch to this mode.

    It grows with the mode's prior weight, and with the time since the last look.
    """
    seen = priors.mode_weights[mode] * min(
        1 + slots / tuning.PRIOR_SLOTS, 1 / tuning.MODE_SWITCH_CHANCE
    )
    return float(tuning.MODE_SWITCH_CHANCE * (seen + tuning.PRIOR_FLOOR))


@kernel
def predict(
    model: LinkModel, path: Record, priors: Record, slots: float, looks: float, pool: Record
) -> int:
    """Fill `pool` with what a path's belief may have become. Returns how many hypotheses."""
    count = 0
    returns = min(return_chance(path) * looks, 0.5)
    for index in range(path.count):  # each carries on, and a blocked one may come back
        parent = path.belief[index]
        back = parent.weight * returns if parent.blocked and not is_escaped(parent) else 0.0
        child = draft(pool, count, parent, parent.weight - back)
        advance(model, child, slots)
        if parent.blocked:
            keep_in_view(model, child)
        count += 1
        if back > 0:
            draft(pool, count, child, back / 2).blocked = False
            count = admit(pool, count)
    count = _manoeuvre(model, path, priors, slots, pool, count)

    lead = _parent(path)
    faded = draft(pool, count, lead, path.confidence * min(tuning.FADE_CHANCE * looks, 0.5))
    advance(model, faded, slots)
    faded.blocked = True
    return admit(pool, count)


@kernel
def add_jump(model: LinkModel, path: Record, pool: Record, count: int) -> int:
    """Add the chance that the path is somewhere else nearby."""
    jumped = draft(pool, count, path.lead[0], tuning.JUMP_CHANCE * path.visible)
    for index in range(model.axes):
        axis = jumped.axes[index]
        axis.variance, axis.covariance = (tuning.NEARBY / 2) ** 2 / model.axes, 0.0
        axis.rate, axis.rate_variance = 0.0, axis.rate_variance + axis.rate**2
    jumped.mode = max(jumped.mode, 1)
    return admit(pool, count)


@kernel
def _parent(path: Record) -> Record:
    """The hypothesis that new branches start from: the heaviest unblocked one in the leading lobe.

    Branching from the merged lobe would add its spread to the steady modes at every look.
    """
    lead = path.lead[0]
    for index in range(path.count):
        one = path.belief[index]
        if not one.blocked and share_near(one, lead) > 0:
            return one
    return lead


@kernel
def _manoeuvre(
    model: LinkModel, path: Record, priors: Record, slots: float, pool: Record, count: int
) -> int:
    """Add branches of the leading lobe: one for each motion mode, and reversals on each axis."""
    lead, is_moving = _parent(path), False
    for index in range(model.axes):
        is_moving |= _is_moving(lead.axes[index])
    unrest = 1.0 if is_moving else min(tuning.REST_SHARE * slots, 1.0)
    for mode in range(MODES):
        # After a long gap the faster modes all exceed MAX_SPREAD, so one branch stands for them.
        is_last = acceleration(mode) ** 2 * slots**3 / 3 > tuning.MAX_SPREAD**2 and mode > 0
        chance = 0.0
        for level in range(mode, MODES if is_last else mode + 1):
            chance += (1 - path.mode_weights[level]) * mode_switch_chance(priors, level, slots)
        child = draft(pool, count, lead, unrest * path.confidence * chance)
        child.mode = mode
        for index in range(model.axes if mode == 0 else 0):
            axis = child.axes[index]
            axis.rate = axis.covariance = axis.rate_variance = 0.0
        advance(model, child, slots)
        count = admit(pool, count)
        if is_last:
            break
    for turn in range(3 * model.axes):
        # A reversal comes just after the last look, in the last slot, or at any time between.
        kind, chance = turn % 3, path.confidence * tuning.REVERSAL_CHANCE
        child = draft(pool, count, lead, chance * (tuning.UNTIMED_SHARE if kind == 2 else 1.0))
        axis, onward_slots = child.axes[turn // 3], (0.0, slots - 1, slots / 2)[kind]
        if _is_moving(axis) and (kind == 0 or onward_slots > 0):
            axis.place += 2 * axis.rate * onward_slots
            if kind == 2:
                axis.variance += (axis.rate * slots) ** 2 / 3
                child.mode = min(child.mode + 1, MODES - 1)
            axis.rate, axis.covariance = -axis.rate, -axis.covariance
            advance(model, child, slots)
            count = admit(pool, count)
    return count


@kernel
def _is_moving(axis: Record) -> bool:
    return bool(axis.rate**2 > 4 * axis.rate_variance)


@kernel
def pointing_loss(
    model: LinkModel, path: Record, priors: Record, slots: float, reversal_cost: float
) -> float:
    """The share of power that a beam along the leading lobe's course is expected to lose."""
    lead, loss = path.lead[0], 0.0
    for index in range(path.count):
        one, variance = path.belief[index], 0.0
        noise = acceleration(one.mode) ** 2 * slots
        for axis in range(model.axes):
            own, led = one.axes[axis], lead.axes[axis]
            apart = own.place - led.place + slots * (own.rate - led.rate)
            variance += variance_after(own, noise, slots) + apart**2
        loss += 0.0 if one.blocked else one.weight * _saturated(variance)
    for mode in range(MODES):
        variance = model.axes * acceleration(mode) ** 2 * slots**3 / 3
        loss += path.confidence * mode_switch_chance(priors, mode, slots) * _saturated(variance)
    for axis in range(model.axes):
        missed = 2 * lead.axes[axis].rate * slots
        loss += path.confidence * reversal_cost * tuning.REVERSAL_CHANCE * _saturated(missed**2)
    return loss


@kernel
def loss_on_course(model: LinkModel, expected: Record, found: Record) -> float:
    """The mean share of power lost on the way to `expected`, now that the path has been `found`."""
    left, missed = 0.0, squared_distance(model, found, expected)
    for axis in range(model.axes):
        left += found.axes[axis].variance
    halfway = left + missed / 8  # the variance of a miss grows as the cube of the time
    return (_saturated(left) + 4 * _saturated(halfway) + _saturated(left + missed)) / 6


@kernel
def _saturated(variance: float) -> float:
    return variance / (variance + _LOSS_VARIANCE)
