"""Taking a look, or a whole sweep, into the scene."""

import math

import numpy as np

from sdr_rbct.array.steering import ArrayModel
from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.numerics.jit import Record, entry_kernel, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.path import (
    ahead,
    begin,
    follow,
    learn_amplitude,
    received_power,
    sequential_test,
)
from sdr_rbct.tracking.predictive.filter.scene import (
    ANY_AIM,
    PLACES,
    LinkState,
    count_idle_time,
    settle,
    vacancy,
)
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES, gains_at, place_of
from sdr_rbct.tracking.predictive.models.likelihood import Look
from sdr_rbct.tracking.predictive.models.noise import (
    Levels,
    Observation,
    as_observation,
    learn_quiet,
    learn_residual,
    rescale,
    take_levels,
)
from sdr_rbct.tracking.predictive.models.prediction import learn_mode_priors
from sdr_rbct.tracking.predictive.planning.search_probes import SearchProbes
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO, MIN_BEAMS, NOISE_FLOOR, Acquisition

_MAX_AGE_SLOTS = 1e6


@entry_kernel
def observe(
    link: LinkState, beams: Codes, aims: Integers, values: Complexes, noises: Reals, slots: int
) -> int:
    """Let `slots` pass, and take in a look, whose `values` may be empty. Returns an `Event`.

    `values` and `noises` are as `as_observation` takes them.
    """
    model, scene = link.model, link.scenes[0]
    observed = as_observation(scene.noise, beams, aims, values, noises)
    scene.looks += 1
    for path in scene.paths:
        path.age_slots = min(path.age_slots + slots, _MAX_AGE_SLOTS)
        path.age_looks += 1
        path.undetected_looks += not path.detected
    if _is_usable(scene, observed):
        _weigh_paths(model, scene, observed)
        _weigh_search_probes(model, link.search, scene, observed)
    event = settle(model, scene)
    count_idle_time(scene, slots)
    return event


@entry_kernel
def take_sweep(
    link: LinkState,
    found: Acquisition,
    levels: Levels,
    beams: Codes,
    aims: Integers,
    values: Complexes,
    noises: Reals,
    age_slots: int,
) -> int:
    """Take in a whole sweep's best fit and its levels, then search its beams for more paths."""
    model, scene = link.model, link.scenes[0]
    before = received_power(scene.paths[scene.best]) * scene.paths[scene.best].detected
    change = take_levels(scene.noise, levels, scene.paths[scene.best].detected)
    for path in scene.paths:  # none outlives a new scale
        path.count *= 1 / tuning.WILD_FACTOR < change < tuning.WILD_FACTOR
    if found.log_ratio > tuning.HOPELESS_LOG_RATIO:
        width_x, width_y = model.beamwidth
        place = _padded(found.x / width_x, found.y / width_y)
        variances = _padded(found.variance_x / width_x**2, found.variance_y / width_y**2)
        path = scene.paths[vacancy(scene)]
        begin(
            model,
            path,
            scene.priors,
            place,
            variances,
            math.sqrt(power(found.gain)),
            _rates(scene, place),
        )
        path.gain, path.age_slots = found.gain, age_slots
        sequential_test(path, found.log_ratio)
        settle(model, scene)
    observed = as_observation(scene.noise, beams, aims, values, noises)
    _weigh_search_probes(model, link.search, scene, observed)
    event = settle(model, scene)
    best = scene.paths[scene.best]
    if best.detected and (1 - tuning.DEEP_LOSS) * received_power(best) > before:
        scene.lost_slots = 0.0  # it was not in vain, so the next need not wait
    scene.unswept_slots, scene.lost_looks = 0.0, min(scene.lost_looks, 1.0)
    for beam in range(len(link.sent_looks)):
        link.sent_looks[beam] = scene.looks
    return event


