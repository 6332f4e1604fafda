"""Taking a look, or a whole sweep, into the scene."""

import math

import numpy as np

from sdr_rbct.array.steering import ArrayModel, beam_gains
from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Pair, Reals
from sdr_rbct.numerics.jit import Record, entry_kernel, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.likelihood import Look
from sdr_rbct.tracking.predictive.noise import (
    Levels,
    Observation,
    hear,
    learn_quiet,
    learn_residual,
    rescale,
    take_levels,
)
from sdr_rbct.tracking.predictive.path import (
    ahead,
    begin,
    direction,
    follow,
    judge,
    learn_size,
    received_power,
    strength,
)
from sdr_rbct.tracking.predictive.prediction import learn_habits
from sdr_rbct.tracking.predictive.scene import (
    PLACES,
    UNKNOWN_AIM,
    LinkState,
    add_regret,
    settle,
    vacancy,
)
from sdr_rbct.tracking.predictive.search_probes import Scouts
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO, MIN_BEAMS, NOISE_FLOOR, Acquisition

_MAX_AGE_SLOTS = 1e6
_MAX_DEBT_SWEEPS = 3.5  # so that sweeps never stop for more than some 500 looks


@entry_kernel
def observe(
    link: LinkState,
    probes: Codes,
    aims: Integers,
    values: Complexes,
    noises: Reals,
    slots: int,
    is_whole_sweep: bool,
) -> int:
    """Let `slots` pass, and take in a look, whose `values` may be empty. Returns an `Event`.

    `values` and `noises` are as `hear` takes them. A whole sweep's parts have each been a look
    already, so only its scouts are heard.
    """
    model, scene = link.model, link.scenes[0]
    heard = hear(scene.noise, probes, aims, values, noises)
    if is_whole_sweep:
        _hear_scouts(model, link.scouts, scene, heard)
        event = settle(model, scene)
        _pay_for_sweep(link, len(probes))
        return event
    scene.looks += 1
    for path in scene.paths:
        path.age_slots = min(path.age_slots + slots, _MAX_AGE_SLOTS)
        path.age_looks += 1
        path.unheard_looks += not path.heard
    if _is_usable(scene, heard):
        _weigh_paths(model, scene, heard)
        _hear_scouts(model, link.scouts, scene, heard)
    add_regret(scene)
    return settle(model, scene)


@entry_kernel
def take_fit(link: LinkState, found: Acquisition, levels: Levels) -> None:
    """Take in a whole sweep's best fit and its levels, before `observe` hears its scouts."""
    model, scene = link.model, link.scenes[0]
    change = take_levels(scene.noise, levels, scene.paths[scene.best].heard)
    for path in scene.paths:  # none outlives a new scale
        path.count *= 1 / tuning.WILD_FACTOR < change < tuning.WILD_FACTOR
    if found.log_ratio > tuning.HOPELESS_LOG_RATIO:
        width_x, width_y = model.beamwidth
        place = found.x / width_x, found.y / width_y
        variances = found.variance_x / width_x**2, found.variance_y / width_y**2
        path = scene.paths[vacancy(scene)]
        begin(
            model,
            path,
            scene.habits,
            place,
            variances,
            math.sqrt(power(found.gain)),
            _rates(scene, place),
        )
        path.gain = found.gain
        judge(path, found.log_ratio)
        settle(model, scene)


@kernel
def _pay_for_sweep(link: LinkState, beams: int) -> None:
    scene = link.scenes[0]
    best = scene.paths[scene.best]
    scene.swept_power, scene.regret_looks = strength(best), 0.0
    scene.sweep_debt += beams * (tuning.HEARD_SWEEP_SHARE if best.heard else 1.0)
    scene.sweep_debt = min(scene.sweep_debt, _MAX_DEBT_SWEEPS * beams)
    if best.proven:
        scene.sweep_debt = max(scene.sweep_debt, 0.0)
    for scout in range(len(link.sent_looks)):
        link.sent_looks[scout] = scene.looks


@kernel
def _is_usable(scene: Record, heard: Observation) -> bool:
    """One wild look is interference. If it lasts, the front end's scale has changed."""
    best, factor, is_empty = scene.paths[scene.best], 1.0, len(heard.pilots) == 0
    for probe in range(len(heard.pilots) if best.count else 0):
        usual_power = heard.noises[probe] + best.usual_power * best.beam_power
        if heard.aims[probe] < PLACES:  # a scout may well find something far louder
            factor = max(factor, power(heard.pilots[probe]) / usual_power)
    if heard.is_below_noise:
        scene.regret_looks = math.inf  # a sweep will find the new scale
    if not is_empty and factor < tuning.WILD_FACTOR:
        scene.doubted_looks = 0.0
        return bool(scene.noise.power > 0)
    scene.doubted_looks += 1
    if scene.doubted_looks >= tuning.DOUBT_LOOKS:
        rescale(scene.noise, factor)
        for path in scene.paths:
            path.heard &= not is_empty
            path.amplitude *= math.sqrt(factor)
            path.scatter *= factor
            path.usual_power *= factor
    return False


