"""What trackers with a single estimate share: its fields, its steps, its probes and its plan."""

import math
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.probing import surround
from sdr_rbct.array.steering import ArrayModel, steer
from sdr_rbct.dtypes import Codes
from sdr_rbct.errors import InputError
from sdr_rbct.jit import Held, Record, entry_kernel, hold, kernel, power
from sdr_rbct.tracking.lock import LOCK, reset_lock
from sdr_rbct.tracking.machine import SweepingTracker
from sdr_rbct.tracking.sweep import Acquisition
from sdr_rbct.tracking.tracker import Plan, State, degrees_from_x, std_degrees

StepRule: TypeAlias = Literal["constant", "diminishing"]

POINT = np.dtype(
    [
        ("x", float),
        ("gain", complex),
        ("variance_x", float),  # NaN if the tracker does not know it
        ("probe_offsets_x", float, (2,)),
        ("updates", np.int64),  # n
        ("alpha", float),
        ("n0", float),
        ("diminishing", np.bool_),
        ("pilot_length", float),
        ("lock", LOCK),
    ],
    align=True,
)
PointState: TypeAlias = Held[tuple[ArrayModel, Record]]  # the record is an array of one POINT


class PointTracker(SweepingTracker):
    """Probes either side of one estimate. A subclass supplies `_follow`."""

    knows_variance: ClassVar[bool] = False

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
        self._held: PointState = hold((array.model, self._points))
        self._point: Any = self._points[0]
        self._point["alpha"], self._point["n0"] = alpha, n0
        self._point["diminishing"] = step == "diminishing"
        self._point["probe_offsets_x"] = -offset_x, offset_x
        self._point["pilot_length"] = len(array.matched_filter)
        self._point["lock"]["reacquire"] = reacquire

    def _begin(self, found: Acquisition) -> None:
        _begin(self._points, float(found.x), complex(found.gain), float(found.noise_power))
        self._point["variance_x"] = found.variance_x if self.knows_variance else math.nan

    def _aim(self, state: State) -> Plan:
        return Plan(state, *_aim(self._held))


@kernel
def next_step(point: Record) -> float:
    """Count an update, and return its aₙ."""
    point.updates += 1
    return float(point.alpha / (point.updates + point.n0 if point.diminishing else 1.0))


@entry_kernel
def _begin(points: Record, x: float, gain: complex, noise_power: float) -> None:
    point = points[0]
    point.x, point.gain, point.updates = x, gain, 0
    reset_lock(point.lock, power(gain), noise_power)


@entry_kernel
def _aim(held: PointState) -> tuple[Codes, Codes, float, float | None, float, complex]:
    """The fields of a `Plan`, after its state."""
    model, points = held.contents
    point = points[0]
    elements = model.gain.shape[2]
    probes, data = np.empty((2, elements), np.uint16), np.empty(elements, np.uint16)
    offsets = np.zeros((2, 2))
    offsets[0, 0], offsets[1, 0] = point.probe_offsets_x[0], point.probe_offsets_x[1]
    surround(model, point.x, 0.0, offsets, probes)
    beam_power = steer(model, point.x, 0.0, data)
    gain_power = point.lock.recent_power if point.lock.faded else power(point.gain)
    snr = gain_power * beam_power / (point.lock.noise_power * point.pilot_length)
    std_deg = std_degrees(point.x, point.variance_x) if point.variance_x >= 0 else None
    snr_db = 10 * math.log10(max(snr, 1e-3))
    return probes, data, degrees_from_x(point.x), std_deg, snr_db, point.gain
