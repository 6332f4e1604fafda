"""Leakage between paths: each is weighed alone, with the power of the others as more noise."""

import numpy as np

from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.link_state import PLACES
from sdr_rbct.tracking.predictive.filter.path import ahead, existence, received_power
from sdr_rbct.tracking.predictive.filter.scene import power_in_use
from sdr_rbct.tracking.predictive.models.axes import LinkModel, gains_at, place_of
from sdr_rbct.tracking.predictive.models.likelihood import Look
from sdr_rbct.tracking.predictive.models.noise import Observation

UNFOUND_PATH = PLACES  # in place of a path's number


@kernel
def expected_gains(model: LinkModel, scene: Record, observed: Observation) -> Reals:
    """The |g|² that each path is expected to have in each beam."""
    probes, aims = observed.beams, observed.aims
    powers, is_needed = np.empty((PLACES, len(probes))), False
    for index in range(PLACES):
        for probe in range(len(probes)):
            is_needed |= scene.paths[index].count > 0 and index != aims[probe]
            powers[index, probe] = 0.0
    for index in range(PLACES if is_needed else 0):  # not needed for a lone path with every probe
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
def look_for(scene: Record, number: int, observed: Observation, gains: Reals) -> Look:
    """The look for one path's update, with the other paths' power added to the noise.

    For an unfound path, all the held paths count as noise.
    """
    noises, mean_power, best = np.empty(len(observed.pilots)), 0.0, scene.paths[scene.best]
    for pilot in observed.pilots:
        mean_power += power(pilot) / len(noises)
    padding = tuning.MODEL_ERROR * max(power_in_use(scene), mean_power)
    # The misfit grows with the signal, but a search probe's own signal must not count as noise.
    others = min(received_power(best), mean_power) if number != scene.best else 0.0
    own_misfit, total = scene.noise.misfit * (mean_power - others) * (number != UNFOUND_PATH), 0.0
    for probe in range(len(noises)):
        noises[probe] = observed.noises[probe] + scene.noise.misfit * others + own_misfit + padding
        noises[probe] += leak(scene, number, gains, probe, 0.0)
        total += noises[probe]
    clean_share, group_size = 1 - own_misfit * len(noises) / total, scene.group_size or len(noises)
    return Look(observed.beams, observed.pilots, noises, padding, clean_share, group_size)


@kernel
def leak(scene: Record, number: int, gains: Reals, probe: int, least_chance: float) -> float:
    """The power that all paths but one are expected to put into a probe.

    For an unfound path, an undetected one counts too, if it exists with more than `least_chance`.
    """
    total = 0.0
    for index in range(PLACES):
        other = scene.paths[index]
        is_counted = other.detected or (number == UNFOUND_PATH and existence(other) > least_chance)
        if other.count and index != number and is_counted:
            total += other.confidence * other.amplitude**2 * gains[index, probe]
    return total
