"""One slot of the filter: branch, weigh, prune and learn."""

import math

import numpy as np

from sdr_rbct.array.steering import confine
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.jit import Record, entry_kernel, kernel
from sdr_rbct.tracking.lock import energy
from sdr_rbct.tracking.machine import Event
from sdr_rbct.tracking.predictive import level as levels
from sdr_rbct.tracking.predictive.belief import (
    HYPOTHESIS,
    MAX_BRANCHES,
    prune,
    recentre,
    summarise,
)
from sdr_rbct.tracking.predictive.correction import correct, window
from sdr_rbct.tracking.predictive.follower import FollowerState
from sdr_rbct.tracking.predictive.grid import gains_on_grid
from sdr_rbct.tracking.predictive.learning import learn
from sdr_rbct.tracking.predictive.likelihood import log_likelihoods
from sdr_rbct.tracking.predictive.lookout import (
    hears_better,
    wants_sweep,
    watch,
)
from sdr_rbct.tracking.predictive.motion import branch, travel
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO

_SURE = 0.85  # the confidence at which a track is claimed
_UNSURE = 0.25  # and given up
_PROOF_PER_SLOT = 2.0  # in nats
_MAX_MISSING_SLOTS = 3  # without a measurement, before coasting
_MAX_STEP_SLOTS = 10_000


@entry_kernel
def follow(
    held: FollowerState,
    probes: Codes,
    pilots: Complexes,
    elapsed_slots: int,
    scouts_width: float,
) -> tuple[int, bool]:
    """Take in one slot. Returns its `Event`, and whether a sweep is now worth its pilots."""
    model, grid, followers, belief = held.contents
    follower, slots = followers[0], float(min(elapsed_slots, _MAX_STEP_SLOTS))
    level, lookout = follower.level, follower.lookout
    pool = np.empty(MAX_BRANCHES, HYPOTHESIS)
    count = branch(belief, follower.hypotheses, pool, slots, follower.hidden_slots, grid.stride_x)
    usable = len(pilots) > 0 and not levels.is_wild(level, energy(pilots) / len(pilots))
    if usable and scouts_width:
        ahead_x = confine(model, travel(follower.x, follower.velocity, slots)[0], 0)
        reversed_x = confine(model, travel(follower.x, -follower.velocity, slots)[0], 0)
        if hears_better(model, level, probes, pilots, scouts_width, (ahead_x, reversed_x)):
            lookout.heard, usable = True, False

    log_unit = 0.0
    if usable:
        first, points = window(grid, pool, count)
        gains = gains_on_grid(model, grid, probes, first, points)
        values = log_likelihoods(level, gains, pilots, grid.coherent, follower.hidden_slots > 1)
        posterior = np.empty(MAX_BRANCHES, HYPOTHESIS)
        count, log_unit = correct(grid, pool, count, values, first, posterior)
        pool = posterior
    follower.hypotheses, total = prune(pool, count, belief)
    recentre(model, belief, follower.hypotheses)
    summary = summarise(belief, follower.hypotheses, model.beamwidth[0])
    if usable:
        learn(model, grid, follower, summary, probes, pilots, scouts_width > 0)
    follower.x, follower.velocity = confine(model, summary.x, 0), summary.velocity
    follower.x_variance, follower.confidence = summary.x_variance, summary.confidence
    follower.visible = summary.visible
    follower.missing_slots = 0 if usable else follower.missing_slots + 1
    _judge(follower, log_unit + math.log(total), slots)
    watch(lookout, level, follower.hidden_slots, slots)
    sweep = follower.reacquire and wants_sweep(lookout, level, follower.hidden_slots)
    return (Event.HEARD.value if follower.heard else Event.FADED.value), sweep


@kernel
def _judge(follower: Record, log_ratio: float, slots: float) -> None:
    """Decide whether to claim a track, given this slot's likelihood ratio over noise alone."""
    if follower.heard:
        follower.heard = follower.confidence > _UNSURE
    else:
        # A long search gives noise many chances, so a return must also be proved.
        asked = min(_PROOF_PER_SLOT * follower.hidden_slots, DETECTION_LOG_RATIO)
        follower.proof = max(follower.proof + log_ratio, 0.0)
        follower.heard = follower.confidence > _SURE and follower.proof >= asked
    follower.heard &= follower.missing_slots < _MAX_MISSING_SLOTS
    follower.evidence += log_ratio
    follower.hidden_slots += slots
    if follower.heard:
        follower.hidden_slots = follower.proof = 0.0
