"""From the scene alone: what to probe next, when, and whether to sweep.

A probe goes where it is expected to win back the largest share of the data beam's power. What has
been unheard for a time t is looked for again after a fixed share of t, and at least once in the
longest gap. So an outage costs pilots only as ln t, and a return is missed for that share of it.
"""

import numpy as np

from sdr_rbct.array.steering import ArrayModel, copy_beam
from sdr_rbct.numerics.dtypes import Codes, Integers
from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.path import received_power
from sdr_rbct.tracking.predictive.filter.scene import (
    ANY_AIM,
    PLACES,
    LinkState,
    lost_share,
    strongest_path,
)
from sdr_rbct.tracking.predictive.models.prediction import pointing_loss
from sdr_rbct.tracking.predictive.planning.aiming import aim_at


@kernel
def choose_probes(link: LinkState, lead_slots: float, may_roam: bool) -> tuple[Codes, Integers]:
    """The probes for `lead_slots` from now, and what each is aimed at. Search probes come last."""
    model, scene, count = link.model, link.scenes[0], link.probe_count
    chosen, worth = 0, 0.0
    for index in range(PLACES):
        own = _path_worth(model, scene, index, lead_slots) if scene.paths[index].count else 0.0
        chosen, worth = (index, own) if own > worth else (chosen, worth)
    beam, search_worth = _best_search_probe(link)
    if scene.due != ANY_AIM:  # a budget has chosen already
        chosen, worth = min(scene.due, PLACES - 1), 1.0 if scene.due < PLACES else 0.0
    path, for_path = scene.paths[chosen], count
    is_there = path.visible > 0.5
    if worth == 0:
        for_path = 0
    elif may_roam and is_there and scene.noise.floor > 0 and link.may_add_probe:
        # Power readings fade too much between slots to compare, so a search probe rides along.
        count += scene.paths[scene.best].detected and search_worth > tuning.PROBE_PRICE
    elif may_roam and search_worth > worth:
        # Probes around a lobe are of use only together, and those that search for it are not.
        for_path = 0 if is_there or search_worth > count * worth else 1

    probes = np.empty((count, model.stored_beams.shape[1]), np.uint16)
    aims = np.empty(count, np.int64)
    for probe in range(count):
        aims[probe] = chosen if probe < for_path else PLACES + beam
        if probe >= for_path:
            copy_beam(link.search.codes[beam], probes[probe])
            link.sent_looks[beam] = scene.searched_look = scene.looks + 0.5
            beam, _ = _best_search_probe(link)
    if for_path:
        aim_at(model, scene, path, lead_slots, probes[:for_path])
    return probes, aims


@kernel
def revisit_wait(scene: Record, path: Record) -> float:
    """The slots from a path's last look until it is due again, for its being idle."""
    wait_slots = tuning.REVISIT_SHARE * (path.idle_slots - path.age_slots)
    return float(min(wait_slots, scene.longest_slots))


@kernel
def sweep_wait(scene: Record) -> float:
    """The slots from now until a sweep is due again, if the loss goes on. It costs many looks."""
    best, lost_slots = scene.paths[scene.best], scene.lost_slots
    if best.count and best.confirmed and not best.detected:  # a new outage starts afresh
        lost_slots = min(lost_slots, best.idle_slots)
    short_slots = tuning.SWEEP_SHARE * lost_slots - scene.unswept_slots
    return float(
        min(short_slots / (1 - tuning.SWEEP_SHARE), scene.longest_slots - scene.unswept_slots)
    )


@kernel
def is_sweep_due(link: LinkState) -> bool:
    """Once the signal lost would have paid for one, and the wait after the last one is over."""
    scene = link.scenes[0]
    return bool(scene.lost_looks >= link.patience_looks and sweep_wait(scene) < 1)


@kernel
def _path_worth(model: ArrayModel, scene: Record, index: int, lead_slots: float) -> float:
    """How much of a path is in doubt, times how much that path matters."""
    path, best = scene.paths[index], scene.paths[scene.best]
    slots, looks = path.age_slots + lead_slots, path.age_looks + 1
    doubt = pointing_loss(model, path, scene.priors, slots, tuning.REVERSAL_COST)
    doubt += looks * (tuning.DOUBT_LOOKS / path.total_looks) ** 2  # a new path's rate is unknown
    doubt += 1 - path.visible if path.detected else path.visible
    if path.idle_slots > 0:
        doubt += tuning.REVISIT_SHARE * slots / (revisit_wait(scene, path) + lead_slots)
    if index == scene.best and path.confirmed:  # the longer it goes unseen, the more that costs
        return float(min(doubt + tuning.FADE_CHANCE * looks**2 * path.visible, 1.0))
    own, top = path.usual_power * path.beam_power, scene.paths[strongest_path(scene)]
    in_use = received_power(best) * best.detected
    stake = max(1 - in_use / own, tuning.SPARE_WORTH)
    stake *= min(own / (top.usual_power * top.beam_power), 1.0) if path.confirmed else 1.0
    # The path in use is never starved, unless this one seems to be stronger.
    most = max(2 * tuning.SIDE_WORTH, 1 - in_use / (received_power(path) + 1e-300))
    return float(min(min(doubt, 1.0) * stake, most))


@kernel
def _best_search_probe(link: LinkState) -> tuple[int, float]:
    """The search probe whose part of the view is likeliest to hide a path that it could hear."""
    search, scene, sent_looks = link.search, link.scenes[0], link.sent_looks
    best, top = scene.paths[scene.best], scene.paths[strongest_path(scene)]
    faint = tuning.WEAK_SNR * scene.noise.power / top.usual_power if top.confirmed else 0.0
    # A misfit tells of a cluster's other rays, or that the lobe in hand is a sidelobe.
    unchecked = 1 + (tuning.UNCHECKED_LOOKS / best.total_looks) ** 2
    nearby = 1 + tuning.NEARBY_URGENCY * scene.noise.misfit * unchecked * best.confirmed
    x, y = best.lead[0].axes[0].place, best.lead[0].axes[1].place
    places, shares, beam_powers = search.places, search.shares, search.beam_powers
    chosen, most = 0, 0.0
    for beam in range(len(sent_looks)):
        unseen = (scene.looks + 1 - sent_looks[beam]) * shares[beam]
        apart = (places[beam, 0] - x) ** 2 + (places[beam, 1] - y) ** 2
        if beam < search.sweep_size and (2 * tuning.LOBE) ** 2 < apart < tuning.NEARBY**2:
            unseen *= nearby
        unseen *= beam_powers[beam] / (beam_powers[beam] + faint)
        chosen, most = (beam, unseen) if unseen > most else (chosen, most)
    chance = tuning.BIRTH_CHANCE * (1 + tuning.LOSS_URGENCY * lost_share(scene) ** 2)
    return chosen, min(most * chance, tuning.SIDE_WORTH)  # so that no path is ever starved
