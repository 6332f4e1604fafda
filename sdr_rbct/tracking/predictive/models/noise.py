"""All that is in a pilot besides the paths: noise, and a misfit that grows with the signal.

The misfit stands for unresolved rays, phase noise, and an array that differs from its profile.
An averaged power reading also has a steady floor, and only its scatter about that acts as noise.
"""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.floor import MIN_SCATTER
from sdr_rbct.tracking.predictive.models.likelihood import Look

NOISE = np.dtype(
    [
        ("power", float),  # of one pilot, or the deviation of the floor; 0 until the first survey
        ("floor", float),  # of power readings; 0 for samples
        ("least_scatter", float),  # the least that the deviation may be, as a share of the floor
        ("pilots", float),  # how many those two rest on
        ("is_surveyed", np.bool_),  # whether they rest on a whole survey
        ("misfit", float),  # as a share of a look's mean pilot power
    ]
)
MAX_MISFIT = 0.5


class Observation(NamedTuple):
    """A look, in the same form whether the front end sends samples or power readings."""

    beams: Codes
    aims: Integers
    pilots: Complexes
    noises: Reals  # of each pilot, without any path's part
    values: Complexes  # as they came


@kernel
def as_observation(
    noise: Record, beams: Codes, aims: Integers, values: Complexes, measured: Reals
) -> Observation:
    """`values` are pilots, or power readings if there is a floor.

    `measured` is empty, or else how many times the usual noise each probe was seen to hold.
    """
    pilots, noises = np.empty(len(values), np.complex128), np.empty(len(values))
    floor = noise.floor
    for probe in range(len(values)):
        pilots[probe], noises[probe] = values[probe], noise.power
        if floor > 0:
            signal = max(values[probe].real - floor, 0.0)
            pilots[probe] = math.sqrt(signal)
            # Scale the noise so that the square root keeps a reading's distance from the floor, in
            # deviations.
            noises[probe] *= min((1 + 2 * signal / floor) / (1 + signal / (2 * noise.power)), 1.0)
        noises[probe] *= measured[probe] if len(measured) else 1.0
    return Observation(beams, aims, pilots, noises, values)


@kernel
def is_censored(observed: Observation) -> bool:
    """Whether some beams were too weak to be given a number."""
    return len(observed.beams) > len(observed.pilots)


@kernel
def rescale(noise: Record, factor: float) -> None:
    noise.power, noise.floor = noise.power * factor, noise.floor * factor


@kernel
def _learning_rate(noise: Record, pilots: float) -> float:
    """The weight in the noise's average of a measurement that equals this many pilots."""
    noise.pilots = min(noise.pilots + pilots, tuning.NOISE_MEMORY)
    return float(pilots / noise.pilots)


@kernel
def learn_quiet(noise: Record, observed: Observation, look: Look, probe: int, leak: float) -> None:
    """Take in a probe that should hold only noise, and `leak` from the paths."""
    if noise.floor == 0:
        ratio = power(observed.pilots[probe]) / max(look.noises[probe] - look.padding, noise.power)
        rate = _learning_rate(noise, min(noise.power / look.noises[probe], 1.0) ** 2)
        noise.power *= 1 + rate * (min(ratio, tuning.OUTLIER_POWER) - 1)
        return
    deviations = (observed.values[probe].real - leak - noise.floor) / noise.power
    rate = _learning_rate(noise, (noise.power / (noise.power + leak / 2)) ** 2)
    deviations = min(max(deviations, -tuning.OUTLIER_POWER / 2), tuning.OUTLIER_POWER / 2)
    noise.floor = max(noise.floor + rate * deviations * noise.power, noise.floor / 2)
    noise.power *= math.sqrt(1 + rate * (deviations**2 - 1))
    noise.power = min(max(noise.power, noise.least_scatter * noise.floor), noise.floor)


@kernel
def cap_floor(noise: Record, observed: Observation) -> None:
    """Use a report of only the strongest beams as an upper limit on the floor."""
    for value in observed.values:
        rescale(noise, min(value.real / noise.floor + MIN_SCATTER, 1.0))


@kernel
def learn_residual(noise: Record, look: Look, path: Record) -> None:
    """Take in what the fit left of a look at a path that is detected."""
    count, received, mean_power, mean_noise = len(look.pilots), 0.0, 0.0, 0.0
    for probe in range(count):
        received += power(look.pilots[probe]) / look.noises[probe]
        mean_power += power(look.pilots[probe]) / count
        mean_noise += look.noises[probe] / count
    # The fit to these pilots absorbed some of their noise, so the residual understates it.
    fit, lead, absorbed = path.fit, path.lead[0], 0.0
    for axis in range(lead.dimensions):
        absorbed += fit.fisher[axis, axis] * lead.axes[axis].variance
    freedom = 2 * count - count // look.group_size - 1
    if freedom == 0:
        return
    padded_noise, mean_noise = mean_noise, max(mean_noise - look.padding, 1e-6 * mean_noise)
    left = max(2 * received - fit.magnitude**2 * fit.precision, 0.0) * padded_noise / mean_noise
    ratio = min((left + min(absorbed, freedom)) / freedom, tuning.OUTLIER_POWER)
    change = tuning.MISFIT_RATE * (ratio - 1) * mean_noise / max(mean_power, mean_noise)
    # The fastest motion mode can mimic any misfit, but misfit is far more common.
    change += tuning.WILD_MOTION_MISFIT * path.mode_weights[-1]
    noise.misfit = min(max(noise.misfit + change, 0.0), MAX_MISFIT)
    if noise.floor == 0:
        rate = _learning_rate(noise, freedom / 2 * (noise.power / mean_noise) ** 2)
        noise.power *= 1 + rate * (ratio - 1)
