"""The scene: the few paths held, the noise, and how much may be unseen.

Paths are born, fade and die here. It knows nothing of what will be probed next.
"""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, beam_gains, shortest
from sdr_rbct.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.jit import Record, entry_kernel, hold, kernel, power
from sdr_rbct.tracking.machine import Event
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.likelihood import Look
from sdr_rbct.tracking.predictive.motion import FIRST_HABITS, HABITS, learn_habits
from sdr_rbct.tracking.predictive.noise import NOISE, learn_noise, learn_residual, reset_noise
from sdr_rbct.tracking.predictive.path import (
    PATH,
    ahead,
    begin,
    direction,
    follow,
    judge,
    learn_size,
    received_power,
    strength,
)
from sdr_rbct.tracking.predictive.scouts import Scouts, scouts_for
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO, NOISE_FLOOR, Acquisition

MAX_PATHS = 4
PLACES = MAX_PATHS + 1  # one more, for a newcomer to prove itself in
# What a probe was aimed at is a path's number, or PLACES + a scout's number, or one of these.
UNKNOWN_AIM, SWEEP_AIM = -1, -2
_MAX_AGE_SLOTS = 1e6

SCENE = np.dtype(
    [
        ("paths", PATH, (PLACES,)),
        ("best", np.int64),  # the path that the data beam follows
        ("noise", NOISE),
        ("habits", HABITS),
        ("looks", float),
        ("doubted_looks", float),  # in a row, empty or wild
        ("swept_power", float),  # the most that the data beam has had since the last sweep
        ("regret_looks", float),  # signal lost against that, which a sweep might have won back
        ("sweep_debt", float),  # pilots spent on sweeps, beyond their allowance
        ("coherent", np.bool_),
    ],
    align=True,
)


class Link(NamedTuple):
    """All that the kernels know of one link."""

    model: ArrayModel
    scouts: Scouts
    scenes: Record  # an array of one SCENE
    sent_looks: Reals  # the look at which each scout was last sent
    probe_count: int
    pilot_length: int


def new_link(array: PhasedArray) -> Link:
    pilot, scouts, scenes = array.profile.pilot, scouts_for(array), np.zeros(1, SCENE)
    scenes["coherent"], scenes["habits"]["agilities"] = pilot.coherence != "none", FIRST_HABITS
    scenes["sweep_debt"] = -2 * scouts.sweep_size  # a weak signal may need a second try at once
    probe_count = min(1 + array.axes, pilot.max_probes_per_slot or 1 + array.axes)
    sent_looks = np.zeros(len(scouts.codes))
    return hold(Link(array.model, scouts, scenes, sent_looks, probe_count, len(pilot.sequence)))


@entry_kernel
def observe(link: Link, probes: Codes, aims: Integers, pilots: Complexes, slots: int) -> int:
    """Let `slots` pass, and take in a look, whose `pilots` may be empty. Returns an `Event`."""
    model, scouts, scene = link.model, link.scouts, link.scenes[0]
    scene.looks += 1
    for path in scene.paths:
        path.age_slots = min(path.age_slots + slots, _MAX_AGE_SLOTS)
        path.age_looks += 1
        path.unheard_looks += not path.heard
    if _is_usable(scene, aims, pilots):
        _weigh_paths(model, scene, probes, aims, pilots)
        _hear_scouts(model, scouts, scene, probes, aims, pilots)
    _regret(scene)
    return _settle(model, scene)


@entry_kernel
def take_sweep(
    link: Link, found: Acquisition, aims: Integers, pilots: Complexes, median_power: float
) -> int:
    """Take in a whole sweep and its best fit. Returns an `Event`."""
    model, scouts, scene, sent_looks = link.model, link.scouts, link.scenes[0], link.sent_looks
    noise, size = scene.noise, math.sqrt(power(found.gain))
    # A fit to noise alone leaves too little of it.
    noise_power = found.noise_power if found.log_ratio > DETECTION_LOG_RATIO else found.mean_power
    noise_power = min(noise_power, tuning.BIRTH_SNR * median_power)  # and other paths too much
    change = noise_power / (noise.power + 1e-300)
    is_louder = median_power > tuning.BIRTH_SNR * (
        noise.power + tuning.MODEL_ERROR * found.mean_power * len(pilots)
    )
    if (
        change < 1 / tuning.BIRTH_SNR
        or is_louder
        or (change > 2 and not scene.paths[scene.best].heard)
    ):
        reset_noise(noise, max(noise_power, 1e-200))
        for path in scene.paths:  # at the first sweep, or a new scale
            path.count *= 1 / tuning.WILD_FACTOR < change < tuning.WILD_FACTOR
    if found.log_ratio > tuning.HOPELESS_LOG_RATIO:
        width_x, width_y = model.beamwidth
        place = found.x / width_x, found.y / width_y
        variances = found.variance_x / width_x**2, found.variance_y / width_y**2
        path = scene.paths[_vacancy(scene)]
        begin(model, path, scene.habits, place, variances, size)
        path.gain = found.gain
        judge(path, found.log_ratio)
        _settle(model, scene)
    _hear_scouts(model, scouts, scene, scouts.codes[: len(pilots)], aims, pilots)
    event = _settle(model, scene)
    scene.swept_power, scene.regret_looks = strength(scene.paths[scene.best]), 0.0
    scene.sweep_debt += len(pilots) * (
        tuning.HEARD_SWEEP_SHARE if event == Event.HEARD.value else 1.0
    )
    if scene.paths[scene.best].proven:
        scene.sweep_debt = max(scene.sweep_debt, 0.0)
    scene.sweep_debt = min(scene.sweep_debt, tuning.DOUBT_LOOKS * len(pilots) + len(pilots) / 2)
    for scout in range(len(sent_looks)):
        sent_looks[scout] = scene.looks
    return event


