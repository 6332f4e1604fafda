"""The expected gain from a search, and the search probes that maximise it.

A path's *stake* is the share of power that knowing it would add. A probe's value is the variance of
its outcome over the intensity, weighted by stake. So the value is high if the probe would detect
many of the paths that may be there, and zero if its outcome is already known.
"""

import numpy as np

from sdr_rbct.array.steering import copy_beam
from sdr_rbct.numerics.dtypes import Codes, Flags, Reals
from sdr_rbct.numerics.jit import kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.intensity import (
    LEVELS,
    level_power,
    squared_offset,
    total_odds,
)
from sdr_rbct.tracking.predictive.filter.link_state import ANY_AIM, LinkState
from sdr_rbct.tracking.predictive.filter.path import received_power
from sdr_rbct.tracking.predictive.filter.scene import power_in_use
from sdr_rbct.tracking.predictive.models.axes import place_of

_SKIRT_SHARE = 0.1  # of a probe's peak power: where its main lobe ends, for the strongest paths


@kernel
def stake(own_power: float, in_use: float, spare_worth: float) -> float:
    """The share of power that a path would add, or its value as a spare if that is more."""
    ratio = own_power / (in_use + 1e-300)
    return max(1 - 1 / ratio, spare_worth * min(ratio, 1.0))


@kernel
def _chances(link: LinkState) -> Reals:
    odds = link.unfound_odds
    chances, scale = np.empty(odds.shape), 1 / (1 + total_odds(odds))
    for level in range(LEVELS):
        for cell in range(odds.shape[1]):
            chances[level, cell] = odds[level, cell] * scale
    return chances


@kernel
def _thresholds(link: LinkState) -> Reals:
    """The power that a path needs in each probe, to be heard over the noise and the paths held."""
    scene, search = link.scenes[0], link.search
    leaks = np.empty(len(link.grid.prior))  # the |β|² that is held in each cell
    for cell in range(len(leaks)):
        leaks[cell] = 0.0
    for path in scene.paths:
        if path.count:
            place, nearest, least = place_of(path.lead[0]), 0, np.inf
            for cell in range(len(leaks)):
                offset = squared_offset(link.grid, cell, place)
                nearest, least = (cell, offset) if offset < least else (nearest, least)
            leaks[nearest] += received_power(path) / path.beam_power
    thresholds, padding = np.empty(len(search.codes)), tuning.MODEL_ERROR * power_in_use(scene)
    for probe in range(len(thresholds)):
        noise = scene.noise.power * link.noise_factors[probe] + padding
        for item in range(search.starts[probe], search.starts[probe + 1]):
            noise += leaks[search.cells[item]] * search.powers[item]
        thresholds[probe] = tuning.HEARD_SNR * noise
    return thresholds


@kernel
def _half_heard(link: LinkState, probe: int, own_power: float, threshold: float) -> float:
    """The |wᴴa|² at which this probe's chance of detecting such a path is half of its maximum."""
    return float(threshold / own_power + _SKIRT_SHARE * link.search.peak_powers[probe])


@kernel
def _level_powers(link: LinkState) -> Reals:
    powers = np.empty(LEVELS)
    for level in range(LEVELS):
        powers[level] = level_power(link.scenes[0].unfound.weakest_power, level)
    return powers


@kernel
def _write_values(
    link: LinkState, chances: Reals, thresholds: Reals, is_changed: Flags, values: Reals
) -> None:
    """The value of each probe that hears a cell whose chances have changed."""
    scene, search, own_powers = link.scenes[0], link.search, _level_powers(link)
    starts, cells, powers = search.starts, search.cells, search.powers
    stakes, in_use = np.empty(LEVELS), power_in_use(scene) / link.usual_beam_power
    spare_worth = tuning.SPARE_WORTH * (scene.due == ANY_AIM)  # none under a budget
    for level in range(LEVELS):
        stakes[level] = stake(own_powers[level], in_use, spare_worth)
    for probe in range(len(values)):
        is_stale = starts[probe] == starts[probe + 1]
        for item in range(starts[probe], starts[probe + 1]):
            is_stale |= is_changed[cells[item]]
        if not is_stale:
            continue
        heard = heard_stake = squared_stake = 0.0
        for level in range(LEVELS):
            half, mean, square = (
                _half_heard(link, probe, own_powers[level], thresholds[probe]),
                0.0,
                0.0,
            )
            for item in range(starts[probe], starts[probe + 1]):
                outcome = powers[item] / (powers[item] + half)
                weighted = chances[level, cells[item]] * outcome
                mean, square = mean + weighted, square + weighted * outcome
            heard, heard_stake = heard + mean, heard_stake + stakes[level] * mean
            squared_stake += stakes[level] * square
        values[probe] = squared_stake - heard * heard_stake