@kernel
def _is_usable(scene: Record, observed: Observation) -> bool:
    """One wild look is interference. If it lasts, the front end's scale has changed."""
    best, factor, is_empty = scene.paths[scene.best], 1.0, len(observed.pilots) == 0
    for probe in range(len(observed.pilots) if best.count else 0):
        usual_power = observed.noises[probe] + best.usual_power * best.beam_power
        # A search probe may well find something far louder, and so may a new transmit beam.
        if observed.aims[probe] < PLACES and best.amplitude_looks:
            factor = max(factor, power(observed.pilots[probe]) / usual_power)
    if observed.is_below_noise:
        # A sweep will find the new scale.
        scene.lost_looks = scene.unswept_slots = math.inf
    if not is_empty and factor < tuning.WILD_FACTOR:
        scene.doubted_looks = 0.0
        return bool(scene.noise.power > 0)
    scene.doubted_looks += 1
    if scene.doubted_looks >= tuning.DOUBT_LOOKS:
        rescale(scene.noise, factor)
        for path in scene.paths:
            path.detected &= not is_empty
            path.amplitude *= math.sqrt(factor)
            path.scatter *= factor
            path.usual_power *= factor
    return False


@kernel
def _beam_powers(model: ArrayModel, scene: Record, observed: Observation) -> Reals:
    """The |g|² that each path is expected to have in each probe."""
    probes, aims = observed.beams, observed.aims
    powers, is_needed = np.empty((PLACES, len(probes))), False
    for index in range(PLACES):
        for probe in range(len(probes)):
            is_needed |= scene.paths[index].count > 0 and index != aims[probe]
            powers[index, probe] = 0.0
    for index in range(PLACES if is_needed else 0):  # a lone path that has every probe needs none
        if scene.paths[index].count:
            lead = ahead(model, scene.paths[index], 0.0)
            gains = gains_at(model, probes, place_of(lead))
            for probe in range(len(probes)):
                powers[index, probe] = power(gains[0, probe])
                for axis in range(model.axes):
                    variance = min(lead.axes[axis].variance, tuning.NODE_SPREAD)
                    powers[index, probe] += variance * power(gains[1 + axis, probe])
    return powers


@kernel
def _look_for(scene: Record, number: int, observed: Observation, beam_powers: Reals) -> Look:
    """A look as one path meets it, with the others as noise. To search probes, all are noise."""
    noises, mean_power, best = np.empty(len(observed.pilots)), 0.0, scene.paths[scene.best]
    for pilot in observed.pilots:
        mean_power += power(pilot) / len(noises)
    padding = tuning.MODEL_ERROR * max(received_power(best) * best.detected, mean_power)
    # A misfit grows with the signal, but a search probe must not be drowned by what it finds.
    others = min(received_power(best), mean_power) if number != scene.best else 0.0
    own_misfit, total = scene.noise.misfit * (mean_power - others) * (number < PLACES), 0.0
    for probe in range(len(noises)):
        noises[probe] = observed.noises[probe] + scene.noise.misfit * others + own_misfit + padding
        noises[probe] += _leak(scene, number, beam_powers, probe)
        total += noises[probe]
    clean_share, group_size = 1 - own_misfit * len(noises) / total, scene.group_size or len(noises)
    return Look(observed.beams, observed.pilots, noises, padding, clean_share, group_size)


@kernel
def _leak(scene: Record, number: int, beam_powers: Reals, probe: int) -> float:
    """The power that all paths but one are expected to put into a probe."""
    total = 0.0
    for index in range(PLACES):
        other = scene.paths[index]
        if other.count and index != number and (other.detected or number == PLACES):
            total += other.confidence * other.amplitude**2 * beam_powers[index, probe]
    return total


