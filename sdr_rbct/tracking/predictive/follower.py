"""All that is known about the signal being followed, and how a sweep sets it."""

from typing import TypeAlias

import numpy as np

from sdr_rbct.array.steering import ArrayModel, shortest, steer
from sdr_rbct.jit import Held, Record, entry_kernel, kernel, power
from sdr_rbct.tracking.predictive import level as levels
from sdr_rbct.tracking.predictive.grid import Grid
from sdr_rbct.tracking.predictive.level import LEVEL
from sdr_rbct.tracking.predictive.lookout import (
    LOOKOUT,
    note_sweep,
)
from sdr_rbct.tracking.predictive.motion import first_belief
from sdr_rbct.tracking.sweep import NOISE_FLOOR, Acquisition

PROBES = 2
LOST_VISIBLE = 0.5  # with less chance than this of being visible, the signal counts as lost
_DOUBTFUL_SLOTS = 4.0
_PLAIN_LOG_RATIO = 12.0  # a later sweep with this much evidence needs no confirming
_FOUND_SNR = 10.0  # and one with less must show a path this strong, to be tried
_MULTIPATH_RESIDUAL = 1.5  # in noise powers: what one path leaves unexplained of a sweep
_FIRST_SCOUT_SLOTS = 8

FOLLOWER = np.dtype(
    [
        ("hypotheses", np.int64),
        ("x", float),
        ("velocity", float),
        ("x_variance", float),
        ("confidence", float),
        ("visible", float),
        ("gain", complex),
        ("gain_power", float),  # the likeliest |β|² in the last slot
        ("evidence", float),  # ln of the likelihood ratio over noise alone, since the first sweep
        ("proof", float),  # the same since the signal was lost, but never below 0
        ("hidden_slots", float),
        ("missing_slots", np.int64),
        ("heard", np.bool_),
        ("reacquire", np.bool_),
        ("pilot_length", float),
        ("level", LEVEL),
        ("lookout", LOOKOUT),
    ],
    align=True,
)
# The records are an array of one FOLLOWER, and its belief.
FollowerState: TypeAlias = Held[tuple[ArrayModel, Grid, Record, Record]]


@kernel
def _restart(
    model: ArrayModel,
    grid: Grid,
    follower: Record,
    belief: Record,
    x: float,
    x_variance: float,
    gain: complex,
) -> None:
    x_variance = min(max(x_variance, (1e-3 * grid.step_x) ** 2), model.beamwidth[0] ** 2)
    follower.hypotheses = first_belief(belief, x, x_variance, grid.stride_x)
    follower.x, follower.velocity, follower.x_variance = x, 0.0, x_variance
    follower.confidence = follower.visible = 1.0
    follower.gain, follower.gain_power, follower.missing_slots = gain, power(gain), 0
    follower.level.beam_power = (
        steer(model, x, 0.0, np.empty(model.gain.shape[2], np.uint16)) + 1e-6
    )
    levels.reset_amplitude(follower.level, abs(gain))


@entry_kernel
def take_sweep(
    held: FollowerState,
    found: Acquisition,
    is_first: bool,
) -> None:
    """Begin from a sweep's fit, or move to it if it is a better path than the one followed."""
    model, grid, followers, belief = held.contents
    follower, (x, gain, noise_power, x_variance, log_ratio, mean_power) = followers[0], found[:6]
    level, lookout = follower.level, follower.lookout
    if is_first:
        levels.reset_noise(level, noise_power)
        follower.evidence, lookout.credit = log_ratio, max(lookout.credit, 0.0)
        lookout.scout_in_slots = _FIRST_SCOUT_SLOTS
        is_new = True
    else:
        # A fit to noise alone may leave little of it, and other paths leave much.
        ceiling = noise_power if log_ratio > _PLAIN_LOG_RATIO else mean_power
        if ceiling < level.noise_power / 6 or noise_power > 30 * level.noise_power:  # a new scale
            levels.reset_noise(level, max(ceiling, NOISE_FLOOR * levels.mean_power(level)))
        is_there = power(gain) * level.beam_power > _FOUND_SNR * level.noise_power
        elsewhere = abs(shortest(model, x - follower.x, 0)) > 0.7 * model.beamwidth[0]
        is_new = (is_there or log_ratio > _PLAIN_LOG_RATIO) and (elsewhere or not follower.heard)
        is_other = is_new and not 0.5 < power(gain) / levels.mean_power(level) < 2
        lookout.multipath |= is_other or noise_power > _MULTIPATH_RESIDUAL * level.noise_power
    if is_new:
        _restart(model, grid, follower, belief, x, x_variance, gain)
        # A doubtful find goes on counting as a search, so that it has to prove itself.
        follower.heard, follower.proof = (
            is_first or log_ratio > _PLAIN_LOG_RATIO,
            max(log_ratio, 0.0),
        )
        follower.hidden_slots = (
            0.0 if follower.heard else max(follower.hidden_slots, _DOUBTFUL_SLOTS)
        )
    note_sweep(lookout, is_new)
