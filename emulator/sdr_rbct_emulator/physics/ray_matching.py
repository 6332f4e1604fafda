"""Matching each step's rays to the next step's, since ray tracers do not number them."""

from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct_emulator.physics.rays import Directions, Rays
from sdr_rbct_emulator.physics.slots import batches

NO_RAY = -1

# The most that one path may change in a step.
_TURN_RAD = np.radians(7.5)
_GAIN_CHANGE_DB = 20
_DELAY_CHANGE_LIMITS_S = (1e-9, 10e-9)  # within these, the limit adapts to the file

_STRIDE_MARGIN = 3
_STRIDE_SAMPLES = 200
_NO_MATCH_COST = 4.0  # that of a pair at all four limits


class Matches(NamedTuple):
    """A row for each step. Both hold columns of the next step, or NO_RAY."""

    successors: Integers  # of each ray
    births: Integers  # the rays that succeed none


def match_steps(steps: Rays) -> Matches:
    pairs = np.arange(len(steps.gains) - 1)
    successors = np.full(steps.gains.shape, NO_RAY)
    successors[:-1] = _successors(steps, pairs, _delay_limit_s(steps, pairs))
    is_born = np.zeros(steps.gains.shape, bool)
    is_born[:-1] = steps.gains[1:] != 0
    rows, columns = np.nonzero(successors != NO_RAY)
    is_born[rows, successors[rows, columns]] = False
    born_first = np.argsort(~is_born, axis=1, kind="stable")[:, : is_born.sum(axis=1).max()]
    births = np.where(np.take_along_axis(is_born, born_first, axis=1), born_first, NO_RAY)
    return Matches(successors, births)


def _delay_limit_s(steps: Rays, pairs: Integers) -> float:
    """The limit on a delay's change in one step, estimated from a first, loose matching."""
    least_s, most_s = _DELAY_CHANGE_LIMITS_S
    sample = pairs[:: len(pairs) // _STRIDE_SAMPLES + 1]
    successors = _successors(steps, sample, most_s)
    after_s = np.take_along_axis(steps.delays_s[sample + 1], successors, axis=1)
    changes_s = np.abs(after_s - steps.delays_s[sample])[successors != NO_RAY]
    stride_s = np.quantile(changes_s, 0.75) if len(changes_s) else 0
    return float(np.clip(_STRIDE_MARGIN * stride_s, least_s, most_s))


def _successors(steps: Rays, rows: Integers, delay_limit_s: float) -> Integers:
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    paths = steps.gains.shape[1]
    successors = np.empty((len(rows), paths), int)
    for batch in batches(len(rows), paths**2):
        costs = _costs(steps.rows(rows[batch]), steps.rows(rows[batch] + 1), delay_limit_s)
        chosen = np.array([linear_sum_assignment(one)[1] for one in costs])
        paid = np.take_along_axis(costs, chosen[..., None], axis=2)[..., 0]
        successors[batch] = np.where(paid < _NO_MATCH_COST, chosen, NO_RAY)
    return successors


def _costs(here: Rays, there: Rays, delay_limit_s: float) -> Reals:
    """For each step, of joining each ray to each of the next: the squared changes over limits."""
    with np.errstate(divide="ignore", invalid="ignore"):  # an absent ray is past every limit
        levels_db = (20 * np.log10(np.abs(one.gains)) for one in (here, there))
        changes = [
            _squared_turns(here.arrivals, there.arrivals) / _TURN_RAD**2,
            _squared_turns(here.departures, there.departures) / _TURN_RAD**2,
            _squared_changes(here.delays_s, there.delays_s) / delay_limit_s**2,
            _squared_changes(*levels_db) / _GAIN_CHANGE_DB**2,
        ]
    is_near = np.all([change < 1 for change in changes], axis=0)
    return np.where(is_near, sum(changes), _NO_MATCH_COST)


def _squared_changes(here: Reals, there: Reals) -> Reals:
    return (here[:, :, None] - there[:, None, :]) ** 2


def _squared_turns(here: Directions, there: Directions) -> Reals:
    """As chords between unit vectors. An angle that the file lacks does not change."""
    before, after = (Directions(*np.nan_to_num(one)).vectors() for one in (here, there))
    return np.asarray(2 - 2 * before @ after.mT)
