"""Track initiation: predicting the intensity of unfound paths, and starting a path from it."""

import math

import numpy as np

from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter import intensity
from sdr_rbct.tracking.predictive.filter.intensity import LEVEL_RATIO, LEVELS, level_power
from sdr_rbct.tracking.predictive.filter.link_state import LinkState
from sdr_rbct.tracking.predictive.filter.path import ahead, begin
from sdr_rbct.tracking.predictive.filter.scene import (
    lost_share,
    power_in_use,
    strongest_path,
    vacancy,
)
from sdr_rbct.tracking.predictive.models.axes import place_of, squared_distance
from sdr_rbct.tracking.predictive.models.likelihood import Look, correlate_groups
from sdr_rbct.tracking.predictive.models.search_probes import Patterns

_STALE_LOOKS, _STALE_ODDS = 32, 0.01  # the intensity is predicted once it lags by either


@kernel
def is_lost(scene: Record) -> bool:
    return bool(not scene.paths[scene.best].detected or lost_share(scene) > tuning.DEEP_LOSS)


@kernel
def is_recent(path: Record) -> bool:
    """Whether the path was detected recently enough to predict where its signal will return."""
    return bool(path.confirmed and path.undetected_looks <= tuning.COAST_LOOKS)


@kernel
def return_rate(scene: Record) -> float:
    """The odds per slot that a lost signal returns away from its predicted direction.

    The expected wait grows with the time for which the signal has been lost. That time restarts if
    the path in use is lost too.
    """
    if not is_lost(scene):
        return 0.0
    top, gone_slots = scene.paths[strongest_path(scene)], scene.lost_slots
    for path in scene.paths:
        if path.confirmed and not scene.paths[scene.best].detected:
            gone_slots = min(gone_slots, path.idle_slots)
    elsewhere = max(top.escaped, tuning.ELSEWHERE_SHARE) if top.confirmed else 1.0
    return float(elsewhere / (tuning.RETURN_LOOKS * scene.look_slots + gone_slots))


@kernel
def let_time_pass(scene: Record, slots: int, was_lost: bool) -> None:
    """Accumulate the time and the birth odds that the intensity has yet to be predicted over.

    A loss is timed from the look that found it. A misfit or a fade raises the birth odds, since it
    suggests other rays of a cluster, or that the lobe in use is a sidelobe.
    """
    unfound, is_now_lost = scene.unfound, is_lost(scene)
    known_slots = slots if was_lost or not is_now_lost else min(slots, scene.look_slots)
    unfound.pending_slots += slots
    unfound.pending_odds += return_rate(scene) * known_slots
    unfound.pending_odds += tuning.MISFIT_BIRTH_RATE * scene.noise.misfit
    if scene.paths[scene.best].detected:
        unfound.pending_odds += tuning.FADE_BIRTH_RATE * lost_share(scene) ** 4
    # The lost time decays slowly, or each dip of a fading path would start a full search.
    change = known_slots if is_now_lost else -tuning.RECOVERY_SHARE * slots
    scene.lost_slots = min(max(scene.lost_slots + change, 0.0), 4 * scene.longest_slots)


@kernel
def is_stale(scene: Record) -> bool:
    unfound = scene.unfound
    return bool(
        unfound.pending_slots > _STALE_LOOKS * scene.look_slots
        or unfound.pending_odds > _STALE_ODDS
    )


@kernel
def place_levels(link: LinkState, loudest_power: float) -> None:
    """Set the intensity's power levels: from just above the noise, or higher for a strong path."""
    scene = link.scenes[0]
    top = scene.paths[strongest_path(scene)]
    highest = max(LEVEL_RATIO**2 * top.usual_power * top.beam_power * is_recent(top), loudest_power)
    weakest = max(tuning.MIN_SNR * scene.noise.power, highest / level_power(1.0, LEVELS - 1))
    scene.unfound.weakest_power = weakest / link.usual_beam_power


