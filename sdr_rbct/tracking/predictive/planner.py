"""From the scene alone: the data beam, the next probes, and whether to sweep.

One rule: a probe goes where it is expected to win back the largest share of the data beam's rate.
"""

import math
from typing import TypeAlias

import numpy as np

from sdr_rbct.array.steering import ArrayModel, confine, copy_beam, steer
from sdr_rbct.dtypes import Codes, Integers, Reals
from sdr_rbct.jit import Record, entry_kernel, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.aiming import aim_at
from sdr_rbct.tracking.predictive.motion import pointing_loss, return_chance, strayed_chance
from sdr_rbct.tracking.predictive.path import ahead, direction, received_power
from sdr_rbct.tracking.predictive.scene import PLACES, Link
from sdr_rbct.tracking.predictive.scouts import Scouts
from sdr_rbct.tracking.tracker import in_degrees

Estimate: TypeAlias = tuple[Codes, float, float, float, complex, float, float]


@entry_kernel
def plan_slot(
    link: Link, delay_slots: float, lead_slots: float, may_roam: bool
) -> tuple[Codes, Integers, bool, bool, Estimate]:
    """The probes for `lead_slots` from now, and their aims; whether to sweep instead; whether any
    path is held; and the data beam for `delay_slots` from now, with the estimate behind it."""
    scene = link.scenes[0]
    probes, aims, wants_sweep = _choose_probes(link, lead_slots, may_roam)
    return (
        probes,
        aims,
        wants_sweep,
        scene.paths[scene.best].count > 0,
        _point_data(link, delay_slots),
    )


@kernel
def _choose_probes(link: Link, lead_slots: float, may_roam: bool) -> tuple[Codes, Integers, bool]:
    model, scouts, scene, sent_looks = link.model, link.scouts, link.scenes[0], link.sent_looks
    count = link.probe_count
    probes = np.empty((count + 1, model.stored_beams.shape[1]), np.uint16)
    aims = np.empty(count + 1, np.int64)
    chosen, worth = 0, 0.0
    for index in range(PLACES):
        own = _path_worth(model, scene, index, lead_slots) if scene.paths[index].count else 0.0
        if own > worth:
            chosen, worth = index, own
    path, for_path = scene.paths[chosen], count
    may_add = (
        may_roam
        and scene.noise.floor > 0
        and link.may_add_probe
        and path.visible > 0.5
        and worth > 0
    )
    while (
        for_path and (may_roam or worth == 0) and not may_add
    ):  # scouts take probes from the last one back
        scout, scout_worth = _best_scout(model, scouts, scene, sent_looks)
        # Probes around a lobe are of use only together, and those that search it are not.
        if path.visible < 0.5 and for_path == 1:
            scout_worth /= count
        if scout_worth < worth and not (path.visible > 0.5 and for_path < count):
            break
        for_path -= 1
        copy_beam(scouts.codes[scout], probes[for_path])
        aims[for_path], sent_looks[scout] = PLACES + scout, scene.looks + 0.5
    for probe in range(for_path):
        aims[probe] = chosen
    if for_path:
        aim_at(model, scene, path, lead_slots, probes[:for_path])
    if may_add and scene.paths[scene.best].heard:
        scout, scout_worth = _best_scout(model, scouts, scene, sent_looks)
        if scout_worth > tuning.PROBE_PRICE:
            copy_beam(scouts.codes[scout], probes[count])
            aims[count], sent_looks[scout] = PLACES + scout, scene.looks + 0.5
            count += 1
    # Like renting skis until one could have bought them. Each sweep in vain raises the price.
    price = (
        tuning.SWEEP_PATIENCE
        * scouts.sweep_size
        * tuning.SWEEP_BACKOFF ** (scene.sweep_debt / scouts.sweep_size)
    )
    return probes[:count], aims[:count], may_roam and scene.regret_looks >= price


