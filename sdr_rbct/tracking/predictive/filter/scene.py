"""The scene: the few paths held, the noise, and how much may be unseen.

Paths are born, fade and die here. It knows nothing of what will be probed next.
"""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel
from sdr_rbct.numerics.dtypes import Flags, Reals
from sdr_rbct.numerics.jit import Record, hold, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.path import (
    PATH,
    ahead,
    received_power,
)
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES, squared_distance
from sdr_rbct.tracking.predictive.models.noise import NOISE
from sdr_rbct.tracking.predictive.models.prediction import (
    FIRST_MODE_WEIGHTS,
    MODE_PRIORS,
    return_chance,
)
from sdr_rbct.tracking.predictive.planning.search_probes import SearchProbes, search_probes_for
from sdr_rbct.tracking.state_machine import Event
from sdr_rbct.tracking.sweep import sweep_beams

DEFAULT_MAX_GAP_SLOTS = 512
MAX_PATHS = 4
PLACES = MAX_PATHS + 1  # one more, for a tentative path to prove itself in
# What a probe was aimed at is a path's number, or PLACES + a search probe's, or one of these.
ANY_AIM, SWEEP_AIM = -1, -2

SCENE = np.dtype(
    [
        ("paths", PATH, (PLACES,)),
        ("best", np.int64),  # the path that the data beam follows
        ("noise", NOISE),
        ("priors", MODE_PRIORS),
        ("looks", float),
        ("doubted_looks", float),  # in a row, empty or wild
        ("searched_look", float),  # the last that had a search probe
        ("lost_looks", float),  # in a row, in which most of the signal was lost
        ("lost_slots", float),  # of such looks, lately
        ("unswept_slots", float),  # of those, since the last sweep
        ("longest_slots", float),  # the longest that anything is left alone
        ("due", np.int64),  # the aim that a budget has chosen for the next look, or ANY_AIM
        ("group_size", np.int64),  # of pilots that share a phase; 0 if all of a look's do
        (
            "scan",
            float,
            (MAX_AXES,),
        ),  # how far probes stand off a path, by axis; 1 is as far as usual
    ],
    align=True,
)


class LinkState(NamedTuple):
    """All that the kernels know of one link."""

    model: ArrayModel
    search: SearchProbes
    scenes: Record  # an array of one SCENE
    sent_looks: Reals  # the look at which each search probe was last sent
    probe_count: int
    may_add_probe: bool
    pilot_length: int
    patience_looks: float  # of lost signal, which pay for a sweep


def new_link(array: PhasedArray) -> LinkState:
    pilot, search, scenes = array.profile.pilot, search_probes_for(array), np.zeros(1, SCENE)
    scenes["group_size"] = array.subarrays.count * (pilot.coherence == "none")
    scenes["priors"]["mode_weights"] = FIRST_MODE_WEIGHTS
    scenes["due"], scenes["longest_slots"] = ANY_AIM, DEFAULT_MAX_GAP_SLOTS
    scenes["paths"]["total_looks"] = 1
    scenes["scan"][0, :2] = scanned = scanned_axes(array)
    probe_count = min(1 + scanned.sum(), pilot.max_probes_per_slot or 3)
    blind_looks = len(sweep_beams(array, by_channel=True).parts) - 1  # while a sweep lasts
    sent_looks = np.zeros(len(search.codes))
    return hold(
        LinkState(
            array.model,
            search,
            scenes,
            sent_looks,
            int(probe_count),
            bool(pilot.max_probes_per_slot != probe_count),
            len(pilot.sequence),
            tuning.SWEEP_PATIENCE * search.sweep_size + blind_looks / 2,
        )
    )


def scanned_axes(array: PhasedArray) -> Flags:
    """The tracked axes along which probes must stand off a path, for lack of monopulse."""
    return np.asarray(~array.subarrays.told_axes & (np.arange(2) < array.axes))


def forget_amplitudes(link: LinkState) -> None:
    """For when the transmitter changes its beam: the paths stay, but not their levels."""
    link.scenes["paths"]["amplitude_looks"] = 0


def noise_power(link: LinkState) -> float:
    """Of one pilot, or 0 before the first sweep."""
    return float(link.scenes["noise"]["power"][0])


def fits_poorly(link: LinkState) -> bool:
    """Whether the misfit is large, and larger than the noise that could mimic it."""
    scene = link.scenes[0]
    noise, best = scene["noise"], scene["paths"][scene["best"]]
    stands_out = noise["misfit"] * best["amplitude"] ** 2 * best["beam_power"] > 2 * noise["power"]
    return bool(best["detected"] and noise["misfit"] > tuning.POOR_FIT and stands_out)


@kernel
def strongest_path(scene: Record) -> int:
    """The confirmed path that has been strongest in a long while, or else the best."""
    chosen, most = scene.best, 0.0
    for index in range(PLACES):
        path = scene.paths[index]
        is_known = path.count and path.confirmed and path.amplitude_looks > 0
        if is_known and path.usual_power * path.beam_power > most:
            chosen, most = index, path.usual_power * path.beam_power
    return int(chosen)


@kernel
def lost_share(scene: Record) -> float:
    """How much of that path's power the data beam now lacks."""
    top, best = scene.paths[strongest_path(scene)], scene.paths[scene.best]
    if not (best.count and best.confirmed):
        return 1.0
    return max(1 - received_power(best) / (top.usual_power * top.beam_power), 0.0)