@kernel
def _every_cell(link: LinkState) -> Flags:
    is_changed = np.empty(len(link.grid.prior), np.bool_)
    for cell in range(len(is_changed)):
        is_changed[cell] = True
    return is_changed


@kernel
def _best_probe(link: LinkState, values: Reals, answered_look: float) -> tuple[int, float]:
    """And its value. Probes that were sent after `answered_look` are still under way."""
    chosen, most, sent_looks, looks = 0, -2.0, link.sent_looks, link.scenes[0].looks
    for probe in range(len(values)):
        value = values[probe]
        if sent_looks[probe] > answered_look:  # among pending probes, prefer the oldest
            value = -sent_looks[probe] / (looks + 1)
        chosen, most = (probe, value) if value > most else (chosen, most)
    return chosen, max(most, 0.0)


@kernel
def appraise(link: LinkState, answered_look: float) -> None:
    """Bring the planner's figures for the intensity up to date."""
    scene, chances = link.scenes[0], _chances(link)
    unfound, in_use = scene.unfound, power_in_use(scene)
    values = np.empty(len(link.sent_looks))
    _write_values(link, chances, _thresholds(link), _every_cell(link), values)
    unfound.probe_value = _best_probe(link, values, answered_look)[1]
    unfound.stake, unfound.level_stake, unfound.is_appraised = 0.0, 0.0, True
    for level in range(LEVELS):
        own_power, chance = level_power(unfound.weakest_power, level) * link.usual_beam_power, 0.0
        for cell in range(chances.shape[1]):
            chance += chances[level, cell]
        chance *= (own_power / (own_power + tuning.HEARD_SNR * scene.noise.power)) ** 2
        unfound.stake += chance * stake(own_power, in_use, tuning.SPARE_WORTH)
        unfound.level_stake = max(unfound.level_stake, chance * (1 - in_use / own_power))


@kernel
def choose_search_probes(link: LinkState, answered_look: float, probes: Codes) -> None:
    """Each probe in turn is the best, given that those before it hear nothing."""
    search, scene = link.search, link.scenes[0]
    looks = scene.looks
    if len(probes) == search.sweep_size and not link.grid.has_sectors:
        for probe in range(len(probes)):
            copy_beam(search.codes[probe], probes[probe])
            link.sent_looks[probe] = looks
        return
    chances, thresholds = _chances(link), _thresholds(link)
    # No probe is repeated during the first survey, and one with no result goes to the back.
    answered_look -= scene.doubted_looks if scene.noise.is_surveyed else looks + 1
    values, is_changed, own_powers = (
        np.empty(len(thresholds)),
        _every_cell(link),
        _level_powers(link),
    )
    for probe in range(len(probes)):
        _write_values(link, chances, thresholds, is_changed, values)
        chosen = _best_probe(link, values, answered_look)[0]
        copy_beam(search.codes[chosen], probes[probe])
        link.sent_looks[chosen] = looks
        for cell in range(len(is_changed)):
            is_changed[cell] = False
        for level in range(LEVELS):
            half = _half_heard(link, chosen, own_powers[level], thresholds[chosen])
            for item in range(search.starts[chosen], search.starts[chosen + 1]):
                chances[level, search.cells[item]] *= half / (search.powers[item] + half)
                is_changed[search.cells[item]] = True
