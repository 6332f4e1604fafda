"""One slot of the filter: branch, weigh, prune and learn."""

import math

import numpy as np

from sdr_rbct.array.steering import ArrayModel, beam_gains, confine
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.jit import Record, entry_kernel, kernel, power
from sdr_rbct.tracking.lock import energy
from sdr_rbct.tracking.machine import Event
from sdr_rbct.tracking.predictive import level as levels
from sdr_rbct.tracking.predictive.belief import (
    HYPOTHESIS,
    MAX_BRANCHES,
    Summary,
    prune,
    recentre,
    summarise,
)
from sdr_rbct.tracking.predictive.correction import correct, window
from sdr_rbct.tracking.predictive.follower import LOST_VISIBLE, PROBES, FollowerState
from sdr_rbct.tracking.predictive.grid import Grid, gains_on_grid
from sdr_rbct.tracking.predictive.likelihood import log_likelihoods, match_of
from sdr_rbct.tracking.predictive.lookout import (
    hears_better,
    wants_sweep,
    watch,
)
from sdr_rbct.tracking.predictive.motion import branch, travel

_SURE = 0.85  # the confidence at which a track is claimed
_UNSURE = 0.25  # and given up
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
        ahead_x = confine(model, travel(follower.x, follower.velocity, slots)[0])
        reversed_x = confine(model, travel(follower.x, -follower.velocity, slots)[0])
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
    follower.evidence += log_unit + math.log(total)
    recentre(model, belief, follower.hypotheses)
    summary = summarise(belief, follower.hypotheses, model.beamwidth_x)
    follower.x, follower.velocity = confine(model, summary.x), summary.velocity
    follower.x_variance, follower.confidence = summary.x_variance, summary.confidence
    if usable:
        _learn(model, grid, follower, summary, probes, pilots, scouts_width == 0)

    follower.missing_slots = 0 if usable else follower.missing_slots + 1
    follower.heard = summary.confidence > (_UNSURE if follower.heard else _SURE)
    follower.heard &= follower.missing_slots < _MAX_MISSING_SLOTS
    follower.hidden_slots = 0.0 if follower.heard else follower.hidden_slots + slots
    watch(lookout, level, follower.hidden_slots, slots)
    sweep = follower.reacquire and wants_sweep(lookout, level, follower.hidden_slots)
    return (Event.HEARD.value if follower.heard else Event.FADED.value), sweep


@kernel
def _learn(
    model: ArrayModel,
    grid: Grid,
    follower: Record,
    summary: Summary,
    probes: Codes,
    pilots: Complexes,
    on_target: bool,
) -> None:
    """Update the gain and the noise from the fit at the estimate."""
    level = follower.level
    gains, slopes = beam_gains(model, probes, follower.x)
    beam_energy, match = energy(gains) + 1e-12, match_of(gains, pilots, grid.coherent)
    amplitude = levels.likeliest_amplitude(level, match, beam_energy)
    follower.gain_power = amplitude**2 * summary.confidence
    along = inner = 0j
    for probe in range(len(pilots)):
        inner += gains[probe].conjugate() * pilots[probe]
        along += gains[probe].conjugate() * slopes[probe]
    follower.gain = amplitude * summary.confidence + 0j
    if grid.coherent and inner != 0:
        follower.gain *= inner / abs(inner)
    if len(pilots) > PROBES:
        return
    if summary.visible < LOST_VISIBLE or not on_target:
        for probe in range(len(pilots)):
            if (
                levels.mean_power(level) * power(gains[probe]) * summary.confidence
                < level.residual / 3
            ):
                levels.learn_quiet(level, power(pilots[probe]))
    elif summary.confidence > 0.5 and beam_energy > 0.05 * level.beam_power:
        # The estimate was fitted to these pilots, and took some of their noise with it.
        sensitivity = amplitude**2 * (energy(slopes) - power(along) / beam_energy)
        absorbed = min(sensitivity * summary.x_variance, level.residual / 2)
        residual = max(energy(pilots) - match**2 / beam_energy, 0.0) + absorbed
        residual /= (len(pilots) - 1) * (1.0 if grid.coherent else 0.5)
        levels.learn_residual(level, residual, energy(pilots) / len(pilots))
        levels.learn_amplitude(level, match, beam_energy)