@kernel
def served_path(scene: Record) -> int:
    """The best path; or while that is undetected, a tentative one that was loud once."""
    for index in range(0 if scene.paths[scene.best].detected else PLACES):
        path = scene.paths[index]
        if path.count and not path.confirmed and path.log_ratio > tuning.BIRTH_SNR:
            return index
    return int(scene.best)


@kernel
def vacancy(scene: Record) -> int:
    """A free place for a path, or else that of the least useful one."""
    chosen, least = 0, math.inf
    for index in range(PLACES):
        path = scene.paths[index]
        worth = path.usual_power * path.beam_power * path.confirmed / (1 + path.undetected_looks)
        if path.count == 0:
            return index
        if index != scene.best and worth < least:
            chosen, least = index, worth
    return chosen


@kernel
def count_idle_time(scene: Record, slots: int) -> None:
    """A path is idle unless it serves the data beam at its usual level.

    An outage is timed from the look that found it, since it may have only just begun.
    """
    best = scene.paths[scene.best]
    for path in scene.paths:
        path.idle_slots += slots if path.idle_slots > 0 else 1
    if best.detected and best.amplitude**2 > (1 - tuning.DEEP_LOSS) * best.usual_power:
        best.idle_slots = 0.0
    if not (best.count and best.detected) or lost_share(scene) > tuning.DEEP_LOSS:
        lost_slots = slots * (scene.lost_looks > 0)
        scene.lost_slots = min(scene.lost_slots + lost_slots, 2 * scene.longest_slots)
        scene.unswept_slots += lost_slots
        scene.lost_looks += _chance_of_elsewhere(scene)
    else:  # a loss is forgiven slowly, or each dip of a fading path would buy a sweep
        scene.lost_slots = max(scene.lost_slots - tuning.RECOVERY_SHARE * slots, 0.0)
        scene.unswept_slots += tuning.RECOVERY_SHARE * slots
        scene.lost_looks = 0.0


@kernel
def _chance_of_elsewhere(scene: Record) -> float:
    """That a sweep would find the signal. A lone, slow path is likelier blocked than gone."""
    best, confirmed_paths = scene.paths[scene.best], 0
    for path in scene.paths:
        confirmed_paths += path.count > 0 and path.confirmed
    travel = (scene.priors.rate_variance + best.lead[0].axes[0].rate_variance) * best.idle_slots**2
    if confirmed_paths == 1 and not best.detected:
        return float(max(travel / (travel + tuning.NEARBY), 1 / tuning.DOUBT_LOOKS))
    return 1.0


@kernel
def _standing(scene: Record, index: int) -> tuple[int, float]:
    """What ranks paths: being detected, then having been detected, then power."""
    path = scene.paths[index]
    if path.count == 0:
        return -1, 0.0
    if path.confirmed and not path.detected:
        return 1, received_power(path) + path.usual_power * path.beam_power * return_chance(path)
    return 2 * int(path.detected), received_power(path)


@kernel
def settle(model: ArrayModel, scene: Record) -> int:
    """Drop the paths that are refuted or held twice, and choose the best. Returns an `Event`."""
    for index in range(PLACES):
        path = scene.paths[index]
        lifetime_looks = tuning.COAST_LOOKS * (PLACES if path.confirmed else 1)
        is_refuted = not path.confirmed and (
            path.log_ratio < tuning.HOPELESS_LOG_RATIO or path.visible < 1 - tuning.SURE
        )
        if is_refuted or path.undetected_looks > lifetime_looks:
            path.count = 0
        for earlier in range(index):
            if path.count and scene.paths[earlier].count:
                _drop_twin(model, scene, index, earlier)
    for index in range(PLACES):
        rank, own_power = _standing(scene, index)
        held = scene.paths[scene.best]  # one that has faded has less of a claim
        margin = tuning.SWITCH_MARGIN * (held.amplitude**2 / (held.usual_power + 1e-300)) ** 2
        if (rank, own_power / (1 + margin)) > _standing(scene, scene.best):
            scene.best = index
    best = scene.paths[scene.best]
    if best.count and best.detected:
        return Event.DETECTED.value
    is_fading = best.count and best.confirmed and best.undetected_looks <= tuning.COAST_LOOKS
    return Event.FADED.value if is_fading else Event.LOST.value


@kernel
def _drop_twin(model: ArrayModel, scene: Record, first: int, second: int) -> None:
    """Of two paths in one lobe, keep the one that is detected, or else knows its rate better."""
    one, other = scene.paths[first], scene.paths[second]
    here, there = ahead(model, one, 0.0), ahead(model, other, 0.0)
    apart = squared_distance(model, here, there)
    # A tentative path may be noise, so it must be detected before it replaces a confirmed one.
    if apart > tuning.LOBE**2 or (
        one.confirmed != other.confirmed and not (one.detected or other.detected)
    ):
        return
    own = one.detected, one.confidence > 0.5, -here.axes[0].rate_variance
    if own < (other.detected, other.confidence > 0.5, -there.axes[0].rate_variance):
        one, other, first, second = other, one, second, first
    one.usual_power = max(one.usual_power, other.usual_power * other.confirmed)
    other.count, scene.best = 0, first if scene.best == second else scene.best