@kernel
def _is_usable(scene: Record, aims: Integers, pilots: Complexes) -> bool:
    """One wild look is interference. If it lasts, the front end's scale has changed."""
    best, loudest, total = scene.paths[scene.best], 0.0, 0.0
    for probe in range(len(pilots)):
        loudest = max(loudest, power(pilots[probe]) * (aims[probe] < PLACES))
        total += power(pilots[probe])
    if 0 < total < tuning.NEGLIGIBLE**2 * scene.noise.power:
        scene.regret_looks = math.inf  # far below the noise: a sweep will find the new scale
    factor = loudest / (scene.noise.power + best.usual_power * best.beam_power + 1e-300)
    if len(pilots) and not (best.count and factor > tuning.WILD_FACTOR):
        scene.doubted_looks = 0.0
        return bool(scene.noise.power > 0)
    scene.doubted_looks += 1
    if scene.doubted_looks >= tuning.DOUBT_LOOKS:
        scene.noise.power *= max(factor, 1.0)
        for path in scene.paths:
            path.heard &= len(pilots) > 0
            path.amplitude *= math.sqrt(max(factor, 1.0))
            path.scatter *= max(factor, 1.0)
            path.usual_power *= max(factor, 1.0)
    return False


@kernel
def _beam_powers(model: ArrayModel, scene: Record, probes: Codes, aims: Integers) -> Reals:
    """The |g|² that each path is expected to have in each probe."""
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
def _look_for(
    scene: Record, number: int, probes: Codes, pilots: Complexes, beam_powers: Reals
) -> Look:
    """A look as one path meets it: to that path, the others are noise."""
    noises, mean_power = np.empty(len(pilots)), 0.0
    for pilot in pilots:
        mean_power += power(pilot) / len(pilots)
    best = scene.paths[scene.best]
    padding = tuning.MODEL_ERROR * max(received_power(best) * best.heard, mean_power)
    shared = scene.noise.power + scene.noise.misfit * mean_power + padding
    for probe in range(len(pilots)):
        noises[probe] = shared
        for index in range(PLACES):
            other = scene.paths[index]
            if (
                other.count
                and index != number
                and (other.heard or (number == PLACES and other.proven))
            ):
                noises[probe] += other.confidence * other.amplitude**2 * beam_powers[index, probe]
    return Look(probes, pilots, noises, padding, scene.coherent)


@kernel
def _weigh_paths(
    model: ArrayModel, scene: Record, probes: Codes, aims: Integers, pilots: Complexes
) -> None:
    """Update each path that the probes were aimed at, or that lies in one's main lobe."""
    beam_powers = _beam_powers(model, scene, probes, aims)
    for index in range(PLACES):
        path, is_aimed_at, is_lit = scene.paths[index], False, False
        for probe in range(len(probes) if path.count else 0):
            is_aimed_at |= index == (scene.best if aims[probe] == UNKNOWN_AIM else aims[probe])
            is_lit |= beam_powers[index, probe] > path.beam_power / 4
        if is_aimed_at or (is_lit and (path.heard or aims[0] != SWEEP_AIM)):
            look = _look_for(scene, index, probes, pilots, beam_powers)
            fit = follow(model, path, scene.habits, look, is_aimed_at)
            learn_size(path, fit, scene.noise.power)
            if is_aimed_at and path.heard and path.confidence > tuning.SURE:
                learn_residual(scene.noise, look, fit, path.lead[0])
                if index == scene.best:
                    learn_habits(scene.habits, path)
    least = NOISE_FLOOR * received_power(scene.paths[scene.best])
    scene.noise.power = max(scene.noise.power, least, 1e-200)


