"""The few paths held: which of them the data beam follows, and which are dropped."""

import math

from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.link_state import PLACES
from sdr_rbct.tracking.predictive.filter.path import (
    ahead,
    existence,
    is_nearly_confirmed,
    received_power,
)
from sdr_rbct.tracking.predictive.models.axes import LinkModel, squared_distance
from sdr_rbct.tracking.predictive.models.prediction import return_chance
from sdr_rbct.tracking.state_machine import Event


@kernel
def strongest_path(scene: Record) -> int:
    """The confirmed path with the highest peak power, or else the one in use."""
    chosen, most = scene.best, 0.0
    for index in range(PLACES):
        path = scene.paths[index]
        is_known = path.count and path.confirmed and path.amplitude_looks > 0
        if is_known and path.usual_power * path.beam_power > most:
            chosen, most = index, path.usual_power * path.beam_power
    return int(chosen)


@kernel
def power_in_use(scene: Record) -> float:
    best = scene.paths[scene.best]
    return received_power(best) if best.detected else 0.0


@kernel
def lost_share(scene: Record) -> float:
    """How much of the strongest path's usual power the data beam now lacks."""
    top, best = scene.paths[strongest_path(scene)], scene.paths[scene.best]
    if not (best.count and best.confirmed):
        return 1.0
    return max(1 - received_power(best) / (top.usual_power * top.beam_power), 0.0)


@kernel
def served_path(scene: Record) -> int:
    """The best path, unless a new one is nearly sure to exist and is clearly stronger."""
    chosen, best = scene.best, scene.paths[scene.best]
    most = received_power(best) * existence(best) * (1 + tuning.SWITCH_MARGIN * best.detected)
    for index in range(PLACES):
        path = scene.paths[index]
        if is_nearly_confirmed(path) and received_power(path) > most:
            chosen, most = index, received_power(path)
    return int(chosen)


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


@kernel
def _standing(scene: Record, index: int) -> tuple[int, float]:
    """A path's rank: detected first, then confirmed but blocked, and within each by power."""
    path = scene.paths[index]
    if path.count == 0:
        return -1, 0.0
    if path.confirmed and not path.detected:
        return 1, received_power(path) + path.usual_power * path.beam_power * return_chance(path)
    return 2 * int(path.detected), received_power(path) * existence(path)


@kernel
def settle(model: LinkModel, scene: Record) -> None:
    """Drop the paths that are refuted or held twice, and choose the best."""
    for index in range(PLACES):
        path = scene.paths[index]
        is_refuted = not path.confirmed and existence(path) * path.visible < tuning.REFUTED_CHANCE
        is_expired = path.undetected_looks > tuning.LIFETIME_LOOKS and scene.may_search
        if is_refuted or is_expired:
            path.count, path.detected, path.confirmed = 0, False, False
        for earlier in range(index):
            if path.count and scene.paths[earlier].count:
                _drop_twin(model, scene, index, earlier)
    for index in range(PLACES):
        rank, own_power = _standing(scene, index)
        held = scene.paths[scene.best]  # the margin shrinks as this one fades
        margin = tuning.SWITCH_MARGIN * (held.amplitude**2 / (held.usual_power + 1e-300)) ** 2
        if (rank, own_power / (1 + margin)) > _standing(scene, scene.best):
            scene.best = index


@kernel
def _drop_twin(model: LinkModel, scene: Record, first: int, second: int) -> None:
    """Of two paths in one lobe, keep the detected one, or else the one with the surer rate."""
    one, other = scene.paths[first], scene.paths[second]
    here, there = ahead(model, one, 0.0), ahead(model, other, 0.0)
    # A new path may be noise, so it must be detected before it replaces a confirmed one.
    if squared_distance(model, here, there) > tuning.LOBE**2 or (
        one.confirmed != other.confirmed and not (one.detected or other.detected)
    ):
        return
    own = one.detected, one.confidence > 0.5, -here.axes[0].rate_variance
    if own < (other.detected, other.confidence > 0.5, -there.axes[0].rate_variance):
        one, other, first, second = other, one, second, first
    one.usual_power = max(one.usual_power, other.usual_power * other.confirmed)
    other.count, other.detected, other.confirmed = 0, False, False
    scene.best = first if scene.best == second else scene.best


@kernel
def verdict(scene: Record) -> int:
    """An `Event`. The link is held while the data beam is probably within 3 dB of the best."""
    best = scene.paths[scene.best]
    chance = best.detected * min(best.confidence, 1 - best.astray)
    chance *= 1 - scene.unfound.doubt * scene.may_search
    chance *= served_path(scene) == scene.best
    scene.is_held = chance > (tuning.HELD_CHANCE if scene.is_held else tuning.SURE)
    if scene.is_held:
        return Event.DETECTED.value
    is_fading = best.confirmed and best.undetected_looks <= tuning.COAST_LOOKS
    return Event.FADED.value if is_fading or not scene.may_search else Event.LOST.value
