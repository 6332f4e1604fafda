"""One slot of the filter: branch, weigh, prune, learn, and aim."""

import math

import numpy as np

from sdr_rbct.array.steering import ArrayModel, beam_gains, confine, shortest, steer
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
from sdr_rbct.tracking.predictive.grid import Grid, gains_on_grid
from sdr_rbct.tracking.predictive.level import LEVEL
from sdr_rbct.tracking.predictive.likelihood import log_likelihoods, match_of
from sdr_rbct.tracking.predictive.lookout import (
    LOOKOUT,
    aim_scouts,
    hears_better,
    note_sweep,
    scout_width,
    wants_sweep,
    watch,
)
from sdr_rbct.tracking.predictive.motion import branch, first_belief, travel
from sdr_rbct.tracking.predictive.search import aim_search
from sdr_rbct.tracking.sweep import Acquisition
from sdr_rbct.tracking.tracker import degrees_from_x, std_degrees

PROBES = 2
_SURE = 0.85  # the confidence at which a track is claimed
_UNSURE = 0.25  # and given up
_MAX_MISSING_SLOTS = 3  # without a measurement, before coasting
_STRADDLE_SHARE = 0.75  # of the visible weight that one cluster needs, to be probed either side
_STRADDLE_DEVIATION_BEAMWIDTHS = 0.5
_SCOUT_DEVIATION_BEAMWIDTHS = 0.15
_MAX_STEP_SLOTS = 10_000
_FOUND_SNR = 12.0  # of a later sweep's best path, for it to be believed