@kernel
def predict_unfound(link: LinkState) -> None:
    """Bring the intensity up to date: unfound paths move, end and appear."""
    scene, grid, odds = link.scenes[0], link.grid, link.unfound_odds
    unfound, top = scene.unfound, scene.paths[strongest_path(scene)]
    looks = unfound.pending_slots / scene.look_slots
    variance = scene.priors.rate_variance * unfound.pending_slots**2
    intensity.diffuse(grid, odds, variance + tuning.UNFOUND_STRIDE**2 * min(looks, 1.0))
    kept_share = math.exp(-looks / tuning.UNFOUND_LOOKS)
    new_odds = (1 - kept_share) * tuning.UNFOUND_ODDS
    kept_share /= 1 + tuning.FADE_CHANCE * intensity.total_odds(odds)
    added_odds = min(unfound.pending_odds, 1.0)
    intensity.renew(grid, odds, kept_share, new_odds + added_odds / LEVELS * (not is_recent(top)))
    if is_recent(top):
        lead = ahead(link.model, top, 0.0)
        level = math.log(top.usual_power / unfound.weakest_power) / math.log(LEVEL_RATIO)
        level += tuning.RETURN_LEVELS if is_lost(scene) else tuning.MAIN_LOBE_LEVELS
        variance = tuning.NEARBY**2 / 2 + scene.priors.rate_variance * top.idle_slots**2
        intensity.add_near(grid, odds, level, place_of(lead), variance, added_odds)
    for path in scene.paths:
        if path.detected:
            intensity.clear_lobe(grid, odds, place_of(ahead(link.model, path, 0.0)), tuning.LOBE)
    unfound.pending_slots = unfound.pending_odds = 0.0


@kernel
def judge_doubt(link: LinkState) -> None:
    """Set the chance that a much stronger path is unfound, from odds above their steady state."""
    scene, odds, doubt = link.scenes[0], link.unfound_odds, 0.0
    least_power = 2 * power_in_use(scene) / link.usual_beam_power
    for level in range(LEVELS):
        own = 0.0
        for cell in range(odds.shape[1]):
            own += odds[level, cell]
        if level_power(scene.unfound.weakest_power, level) > least_power:
            doubt += max(own - tuning.UNFOUND_ODDS, 0.0)
    scene.unfound.doubt, scene.unfound.is_appraised = doubt / (1 + doubt), False


@kernel
def find_path(link: LinkState, look: Look, patterns: Patterns) -> int:
    """Weigh a look on the intensity. If one lobe then probably holds a path, start that path.

    Returns its number, or −1.
    """
    scene, grid, odds = link.scenes[0], link.grid, link.unfound_odds
    log_factor = intensity.weigh(grid, odds, scene.unfound.weakest_power, look, patterns)
    cell, lobe = intensity.likeliest_cell(odds), scene.unfound.lobe
    level = intensity.describe_lobe(grid, odds, grid.places[cell], lobe)
    total = 1 + intensity.total_odds(odds)
    # A sector's odds are approximate and a false start is costly, so its threshold is higher.
    if lobe.weight < total * (tuning.SECTOR_CHANCE if grid.has_sectors else 0.5):
        return -1

    # Normalise so that the other lobes keep their probability, and add prior odds for a further
    # path. The first path found by sectors may be an echo, so that search then restarts.
    is_first = grid.has_sectors and not scene.paths[scene.best].detected
    intensity.renew(grid, odds, 1 / total, tuning.FIRST_ODDS if is_first else tuning.UNFOUND_ODDS)
    intensity.clear_lobe(grid, odds, grid.places[cell], grid.lobe)
    gains = np.empty(len(patterns), np.complex128)
    for beam in range(len(gains)):
        gains[beam] = patterns[beam, cell]
    strengths = np.empty(len(look.pilots) // look.group_size)
    measured, precision = correlate_groups(look, gains, strengths)
    expected = math.sqrt(scene.unfound.weakest_power * LEVEL_RATIO**level)
    trust = precision * expected**2 / (precision * expected**2 + 4)  # a level is good to ±50%
    trust *= not grid.has_sectors  # a sector's patterns are only means

    # Near a detected path, a new one is its main lobe or its cluster, and moves with it.
    best, number = scene.paths[scene.best], vacancy(scene)
    is_near = best.detected and squared_distance(link.model, lobe, best.lead[0]) < tuning.NEARBY**2
    for axis in range(link.model.axes):
        lobe.axes[axis].rate = best.lead[0].axes[axis].rate if is_near else 0.0
    path = scene.paths[number]
    begin(link.model, path, scene.priors, lobe, expected + trust * (measured - expected))
    path.log_odds = math.log(lobe.weight) + log_factor
    return number
