"""With an array at each end: the SNR in the data beams, and in the reference pairs of beams."""

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct_emulator.front_end.fixed_beams import stored_beams
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Snrs
from sdr_rbct_emulator.physics.ray_ends import RayEnds, RayResponses


def pair_snrs(ends: RayEnds, snr: float, beams: Codes, transmit_beams: Codes) -> Snrs:
    """For a block's first slots. `steered` is in the best pair of beams for the strongest path."""
    near, far = ends.near, ends.far
    data, best, steered = powers = np.empty((3, len(beams)))
    for rows, rays in ends.in_batches(len(beams)):
        data[rows] = _power(rays, near.weights(beams[rows]), far.weights(transmit_beams[rows]))
        path = ends.strongest.mapped(lambda array: array[rows])  # noqa: B023
        arriving, departing = near.response(*path.arrivals), far.response(*path.departures)
        steered[rows] = _power(rays, _best_beams(near, arriving), _best_beams(far, departing))
        # One round of alternating maximisation, from the far end's ideal phases for that path.
        listening = near.ideal_weights(rays.received(far.ideal_weights(departing)))
        sending = far.ideal_weights(rays.reversed().received(listening))
        best[rows] = np.maximum(near.best_power(rays.received(sending)), steered[rows])
    return Snrs(*(snr * powers))


def _power(rays: RayResponses, weights: Complexes, transmit_weights: Complexes) -> Reals:
    return np.asarray(np.abs(np.sum(weights * rays.received(transmit_weights), axis=1)) ** 2)


def _best_beams(antenna: Antenna, responses: Complexes) -> Complexes:
    """The weights of the best stored beam for each response, or else ideal phases."""
    if not (stored := stored_beams(antenna)):
        return antenna.ideal_weights(responses)
    weights = antenna.weights(stored.codes)
    return np.asarray(weights[np.abs(responses @ weights.T).argmax(axis=1)])
