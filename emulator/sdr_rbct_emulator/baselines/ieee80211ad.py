"""IEEE 802.11ad style: fixed sectors, with the best one tested against each neighbour in turn."""

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, beam_gains, confine
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.numerics.jit import entry_kernel, kernel, power
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import Plan
from sdr_rbct.tracking.recursive.lock import verdict
from sdr_rbct.tracking.recursive.point import PointState, PointTracker
from sdr_rbct.tracking.recursive.projection import observe
from sdr_rbct.tracking.sweep import Acquisition


class SectorTracker(PointTracker):
    def __init__(
        self, array: PhasedArray, *, sectors_per_beamwidth: float = 1.5, reacquire: bool = True
    ) -> None:
        if not 1 <= sectors_per_beamwidth <= 64:
            raise InputError(f"sectors_per_beamwidth must be 1 to 64, not {sectors_per_beamwidth}")
        self._sector_x = array.beamwidth_x / sectors_per_beamwidth
        super().__init__(array, offset_x=self._sector_x / 2, reacquire=reacquire)
        self._point["probe_offsets"][:2, 0] = 0, self._sector_x

    def _begin(self, found: Acquisition) -> None:
        super()._begin(found)
        self._point["x"] = (found.x // self._sector_x + 0.5) * self._sector_x

    def _follow(self, pilots: Complexes, used: Plan, elapsed_slots: int) -> int:
        return _follow(self._held, used.probes, pilots, elapsed_slots)


@entry_kernel
def _follow(held: PointState, probes: Codes, pilots: Complexes, elapsed_slots: int) -> int:
    model, points = held.model, held.points
    point = points[0]
    usable, seen = observe(model, point, probes, pilots, elapsed_slots)
    if usable:
        point.gain = seen.fitted_gain
        winner = 1 if power(pilots[1]) > power(pilots[0]) else 0
        point.x = _sector_of(
            model, probes[winner : winner + 1], point.x, point.y, point.probe_offsets[1, 0]
        )
    point.probe_offsets[1, 0] *= -1
    return verdict(point.lock)


@kernel
def _sector_of(model: ArrayModel, beam: Codes, x: float, y: float, sector_x: float) -> float:
    """Which of the sector at x and its neighbours a beam is nearest to. It may be an old probe."""
    best_x, best_power = x, -1.0
    for side in (0, -1, 1):
        candidate_x = confine(model, x + side * sector_x, 0)
        candidate_power = power(beam_gains(model, beam, candidate_x, y)[0][0])
        if candidate_power > best_power:
            best_x, best_power = candidate_x, candidate_power
    return best_x
