"""Choosing the next probes, to maximise the expected gain in the data beam's power.

A look refines a path, revisits one that is idle, or searches the intensity. A path that has been
undetected for a time t is likely to stay so for about t more, so its revisits grow further apart.
"""

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Integers
from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.link_state import ANY_AIM, PLACES, SEARCH_AIM, LinkState
from sdr_rbct.tracking.predictive.filter.path import is_nearly_confirmed, received_power
from sdr_rbct.tracking.predictive.filter.scene import (
    lost_share,
    power_in_use,
    served_path,
    strongest_path,
)
from sdr_rbct.tracking.predictive.models.axes import LinkModel
from sdr_rbct.tracking.predictive.models.prediction import pointing_loss
from sdr_rbct.tracking.predictive.planning.aiming import aim_at
from sdr_rbct.tracking.predictive.planning.search import appraise, choose_search_probes


@kernel
def choose_probes(link: LinkState, lead_slots: float, delay_looks: float) -> tuple[Codes, Integers]:
    """The probes for `lead_slots` from now, and what each is aimed at. Search probes come last."""
    model, scene = link.model, link.scenes[0]
    answered_look = scene.looks - delay_looks - 0.5
    if not scene.unfound.is_appraised:
        appraise(link, answered_look)
    aim, count, for_best = _choose_aim(link, lead_slots)
    is_confirming = aim == served_path(scene) and is_nearly_confirmed(scene.paths[aim])
    if not is_confirming and _is_sweep_worthwhile(link, answered_look):
        aim, count, for_best = SEARCH_AIM, link.most_probes, 0

    probes = np.empty((for_best + count, model.codes), np.uint16)
    aims = np.empty(len(probes), np.int64)
    for probe in range(len(probes)):
        aims[probe] = scene.best if probe < for_best else aim
    if for_best:
        aim_at(model, scene, scene.paths[scene.best], lead_slots, probes[:for_best])
    if aim == SEARCH_AIM:
        choose_search_probes(link, answered_look, probes[for_best:])
    else:
        aim_at(model, scene, scene.paths[aim], lead_slots, probes[for_best:])
    scene.due, scene.wants_search = ANY_AIM, False
    return probes, aims


@kernel
def _choose_aim(link: LinkState, lead_slots: float) -> tuple[int, int, int]:
    """Returns the aim, its number of probes, and how many probes of the best path precede them."""
    model, scene, count = link.model, link.scenes[0], link.probe_count
    is_faint = received_power(scene.paths[scene.best]) < tuning.SURVEY_SNR * scene.noise.power
    is_survey_turn = is_faint and not scene.noise.is_surveyed and scene.looks % 2 == 0
    if (scene.wants_search or is_survey_turn) and scene.may_search:
        return SEARCH_AIM, count, 0
    if link.grid.has_sectors and is_nearly_confirmed(scene.paths[served_path(scene)]):
        return served_path(scene), count, 0  # a search cannot resolve within a sector
    if scene.due != ANY_AIM:
        return scene.due, count, 0
    other, other_worth, best_worth = SEARCH_AIM, _search_worth(scene), 0.0
    for index in range(PLACES):
        worth = _path_worth(model, scene, index, lead_slots) if scene.paths[index].count else 0.0
        if index == scene.best:
            best_worth = worth
        elif worth > other_worth:
            other, other_worth = index, worth
    # Power readings fade too much between slots to compare, so other probes are added to the best
    # path's, in the same look.
    extra = 1 if other == SEARCH_AIM else count
    has_room = count + extra <= link.most_probes
    if scene.noise.floor > 0 and scene.paths[scene.best].detected and has_room:
        if other_worth > tuning.PROBE_PRICE * extra:
            return other, extra, count
        return scene.best, count, 0
    return (other if other_worth >= best_worth else scene.best), count, 0


@kernel
def _search_worth(scene: Record) -> float:
    """The value of a search, capped so that the path in use still gets most of the probes."""
    unfound = scene.unfound
    worth = tuning.SEARCH_HORIZON_LOOKS * unfound.probe_value * scene.may_search
    most = max(tuning.SIDE_WORTH, unfound.doubt) if scene.paths[scene.best].detected else 1.0
    return float(min(worth, most))


@kernel
def _is_sweep_worthwhile(link: LinkState, answered_look: float) -> bool:
    """Whether as many probes as a look allows would save more waiting than they cost."""
    scene = link.scenes[0]
    unfound, share = scene.unfound, link.probe_count / link.most_probes
    is_under_way = link.sent_looks[link.search.sweep_size - 1] > answered_look
    is_under_way &= not link.grid.has_sectors  # whose next probes are other ones
    if not scene.may_search or share == 1 or is_under_way or _is_short_fade(scene):
        return False
    search_looks = unfound.stake / (link.probe_count * unfound.probe_value + 1e-300)
    saved = unfound.stake * min(search_looks, link.search.sweep_size) * (1 - share)
    price = tuning.SWEEP_PRICE * link.most_probes / (1 + link.model.axes)
    return bool(saved > price or scene.noise.power == 0)


@kernel
def _is_short_fade(scene: Record) -> bool:
    """Whether a slow path has only just been blocked, and so will probably return where it was."""
    best, usual_slots = scene.paths[scene.best], tuning.RETURN_LOOKS * scene.look_slots
    is_slow = scene.priors.rate_variance * usual_slots**2 < tuning.NEARBY**2
    return bool(best.confirmed and not best.detected and is_slow and best.idle_slots < usual_slots)


@kernel
def revisit_wait(scene: Record, path: Record) -> float:
    """The slots from an idle path's last look until it is due to be probed again."""
    wait_slots = tuning.REVISIT_SHARE * (path.idle_slots - path.unprobed_slots)
    wait_slots = min(max(wait_slots, 0.0), scene.longest_slots)
    if not path.detected:  # revisit sooner if another probe suggested that it has returned
        wait_slots *= 1 - path.confidence
    return float(wait_slots / max(1 - path.escaped, 0.1))


@kernel
def _path_worth(model: LinkModel, scene: Record, index: int, lead_slots: float) -> float:
    """The value of probing a path: its uncertainty, times the share of power that depends on it."""
    path = scene.paths[index]
    slots, looks = path.age_slots + lead_slots, path.age_looks + 1
    doubt = pointing_loss(model, path, scene.priors, slots, tuning.REVERSAL_COST)
    # A new path's rate is unknown.
    doubt += path.visible * looks * (tuning.YOUNG_LOOKS / path.total_looks) ** 2
    doubt += 1 - path.visible if path.detected else path.visible
    if path.idle_slots > 0:
        due_share = (path.unprobed_slots + lead_slots) / (revisit_wait(scene, path) + lead_slots)
        doubt += tuning.REVISIT_SHARE * due_share
    if index == scene.best and path.confirmed:  # the risk grows with the time unprobed
        doubt += tuning.FADE_CHANCE * looks**2 * path.visible
        return float(min(doubt, 1.0) * (1 - lost_share(scene) ** 2 / 2))
    own, top = path.usual_power * path.beam_power, scene.paths[strongest_path(scene)]
    in_use = power_in_use(scene)
    stake = max(1 - in_use / own, tuning.SPARE_WORTH)
    stake *= min(own / (top.usual_power * top.beam_power), 1.0) if path.confirmed else 1.0
    # Cap the value so that the path in use keeps its probes, unless this one seems stronger.
    most = max(2 * tuning.SIDE_WORTH, 1 - in_use / (received_power(path) + 1e-300))
    return float(min(min(doubt, 1.0) * stake, most))
