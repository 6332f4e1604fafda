"""Taking a look into the filter: first the paths held, then the intensity of those unfound."""

import math

from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.numerics.jit import Record, entry_kernel, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter import births, intensity
from sdr_rbct.tracking.predictive.filter.leakage import UNFOUND_PATH, expected_gains, leak, look_for
from sdr_rbct.tracking.predictive.filter.link_state import ANY_AIM, MAX_PATHS, PLACES, LinkState
from sdr_rbct.tracking.predictive.filter.path import (
    follow,
    judge,
    judge_sidelobes,
    received_power,
)
from sdr_rbct.tracking.predictive.filter.scene import (
    count_idle_time,
    settle,
    verdict,
)
from sdr_rbct.tracking.predictive.models.amplitude import learn_amplitude
from sdr_rbct.tracking.predictive.models.axes import LinkModel
from sdr_rbct.tracking.predictive.models.likelihood import Look, loudest_power
from sdr_rbct.tracking.predictive.models.noise import (
    Observation,
    as_observation,
    cap_floor,
    is_censored,
    learn_quiet,
    learn_residual,
    rescale,
)
from sdr_rbct.tracking.predictive.models.prediction import learn_mode_priors
from sdr_rbct.tracking.predictive.models.search_probes import Patterns
from sdr_rbct.tracking.sweep import NOISE_FLOOR

_MAX_AGE_SLOTS = 1e6


@entry_kernel
def observe(
    link: LinkState,
    beams: Codes,
    aims: Integers,
    values: Complexes,
    noises: Reals,
    patterns: Patterns,
    slots: int,
) -> int:
    """Let `slots` pass, and take in a look, whose `values` may be empty. Returns an `Event`.

    `values` and `noises` are as `as_observation` takes them. `patterns` has a row for each beam, or
    none if the look says nothing of unfound paths.
    """
    model, scene = link.model, link.scenes[0]
    observed = as_observation(scene.noise, beams, aims, values, noises)
    was_lost = births.is_lost(scene)
    scene.looks += slots > 0
    for path in scene.paths:
        path.age_slots = min(path.age_slots + slots, _MAX_AGE_SLOTS)
        path.age_looks += slots > 0
        path.unprobed_slots += slots
        path.undetected_looks += not path.detected
    is_usable = _is_usable(scene, observed)
    if is_usable:
        _weigh_paths(model, scene, observed)
    settle(model, scene)
    count_idle_time(scene, slots)
    births.let_time_pass(scene, slots, was_lost)
    is_searching = is_usable and len(patterns) > 0
    if scene.noise.power > 0 and (is_searching or births.is_stale(scene)):
        births.place_levels(link, loudest_power(observed.pilots) * is_searching)
        births.predict_unfound(link)
        if is_searching:
            _weigh_unfound(link, observed, patterns)
        births.judge_doubt(link)
    return verdict(scene)


@kernel
def _is_usable(scene: Record, observed: Observation) -> bool:
    """Treat one very strong look as interference, and several in a row as a change of scale."""
    best, factor, is_empty = scene.paths[scene.best], 1.0, len(observed.pilots) == 0
    for probe in range(len(observed.pilots) if best.count else 0):
        # A search probe or a new transmit beam may rightly give a far stronger signal.
        if observed.aims[probe] >= 0 and best.amplitude_looks:
            aimed = scene.paths[observed.aims[probe]]
            usual_power = observed.noises[probe] + best.usual_power * best.beam_power
            usual_power = max(usual_power, aimed.usual_power * aimed.beam_power)
            factor = max(factor, power(observed.pilots[probe]) / usual_power)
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
def _weigh_paths(model: LinkModel, scene: Record, observed: Observation) -> None:
    """Update each path that the probes were aimed at, or that lies in one's main lobe."""
    gains, aims = expected_gains(model, scene, observed), observed.aims
    for index in range(PLACES):
        path, is_aimed_at, is_lit = scene.paths[index], False, False
        for probe in range(len(aims) if path.count else 0):
            is_aimed_at |= index == (scene.best if aims[probe] == ANY_AIM else aims[probe])
            is_lit |= gains[index, probe] > tuning.LIT_SHARE * path.beam_power
        if not (is_aimed_at or is_lit):
            continue
        look = look_for(scene, index, observed, gains)
        has_level = is_aimed_at and path.amplitude_looks > 0  # not after a new transmit beam
        log_ratio = follow(model, path, scene.priors, look, has_level)
        judge(path, scene.noise, look, log_ratio)
        if has_level:
            judge_sidelobes(path, look, log_ratio)
        learn_amplitude(model, path, look, scene.noise.power)
        if is_aimed_at:
            _learn_from_aimed_look(scene, index, observed, look)
    least = NOISE_FLOOR * received_power(scene.paths[scene.best])
    scene.noise.power = max(scene.noise.power, least)