@kernel
def _hear_scouts(
    model: ArrayModel,
    scouts: Scouts,
    scene: Record,
    probes: Codes,
    aims: Integers,
    pilots: Complexes,
) -> None:
    """Quiet scouts teach the noise. The loudest that no path explains may be a new path."""
    if aims[-1] < PLACES:  # scouts come last
        return
    look = _look_for(scene, PLACES, probes, pilots, _beam_powers(model, scene, probes, aims))
    loudest, loudest_snr, noise_power = 0, 0.0, scene.noise.power
    for probe in range(len(pilots)):
        if aims[probe] >= PLACES:
            snr = power(pilots[probe]) / look.noises[probe]
            expected = max(look.noises[probe] - look.padding, noise_power)
            worth = (noise_power / look.noises[probe]) ** 2
            learn_noise(scene.noise, power(pilots[probe]) / expected, worth)
            loudest, loudest_snr = (probe, snr) if snr > loudest_snr else (loudest, loudest_snr)
    best, scout = scene.paths[scene.best], aims[loudest] - PLACES
    is_loud = loudest_snr > tuning.BIRTH_SNR + math.log(len(pilots) / 2)
    is_alone = not (best.count and best.proven) and len(pilots) < scouts.sweep_size
    if is_alone and loudest_snr > 2 * tuning.BIRTH_SNR:
        scene.regret_looks = math.inf  # only a sweep can tell a signal from a change of scale
    elif is_loud:
        index = _vacancy(scene)
        path = scene.paths[index]
        place = scouts.places[scout, 0], scouts.places[scout, 1]
        variances = scouts.variances[scout, 0], scouts.variances[scout, 1]
        size = math.sqrt(power(pilots[loudest]) / scouts.beam_powers[scout])
        begin(model, path, scene.habits, place, variances, size)
        learn_size(path, follow(model, path, scene.habits, look, False), noise_power)
        path.heard = path.proven = False  # one loud look may be interference
        path.evidence = min(loudest_snr - tuning.BIRTH_SNR, DETECTION_LOG_RATIO / 2)


@kernel
def _vacancy(scene: Record) -> int:
    """A free place for a path, or else that of the least useful one."""
    chosen, least = 0, math.inf
    for index in range(PLACES):
        path = scene.paths[index]
        worth = path.usual_power * path.beam_power * path.proven / (1 + path.unheard_looks)
        if path.count == 0:
            return index
        if index != scene.best and worth < least:
            chosen, least = index, worth
    return chosen


@kernel
def _regret(scene: Record) -> None:
    best = scene.paths[scene.best]
    now = strength(best)
    scene.swept_power = max(scene.swept_power * (1 - tuning.USUAL_RATE), now)
    lost = 1 - now / scene.swept_power if best.count and best.heard else 1.0
    if best.count and not best.proven:
        lost = tuning.DEEP_LOSS  # wait for the newcomer's proof
    proven_paths = 0
    for path in scene.paths:
        proven_paths += path.count > 0 and path.proven
    regret = (lost - tuning.DEEP_LOSS) / (1 - tuning.DEEP_LOSS)
    if proven_paths == 1 and not best.heard:  # a lone path is likelier blocked than replaced
        regret /= tuning.DOUBT_LOOKS
    scene.regret_looks = max(scene.regret_looks + regret, 0.0)
    scene.sweep_debt -= tuning.SWEEP_ALLOWANCE * (scene.sweep_debt > 0)


@kernel
def _standing(path: Record) -> tuple[int, float]:
    """What ranks paths: being heard, then having been heard, then power."""
    if path.count == 0:
        return -1, 0.0
    if path.proven and not path.heard:
        return 1, path.usual_power * path.beam_power
    return 2 * int(path.heard), received_power(path)


@kernel
def _settle(model: ArrayModel, scene: Record) -> int:
    """Drop the paths that are refuted or held twice, and choose the best. Returns an `Event`."""
    for index in range(PLACES):
        path = scene.paths[index]
        lifetime_looks = tuning.COAST_LOOKS * (PLACES if path.proven else 1)
        is_refuted = not path.proven and path.evidence < tuning.HOPELESS_LOG_RATIO
        if is_refuted or path.unheard_looks > lifetime_looks:
            path.count = 0
        for earlier in range(index):
            if path.count and scene.paths[earlier].count:
                _drop_twin(model, scene, index, earlier)
    for index in range(PLACES):
        rank, strength = _standing(scene.paths[index])
        if (rank, strength / tuning.SWITCH_MARGIN) > _standing(scene.paths[scene.best]):
            scene.best = index
    best = scene.paths[scene.best]
    if best.count and best.heard:
        return Event.HEARD.value
    is_fading = best.count and best.proven and best.unheard_looks <= tuning.COAST_LOOKS
    return Event.FADED.value if is_fading else Event.LOST.value


@kernel
def _drop_twin(model: ArrayModel, scene: Record, first: int, second: int) -> None:
    """Of two paths in one lobe, keep the one that is heard, or else knows its rate better."""
    one, other, apart = scene.paths[first], scene.paths[second], 0.0
    here, there = ahead(model, one, 0.0), ahead(model, other, 0.0)
    for axis in range(model.axes):
        width = model.beamwidth[axis]
        offset = (here.axes[axis].place - there.axes[axis].place) * width
        apart += (shortest(model, offset, axis) / width) ** 2
    # A newcomer may be noise, so it must be heard before it takes a proven path's place.
    if apart > tuning.LOBE**2 or (one.proven != other.proven and not (one.heard or other.heard)):
        return
    own = one.heard, one.confidence > 0.5, -here.axes[0].rate_variance
    if own < (other.heard, other.confidence > 0.5, -there.axes[0].rate_variance):
        one, other, first, second = other, one, second, first
    one.usual_power = max(one.usual_power, other.usual_power * other.proven)
    other.count, scene.best = 0, first if scene.best == second else scene.best
