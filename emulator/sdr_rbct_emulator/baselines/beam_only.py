"""The authors' earlier tracker: RBCT's probes, a least-squares gain, and a step in x alone."""

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import confine
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.numerics.jit import entry_kernel, power
from sdr_rbct.tracking.bound import paper_offset_x
from sdr_rbct.tracking.interface import Plan
from sdr_rbct.tracking.recursive.lock import verdict
from sdr_rbct.tracking.recursive.point import PointState, PointTracker, StepRule, next_step
from sdr_rbct.tracking.recursive.projection import observe
from sdr_rbct.tracking.recursive.rbct import FADE_GUARD


class BeamOnly(PointTracker):
    """Δx = aₙ·Re(eᴴ(y − β̂g))/‖e‖², with e = β̂·dg/dx and β̂ fitted to this slot alone."""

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
        return _follow(self._held, used.probes, pilots, elapsed_slots)


@entry_kernel
def _follow(held: PointState, probes: Codes, pilots: Complexes, elapsed_slots: int) -> int:
    model, points = held.model, held.points
    point = points[0]
    usable, seen = observe(model, point, probes, pilots, elapsed_slots)
    if usable:
        point.gain = seen.fitted_gain
        gain_power = max(power(point.gain), FADE_GUARD * point.lock.usual_power)
        whole_slope_energy = seen.x.energy + power(seen.x.coupling) * seen.beam_energy
        move_x = (point.gain.conjugate() * seen.x.pull).real / (gain_power * whole_slope_energy)
        point.x = confine(model, point.x + next_step(point) * move_x, 0)
    return verdict(point.lock)
