"""What trackers with a single estimate share: its fields, its steps, its probes and its plan."""

import math
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.probing import surround
from sdr_rbct.array.steering import ArrayModel, copy_beam, steer
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.numerics.jit import Record, entry_kernel, hold, kernel, power
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.bound import probe_offsets
from sdr_rbct.tracking.interface import Plan, State, in_degrees
from sdr_rbct.tracking.recursive.lock import LOCK, reset_lock
from sdr_rbct.tracking.state_machine import SweepingTracker
from sdr_rbct.tracking.sweep import Acquisition

StepRule: TypeAlias = Literal["constant", "diminishing"]

POINT = np.dtype(
    [
        ("x", float),
        ("y", float),
        ("gain", complex),
        ("variance_x", float),  # NaN if the tracker does not know it
        ("variance_y", float),
        ("covariance", float),
        ("probe_offsets", float, (3, 2)),  # the x and y of each corner, from the estimate
        ("corners", np.int64),  # how many of those are used
        ("probes_per_slot", np.int64),  # if fewer, the corners take turns
        ("first_corner", np.int64),
        ("updates", np.int64),  # n
        ("alpha", float),
        ("n0", float),
        ("diminishing", np.bool_),
        ("pilot_length", float),
        ("lock", LOCK),
    ],
    align=True,
)


class PointState(NamedTuple):
    model: ArrayModel
    points: Record  # an array of one POINT


class PointTracker(SweepingTracker):
    """Probes around one estimate. A subclass supplies `_follow`."""

    knows_variance: ClassVar[bool] = False
    follows_elevation: ClassVar[bool] = False  # or else it holds the sweep's

    def __init__(
        self,
        array: PhasedArray,
        *,
        offset_x: float,
        reacquire: bool,
        step: StepRule = "constant",
        alpha: float = 1.0,
        n0: float = 0.0,
    ) -> None:
        if step not in ("constant", "diminishing"):
            raise InputError(f"step must be 'constant' or 'diminishing', not {step!r}")
        if not 0 < alpha <= 1000:
            raise InputError(f"alpha must be above 0 and at most 1000, not {alpha}")
        if not 0 <= n0 < math.inf:
            raise InputError(f"n0 must be 0 or more, and finite, not {n0}")
        if not 0 < offset_x < array.beamwidth_x:
            raise InputError(
                f"the probe offset must be above 0 and inside the main lobe, "
                f"below {array.beamwidth_x:.4g}, not {offset_x}"
            )
        super().__init__(array)
        self._points = np.zeros(1, POINT)
        self._held = hold(PointState(array.model, self._points))
        self._point["alpha"], self._point["n0"] = alpha, n0
        self._point["diminishing"] = step == "diminishing"
        offsets = probe_offsets(array, offset_x, array.axes if self.follows_elevation else 1)
        self._point["probe_offsets"][: len(offsets)], self._point["corners"] = offsets, len(offsets)
        limit = array.profile.pilot.max_probes_per_slot
        self._point["probes_per_slot"] = min(limit or len(offsets), len(offsets))
        self._point["pilot_length"] = len(array.matched_filter)
        self._point["lock"]["reacquire"] = reacquire

    @property
    def _point(self) -> Any:
        """Not kept, since a copy of a view would no longer be a view."""
        return self._points[0]

    def _begin(self, found: Acquisition) -> None:
        _begin(self._points, float(found.x), complex(found.gain), float(found.noise_power))
        self._point["variance_x"] = found.variance_x if self.knows_variance else math.nan
        self._point["y"], self._point["variance_y"] = found.y, found.variance_y
        self._point["covariance"] = 0

    def _aim(self, state: State) -> Plan:
        return Plan(state, *_aim(self._held))


@kernel
def next_step(point: Record) -> float:
    """Count an update, and return its aₙ."""
    point.updates += 1
    # Two of three corners measure one direction of two, so it takes two slots to measure both.
    rounds = point.updates if point.probes_per_slot == point.corners else (point.updates + 1) // 2
    return float(point.alpha / (rounds + point.n0 if point.diminishing else 1.0))


@entry_kernel
def _begin(points: Record, x: float, gain: complex, noise_power: float) -> None:
    point = points[0]
    point.x, point.gain, point.updates = x, gain, 0
    reset_lock(point.lock, power(gain), noise_power)


@kernel
def _next_probes(model: ArrayModel, point: Record) -> Codes:
    offsets = np.empty((point.corners, 2))
    for corner in range(point.corners):
        offsets[corner, 0] = point.probe_offsets[corner, 0]
        offsets[corner, 1] = point.probe_offsets[corner, 1]
    corners = np.empty((point.corners, model.gain.shape[2]), np.uint16)
    surround(model, point.x, point.y, offsets, corners)
    if point.probes_per_slot == point.corners:
        return corners
    probes = np.empty((point.probes_per_slot, corners.shape[1]), np.uint16)
    point.first_corner = (point.first_corner + 1) % point.corners
    for probe in range(len(probes)):
        copy_beam(corners[(point.first_corner + probe) % point.corners], probes[probe])
    return probes


@entry_kernel
def _aim(
    held: PointState,
) -> tuple[Codes, Codes, float, float | None, float, complex, float | None, float | None]:
    """The fields of a `Plan`, after its state."""
    model, points = held.model, held.points
    point = points[0]
    data = np.empty(model.gain.shape[2], np.uint16)
    beam_power = steer(model, point.x, point.y, data)
    gain_power = point.lock.recent_power if point.lock.faded else power(point.gain)
    snr = gain_power * beam_power / (point.lock.noise_power * point.pilot_length)
    # Off the horizon an error in y moves the azimuth too, so it matters how the two go together.
    shared = 2 * point.covariance * point.x * point.y / max(1 - point.y**2, 1e-6)
    angle_deg, std_deg, elevation_deg, elevation_std_deg = in_degrees(
        point.x, point.y, max(point.variance_x + shared, 0.0), max(point.variance_y, 0.0)
    )
    return (
        _next_probes(model, point),
        data,
        angle_deg,
        std_deg if point.variance_x >= 0 else None,
        10 * math.log10(max(snr, 1e-3)),
        point.gain,
        elevation_deg if model.axes == 2 else None,
        elevation_std_deg if point.corners == 3 else None,
    )