@kernel
def _weigh_paths(model: ArrayModel, scene: Record, observed: Observation) -> None:
    """Update each path that the probes were aimed at, or that lies in one's main lobe."""
    beam_powers, aims = _beam_powers(model, scene, observed), observed.aims
    for index in range(PLACES):
        path, is_aimed_at, is_lit = scene.paths[index], False, False
        for probe in range(len(aims) if path.count else 0):
            is_aimed_at |= index == (scene.best if aims[probe] == ANY_AIM else aims[probe])
            is_lit |= beam_powers[index, probe] > tuning.LIT_SHARE * path.beam_power
        if is_aimed_at or is_lit:
            look = _look_for(scene, index, observed, beam_powers)
            # Noise that was measured too low would pass for a path.
            if not scene.paths[scene.best].confirmed:
                path.log_ratio -= tuning.CONFIRMATION_RATE * MIN_BEAMS / scene.noise.pilots
            follow(model, path, scene.priors, look, is_aimed_at)
            learn_amplitude(model, path, look, scene.noise.power)
            to_beat = (1 + tuning.SWITCH_MARGIN) * received_power(scene.paths[scene.best])
            if (
                is_aimed_at
                and index != scene.best
                and path.fit.magnitude**2 * path.beam_power > to_beat
            ):
                path.idle_slots = 0.0  # it may be back, so its wait starts again
            if is_aimed_at and path.detected and path.confidence > tuning.SURE:
                learn_residual(scene.noise, look, path)
                if index == scene.best:
                    learn_mode_priors(scene.priors, path)
    least = NOISE_FLOOR * received_power(scene.paths[scene.best])
    scene.noise.power = max(scene.noise.power, least)


@kernel
def _weigh_search_probes(
    model: ArrayModel, search: SearchProbes, scene: Record, observed: Observation
) -> None:
    """Quiet search probes teach the noise. The loudest that no path explains may be a new path."""
    count, is_needed = len(observed.pilots), False
    for probe in range(count):
        is_needed |= observed.aims[probe] >= PLACES
    if not is_needed:
        return
    beam_powers = _beam_powers(model, scene, observed)
    look, loudest, loudest_snr = _look_for(scene, PLACES, observed, beam_powers), 0, 0.0
    for probe in range(count):
        if observed.aims[probe] >= PLACES:
            leak = _leak(scene, PLACES, beam_powers, probe)
            learn_quiet(scene.noise, observed, look, probe, leak)
            snr = power(observed.pilots[probe]) / look.noises[probe]
            loudest, loudest_snr = (probe, snr) if snr > loudest_snr else (loudest, loudest_snr)
    best, beam = scene.paths[scene.best], observed.aims[loudest] - PLACES
    is_alone = not (best.count and best.confirmed) and count < search.sweep_size
    if is_alone and loudest_snr > 2 * tuning.BIRTH_SNR:
        # Only a sweep can tell a signal from a change of scale.
        scene.lost_looks = scene.unswept_slots = math.inf
    elif loudest_snr > tuning.BIRTH_SNR + math.log(count / 2):
        path = scene.paths[vacancy(scene)]
        place = _padded(search.places[beam, 0], search.places[beam, 1])
        variances = _padded(search.variances[beam, 0], search.variances[beam, 1])
        magnitude = math.sqrt(power(observed.pilots[loudest]) / search.beam_powers[beam])
        begin(model, path, scene.priors, place, variances, magnitude, _rates(scene, place))
        follow(model, path, scene.priors, look, False)
        learn_amplitude(model, path, look, scene.noise.power)
        path.detected = path.confirmed = False  # one loud look may be interference
        path.log_ratio = min(loudest_snr - tuning.BIRTH_SNR, DETECTION_LOG_RATIO / 2)


@kernel
def _rates(scene: Record, place: Reals) -> Reals:
    """Near a detected path, a new one is its main lobe or its cluster, and moves with it."""
    best = scene.paths[scene.best]
    first, second = best.lead[0].axes[0], best.lead[0].axes[1]
    is_near = (first.place - place[0]) ** 2 + (second.place - place[1]) ** 2 < tuning.NEARBY**2
    share = 1.0 if best.count and best.detected and is_near else 0.0
    return _padded(share * first.rate, share * second.rate)


@kernel
def _padded(x: float, y: float) -> Reals:
    values = np.zeros(MAX_AXES)
    values[0], values[1] = x, y
    return values