@kernel
def _path_worth(model: ArrayModel, scene: Record, index: int, lead_slots: float) -> float:
    """How much of a path is in doubt, times how much that path matters."""
    path, best = scene.paths[index], scene.paths[scene.best]
    changes = path.visible * tuning.FADE_CHANCE + (1 - path.visible) * return_chance(path)
    doubt = pointing_loss(model, path, scene.habits, path.age_slots + lead_slots)
    doubt += (path.age_looks + 1) * (changes + (tuning.DOUBT_LOOKS / path.total_looks) ** 2)
    doubt += (
        path.visible * strayed_chance(scene.habits, path.age_slots) if path.heard else path.visible
    )
    doubt = min(doubt, 1.0)
    own, ours = path.usual_power * path.beam_power, received_power(best) * best.proven
    top = max(own, best.usual_power * best.beam_power * best.proven)
    stake = max(1 - ours / own, tuning.SPARE_WORTH) * own / top
    stake = 1.0 if index == scene.best else stake
    if not path.proven:
        stake /= 1 + math.exp(min(tuning.PROOF_RATE - path.evidence, 50.0))
    return doubt * stake


@kernel
def _best_scout(
    model: ArrayModel, scouts: Scouts, scene: Record, sent_looks: Reals
) -> tuple[int, float]:
    """The scout whose part of the view is likeliest to hide a path that it could hear."""
    strongest, sought = 0.0, 0.0
    for path in scene.paths:
        if path.count and path.proven and path.usual_power * path.beam_power > strongest:
            strongest, sought = path.usual_power * path.beam_power, path.usual_power
    lost = 1 - received_power(scene.paths[scene.best]) / strongest if strongest else 1.0
    faint = tuning.WEAK_SNR * scene.noise.power / sought if sought else 0.0
    lead = scene.paths[scene.best].lead[0]
    x, y, nearby = (
        lead.axes[0].place,
        lead.axes[1].place,
        1
        + tuning.NEARBY_URGENCY
        * scene.noise.misfit
        * (1 + (tuning.UNCHECKED_LOOKS / scene.paths[scene.best].total_looks) ** 2),
    )
    chosen, most = 0, 0.0
    for scout in range(len(sent_looks)):
        unseen = (scene.looks + 1 - sent_looks[scout]) * scouts.shares[scout]
        apart = (scouts.places[scout, 0] - x) ** 2 + (scouts.places[scout, 1] - y) ** 2
        if scout < scouts.sweep_size and (2 * tuning.LOBE) ** 2 < apart < tuning.NEARBY**2:
            unseen *= nearby
        audible = scouts.beam_powers[scout] / (scouts.beam_powers[scout] + faint)
        if unseen * audible > most:
            chosen, most = scout, unseen * audible
    chance = most * tuning.BIRTH_CHANCE * (1 + tuning.LOSS_URGENCY * max(lost, 0.0) ** 2)
    return chosen, min(chance, tuning.SPARE_WORTH)


@kernel
def _point_data(link: Link, delay_slots: float) -> Estimate:
    """The data beam for `delay_slots` from now, and the estimate for now: a `Plan`'s fields."""
    model, scene = link.model, link.scenes[0]
    data = np.empty(model.stored_beams.shape[1], np.uint16)
    path = scene.paths[scene.best]
    x, y = direction(model, ahead(model, path, delay_slots))
    beam_power = steer(model, x, y, data)
    snr = (
        power(path.gain) * beam_power / (scene.noise.floor or scene.noise.power * link.pilot_length)
    )
    now = ahead(model, path, 0.0)
    x, y = direction(model, now)
    variance_x = now.axes[0].variance * model.beamwidth[0] ** 2
    variance_y = now.axes[1].variance * model.beamwidth[1] ** 2
    angles = in_degrees(confine(model, x, 0), confine(model, y, 1), variance_x, variance_y)
    return (
        data,
        angles[0],
        angles[1],
        10 * math.log10(max(snr, 1e-3)),
        path.gain,
        angles[2],
        angles[3],
    )