@kernel
def _beam_powers(model: ArrayModel, scene: Record, heard: Observation) -> Reals:
    """The |g|² that each path is expected to have in each probe."""
    probes, aims = heard.probes, heard.aims
    powers, is_needed = np.empty((PLACES, len(probes))), False
    for index in range(PLACES):
        is_needed |= scene.paths[index].count > 0 and index != aims[-1]
        for probe in range(len(probes)):
            powers[index, probe] = 0.0
    for index in range(PLACES if is_needed else 0):  # a lone path that has every probe needs none
        if scene.paths[index].count:
            lead = ahead(model, scene.paths[index], 0.0)
            gains = beam_gains(model, probes, *direction(model, lead))
            for probe in range(len(probes)):
                powers[index, probe] = power(gains[0, probe])
                for axis in range(model.axes):
                    variance = min(lead.axes[axis].variance, tuning.NODE_SPREAD)
                    slope = gains[1 + axis, probe] * model.beamwidth[axis]
                    powers[index, probe] += variance * power(slope)
    return powers


@kernel
def _look_for(scene: Record, number: int, heard: Observation, beam_powers: Reals) -> Look:
    """A look as one path meets it: to that path, the others are noise. Scouts meet all as noise."""
    noises, mean_power, best = np.empty(len(heard.pilots)), 0.0, scene.paths[scene.best]
    for pilot in heard.pilots:
        mean_power += power(pilot) / len(noises)
    padding = tuning.MODEL_ERROR * max(received_power(best) * best.heard, mean_power)
    for probe in range(len(noises)):
        noises[probe] = heard.noises[probe] + scene.noise.misfit * mean_power + padding
        noises[probe] += _leak(scene, number, beam_powers, probe)
    return Look(heard.probes, heard.pilots, noises, padding, scene.coherent)


@kernel
def _leak(scene: Record, number: int, beam_powers: Reals, probe: int) -> float:
    """The power that all paths but one are expected to put into a probe."""
    total = 0.0
    for index in range(PLACES):
        other = scene.paths[index]
        if other.count and index != number and (other.heard or number == PLACES):
            total += other.confidence * other.amplitude**2 * beam_powers[index, probe]
    return total


@kernel
def _weigh_paths(model: ArrayModel, scene: Record, heard: Observation) -> None:
    """Update each path that the probes were aimed at, or that lies in one's main lobe."""
    beam_powers, aims = _beam_powers(model, scene, heard), heard.aims
    for index in range(PLACES):
        path, is_aimed_at, is_lit = scene.paths[index], False, False
        for probe in range(len(aims) if path.count else 0):
            is_aimed_at |= index == (scene.best if aims[probe] == UNKNOWN_AIM else aims[probe])
            is_lit |= beam_powers[index, probe] > path.beam_power / 4
        if is_aimed_at or is_lit:
            look = _look_for(scene, index, heard, beam_powers)
            if not scene.paths[scene.best].proven:  # noise measured too low would pass for a path
                path.evidence -= tuning.PROOF_RATE * MIN_BEAMS / scene.noise.pilots
            fit = follow(model, path, scene.habits, look, is_aimed_at)
            learn_size(path, fit, scene.noise.power)
            if is_aimed_at and path.heard and path.confidence > tuning.SURE:
                learn_residual(scene.noise, look, fit, path)
                if index == scene.best:
                    learn_habits(scene.habits, path)
    least = NOISE_FLOOR * received_power(scene.paths[scene.best])
    scene.noise.power = max(scene.noise.power, least)


@kernel
def _hear_scouts(model: ArrayModel, scouts: Scouts, scene: Record, heard: Observation) -> None:
    """Quiet scouts teach the noise. The loudest that no path explains may be a new path."""
    if heard.aims[-1] < PLACES:  # scouts come last
        return
    beam_powers, count = _beam_powers(model, scene, heard), len(heard.aims)
    look, loudest, loudest_snr = _look_for(scene, PLACES, heard, beam_powers), count - 1, 0.0
    for probe in range(count):
        if heard.aims[probe] >= PLACES:
            leak = _leak(scene, PLACES, beam_powers, probe)
            learn_quiet(scene.noise, heard, look, probe, leak)
            snr = power(heard.pilots[probe]) / look.noises[probe]
            loudest, loudest_snr = (probe, snr) if snr > loudest_snr else (loudest, loudest_snr)
    best, scout = scene.paths[scene.best], heard.aims[loudest] - PLACES
    is_alone = not (best.count and best.proven) and count < scouts.sweep_size
    if is_alone and loudest_snr > 2 * tuning.BIRTH_SNR:
        scene.regret_looks = math.inf  # only a sweep can tell a signal from a change of scale
    elif loudest_snr > tuning.BIRTH_SNR + math.log(count / 2):
        path = scene.paths[vacancy(scene)]
        place = scouts.places[scout, 0], scouts.places[scout, 1]
        variances = scouts.variances[scout, 0], scouts.variances[scout, 1]
        size = math.sqrt(power(heard.pilots[loudest]) / scouts.beam_powers[scout])
        begin(model, path, scene.habits, place, variances, size, _rates(scene, place))
        learn_size(path, follow(model, path, scene.habits, look, False), scene.noise.power)
        path.heard = path.proven = False  # one loud look may be interference
        path.evidence = min(loudest_snr - tuning.BIRTH_SNR, DETECTION_LOG_RATIO / 2)


@kernel
def _rates(scene: Record, place: Pair) -> Pair:
    """Near a path that is heard, a newcomer is its main lobe or its cluster, and moves with it."""
    best = scene.paths[scene.best]
    first, second = best.lead[0].axes[0], best.lead[0].axes[1]
    is_near = (first.place - place[0]) ** 2 + (second.place - place[1]) ** 2 < tuning.NEARBY**2
    return (first.rate, second.rate) if best.count and best.heard and is_near else (0.0, 0.0)