@kernel
def _learn_from_aimed_look(scene: Record, number: int, observed: Observation, look: Look) -> None:
    path, best = scene.paths[number], scene.paths[scene.best]
    path.unprobed_slots = 0.0
    to_beat = (1 + tuning.SWITCH_MARGIN) * received_power(best)
    if number != scene.best and path.fit.magnitude**2 * path.beam_power > to_beat:
        path.idle_slots = 0.0  # it may have returned, so its revisit time restarts
    if path.detected and path.confidence > tuning.SURE:
        learn_residual(scene.noise, look, path)
        if number == scene.best:
            learn_mode_priors(scene.priors, path)
    elif path.visible < 1 - tuning.SURE and not (best.detected or is_censored(observed)):
        for probe in range(len(look.pilots)):  # a revisit that finds nothing measures the noise
            if observed.aims[probe] >= 0:
                learn_quiet(scene.noise, observed, look, probe, 0.0)


@kernel
def _weigh_unfound(link: LinkState, observed: Observation, patterns: Patterns) -> None:
    """Start each path that the look shows, and update the noise from the probes with no signal."""
    model, scene = link.model, link.scenes[0]
    gains = expected_gains(model, scene, observed)
    look = look_for(scene, UNFOUND_PATH, observed, gains)
    for _ in range(MAX_PATHS):
        number = births.find_path(link, look, patterns)
        if number < 0:
            break
        if link.grid.has_sectors:  # wide beams ripple, so only probes aimed at it can say more
            settle(model, scene)
            return
        path, own_look = scene.paths[number], look_for(scene, number, observed, gains)
        follow(model, path, scene.priors, own_look, False)  # its evidence is already counted
        judge(path, scene.noise, own_look, 0.0)
        learn_amplitude(model, path, own_look, scene.noise.power)
        settle(model, scene)
        gains = expected_gains(model, scene, observed)
        look = look_for(scene, UNFOUND_PATH, observed, gains)
    if is_censored(observed) and scene.paths[scene.best].detected:
        cap_floor(scene.noise, observed)
    else:
        _learn_from_search(link, observed, patterns, look, gains)


@kernel
def _learn_from_search(
    link: LinkState, observed: Observation, patterns: Patterns, look: Look, gains: Reals
) -> None:
    """Subtract only paths that are nearly certain, or the peaks of the noise would go too."""
    scene = link.scenes[0]
    unfound = intensity.expected_powers(link.unfound_odds, scene.unfound.weakest_power, patterns)
    odds = intensity.total_odds(link.unfound_odds) * (1 - tuning.SERVED_CHANCE)
    for probe in range(len(observed.pilots)):
        if observed.aims[probe] < 0:
            leaked = leak(scene, UNFOUND_PATH, gains, probe, tuning.SERVED_CHANCE)
            leaked += unfound[probe] * odds / (1 + odds)
            look.noises[probe] += leaked - leak(scene, UNFOUND_PATH, gains, probe, 0.0)
            learn_quiet(scene.noise, observed, look, probe, leaked)
