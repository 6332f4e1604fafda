"""Trackers on a pair of probes that step in x alone, with no model of the motion."""

import functools

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.response import direction_from_degrees
from sdr_rbct.array.steering import confine, shortest
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.numerics.jit import entry_kernel, power
from sdr_rbct.tracking.bound import paper_offset_x
from sdr_rbct.tracking.interface import Plan
from sdr_rbct.tracking.recursive.lock import verdict
from sdr_rbct.tracking.recursive.point import PointState, PointTracker, StepRule, next_step
from sdr_rbct.tracking.recursive.projection import observe
from sdr_rbct.tracking.recursive.rbct import FADE_GUARD

_TABLE_POINTS = 513


class BeamOnly(PointTracker):
    """The authors' earlier tracker, on RBCT's probes.

    Δx = aₙ·Re(eᴴ(y − β̂g))/‖e‖², with e = β̂·dg/dx and β̂ fitted to this slot alone.
    """

    def __init__(
        self,
        array: PhasedArray,
        *,
        step: StepRule = "constant",
        alpha: float = 3.0,
        reacquire: bool = True,
    ) -> None:
        offset_x = paper_offset_x(array, axes=1)
        super().__init__(array, step=step, alpha=alpha, offset_x=offset_x, reacquire=reacquire)

    def _follow(self, pilots: Complexes, used: Plan, elapsed_slots: int) -> int:
        return _gradient_step(self._held, used.probes, pilots, elapsed_slots)


@entry_kernel
def _gradient_step(held: PointState, probes: Codes, pilots: Complexes, elapsed_slots: int) -> int:
    model, points = held.model, held.points
    point = points[0]
    usable, seen = observe(model, point, probes, pilots, elapsed_slots)
    if usable:
        point.gain = seen.fitted_gain
        gain_power = max(power(point.gain), FADE_GUARD * point.lock.usual_power)
        whole_slope_energy = seen.x.energy + power(seen.x.coupling) * seen.beam_energy
        move_x = (point.gain.conjugate() * seen.x.score).real / (gain_power * whole_slope_energy)
        point.x = confine(model, point.x + next_step(point) * move_x, 0)
    return verdict(point.lock)


class AuxiliaryBeamPair(PointTracker):
    """Inverts (P₊ − P₋)/(P₊ + P₋) through the array's pattern, and steps toward the result."""

    def __init__(
        self,
        array: PhasedArray,
        *,
        step: StepRule = "constant",
        alpha: float = 1.3,
        offset_beamwidths: float = 0.35,
        reacquire: bool = True,
    ) -> None:
        offset_x = offset_beamwidths * array.beamwidth_x
        super().__init__(array, step=step, alpha=alpha, offset_x=offset_x, reacquire=reacquire)
        self._error_by_ratio = _error_by_ratio(array, offset_x)

    def _follow(self, pilots: Complexes, used: Plan, elapsed_slots: int) -> int:
        centre_x = direction_from_degrees(used.angle_deg or 0.0, used.elevation_deg or 0.0)[0]
        table = self._error_by_ratio
        return _ratio_step(self._held, used.probes, pilots, elapsed_slots, centre_x, table)


@functools.lru_cache(maxsize=4)
def _error_by_ratio(array: PhasedArray, offset_x: float) -> Reals:
    """The source's distance from the pair's centre, for ratios evenly spaced over −1 … 1."""
    middle_x = sum(array.search_range_x) / 2
    errors_x = np.linspace(-1, 1, _TABLE_POINTS) * (array.beamwidth_x - offset_x)
    probes = array.steer([middle_x - offset_x, middle_x + offset_x])
    lower, upper = np.abs(array.pattern(probes, middle_x + errors_x).T) ** 2
    ratios = np.maximum.accumulate((upper - lower) / (upper + lower))
    return np.asarray(np.interp(np.linspace(-1, 1, _TABLE_POINTS), ratios, errors_x))


@entry_kernel
def _ratio_step(
    held: PointState,
    probes: Codes,
    pilots: Complexes,
    elapsed_slots: int,
    centre_x: float,
    error_by_ratio: Reals,
) -> int:
    model, points = held.model, held.points
    point = points[0]
    usable, seen = observe(model, point, probes, pilots, elapsed_slots)
    if usable:
        lower, upper = power(pilots[0]), power(pilots[1])
        place = upper / max(upper + lower, 1e-300) * (len(error_by_ratio) - 1)
        measured_x = centre_x + error_by_ratio[int(place + 0.5)]
        move_x = shortest(measured_x - point.x, model.period[0])
        point.x = confine(model, point.x + next_step(point) * move_x, 0)
        point.gain = seen.fitted_gain
    return verdict(point.lock)