FOLLOWER = np.dtype(
    [
        ("hypotheses", np.int64),
        ("x", float),
        ("velocity", float),
        ("x_variance", float),
        ("confidence", float),
        ("gain", complex),
        ("gain_power", float),  # the likeliest |β|² in the last slot
        ("evidence", float),  # ln of the likelihood ratio over noise alone, since the first sweep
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
    x_variance = min(max(x_variance, (1e-3 * grid.step_x) ** 2), model.beamwidth_x**2)
    follower.hypotheses = first_belief(belief, x, x_variance, grid.stride_x)
    follower.x, follower.velocity, follower.x_variance = x, 0.0, x_variance
    follower.confidence, follower.heard, follower.hidden_slots = 1.0, True, 0.0
    follower.gain, follower.gain_power, follower.missing_slots = gain, power(gain), 0
    follower.level.beam_power = steer(model, x, np.empty(model.gain.shape[1], np.uint16)) + 1e-6
    levels.reset_amplitude(follower.level, abs(gain))


@entry_kernel
def take_sweep(
    model: ArrayModel,
    grid: Grid,
    followers: Record,
    belief: Record,
    found: Acquisition,
    is_first: bool,
) -> None:
    """Begin from a sweep's fit, or move to it if it is a better path than the one followed."""
    follower, (x, gain, noise_power, x_variance, log_ratio) = followers[0], found
    level, lookout = follower.level, follower.lookout
    if is_first:
        levels.reset_noise(level, noise_power)
        follower.evidence, lookout.credit, lookout.best_power = log_ratio, 0.0, 0.0
        lookout.scout_in_slots = 8
        is_new = True
    else:
        if noise_power < level.noise_power / 4:
            levels.reset_noise(level, max(noise_power, 1e-300))
        is_there = power(gain) * level.beam_power > _FOUND_SNR * level.noise_power
        elsewhere = abs(shortest(model, x - follower.x)) > 0.7 * model.beamwidth_x
        is_new = (is_there or log_ratio > 5) and (elsewhere or not follower.heard)
    if is_new:
        _restart(model, grid, follower, belief, x, x_variance, gain)
    note_sweep(lookout, level, is_new)


@entry_kernel
def follow(
    model: ArrayModel,
    grid: Grid,
    followers: Record,
    belief: Record,
    probes: Codes,
    pilots: Complexes,
    elapsed_slots: int,
    scouts_width: float,
) -> tuple[int, bool]:
    """Take in one slot. Returns its `Event`, and whether a sweep is now worth its pilots."""
    follower, slots = followers[0], float(min(elapsed_slots, _MAX_STEP_SLOTS))
    level, lookout = follower.level, follower.lookout
    pool = np.empty(MAX_BRANCHES, HYPOTHESIS)
    count = branch(belief, follower.hypotheses, pool, slots, follower.hidden_slots, grid.stride_x)
    usable = len(pilots) > 0 and not levels.is_wild(level, energy(pilots) / len(pilots))
    if usable and scouts_width:
        expected_x = confine(model, travel(follower.x, follower.velocity, slots)[0])
        if hears_better(level, beam_gains(model, probes, expected_x)[0], pilots, scouts_width):
            lookout.heard, usable = True, False

    log_unit = 0.0
    if usable:
        first, points = window(grid, pool, count)
        gains = gains_on_grid(model, grid, probes, first, points)
        values = log_likelihoods(level, gains, pilots, grid.coherent)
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
    if len(pilots) > PROBES or not on_target:
        return  # other paths are in these probes too
    if summary.visible < 1 - _SURE:
        levels.learn_noise(level, energy(pilots) / len(pilots))
    elif summary.confidence > 0.5 and beam_energy > 0.05 * level.beam_power:
        # The estimate was fitted to these pilots, and took some of their noise with it.
        sensitivity = amplitude**2 * (energy(slopes) - power(along) / beam_energy)
        absorbed = min(sensitivity * summary.x_variance, level.noise_power / 2)
        residual = max(energy(pilots) - match**2 / beam_energy, 0.0) + absorbed
        levels.learn_noise(level, residual / (len(pilots) - 1) * (1 if grid.coherent else 2))
        levels.learn_amplitude(level, match, beam_energy)


@kernel
def _offset_x(model: ArrayModel, level: Record) -> float:
    """The paper's ⅔ of a beamwidth, drawn in when the signal is too weak for the beams' skirts."""
    snr = levels.beam_snr(level)
    return model.beamwidth_x * (0.4 + 0.25 * snr / (snr + 20))


@entry_kernel
def aim(
    model: ArrayModel,
    grid: Grid,
    followers: Record,
    belief: Record,
    delay_slots: float,
    lead_slots: float,
) -> tuple[Codes, Codes, float, float, float, complex, float]:
    """The fields of a plan after its state: data for `delay_slots` on, probes for `lead_slots`."""
    follower, elements = followers[0], model.gain.shape[1]
    level, lookout, width = follower.level, follower.lookout, 0.0
    probes, data = np.empty((PROBES, elements), np.uint16), np.empty(elements, np.uint16)
    data_x = confine(model, travel(follower.x, follower.velocity, delay_slots)[0])
    level.beam_power = steer(model, data_x, data) + 1e-6

    pool = np.empty(MAX_BRANCHES, HYPOTHESIS)
    hidden_slots = follower.hidden_slots
    count = branch(belief, follower.hypotheses, pool, lead_slots, hidden_slots, grid.stride_x)
    ahead = summarise(pool, count, model.beamwidth_x)
    deviation = math.sqrt(ahead.x_variance) / model.beamwidth_x
    if (
        ahead.confidence < _STRADDLE_SHARE * ahead.visible
        or deviation > _STRADDLE_DEVIATION_BEAMWIDTHS
    ):
        aim_search(model, grid, pool, count, levels.beam_snr(level), probes)
    else:
        calm = follower.confidence > 0.98 and deviation < _SCOUT_DEVIATION_BEAMWIDTHS
        if calm and follower.reacquire:
            width = scout_width(lookout, level)
        if width:
            width = aim_scouts(model, grid, lookout.scouts, width, probes)
            lookout.scouts += 1
        else:
            offset_x = _offset_x(model, level)
            steer(model, confine(model, ahead.x - offset_x), probes[0])
            steer(model, confine(model, ahead.x + offset_x), probes[1])

    snr = follower.gain_power * level.beam_power / (level.noise_power * follower.pilot_length)
    angle_deg, std_deg = degrees_from_x(follower.x), std_degrees(follower.x, follower.x_variance)
    return probes, data, angle_deg, std_deg, 10 * math.log10(max(snr, 1e-3)), follower.gain, width
