"""How far an array's beams fall short of ideal ones."""

import functools
import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray


@functools.lru_cache(maxsize=4)
def quantisation_loss_db(array: PhasedArray, least_share: float = 0.0) -> float:
    """Against ideal phases, over the view. For a codebook it includes the dips between its beams.

    MeasuredDirections that are served less than `least_share` as well as the best one are left out.
    Beams that are known only by their measured powers have no ideal to fall short of.
    """
    if array.profile.patterns:
        return 0.0
    x = np.linspace(*array.search_range_x, 499)
    y = np.linspace(*array.search_range_y, 499)[np.arange(499) * 191 % 499]  # an even scatter
    response = array.response(x, y)
    powers = np.abs(np.sum(response * array.weights(array.steer(x, y)), axis=1)) ** 2
    ideal = np.abs(response).sum(axis=1) ** 2 / array.profile.elements
    shares = powers / (ideal + 1e-300)
    served = shares >= least_share * shares.max()
    return abs(10 * math.log10(ideal[served].sum() / powers[served].sum()))
