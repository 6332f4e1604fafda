"""The interface that every tracker has."""

import abc
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.numerics.jit import kernel
from sdr_rbct.tracking.measurement import NO_PILOTS, Measurement

State: TypeAlias = Literal["sweep", "track", "coast"]
STATES = ("sweep", "coast", "track")
MAX_ELAPSED_SLOTS = 1 << 30  # any longer gap is the same to a tracker
MAX_SPARES = 3  # that a table has columns for


class Plan(msgspec.Struct, frozen=True, eq=False, gc=False):
    """What to measure next, where to point meanwhile, and the estimate behind both.

    Its arrays must not be changed afterwards: late reports are read against them.

    >>> plan = BeamTracker("paper-32").plan
    >>> plan.state, plan.probes.shape, plan.data.shape
    ('sweep', (32, 32), (32,))
    """

    state: State
    probes: Codes  # (P, M): the beams for the next slot's pilots
    data: Codes  # (M,): the beam for data
    angle_deg: float | None = None
    std_deg: float | None = None
    snr_db: float | None = None  # per sample, in the data beam
    gain: complex | None = None  # β, in the samples' scale
    elevation_deg: float | None = None  # where it is tracked, angle_deg is the azimuth
    elevation_std_deg: float | None = None
    probe_indices: list[int] | None = None  # with a codebook, BeamTracker fills these two in
    data_index: int | None = None
    # Each path held, the data beam's first: its angle_deg, elevation_deg and snr_db.
    paths: list[dict[str, float | None]] | None = None
    # Under a loss budget. Both count slots from the one just measured.
    gap_slots: int | None = None  # when to measure `probes`; None means as soon as possible
    schedule: list[tuple[int, Codes]] | None = None  # from each slot on, the beam for data
    predicted_loss_db: float | None = None  # the data beam's mean loss until then
    # BeamTracker fills these two in, on its own count of slots.
    slot: int | None = None  # the one just measured
    next_slot: int | None = None  # when to measure `probes`, under a loss budget
    # With a `transmitter` in the profile, the same for the far array. Pilot p is sent through row
    # p of its probes. Its angles are those of departure, as it would report an arrival.
    transmit_probes: Codes | None = None
    transmit_data: Codes | None = None
    transmit_angle_deg: float | None = None
    transmit_std_deg: float | None = None
    transmit_elevation_deg: float | None = None
    transmit_elevation_std_deg: float | None = None
    transmit_probe_indices: list[int] | None = None
    transmit_data_index: int | None = None
    transmit_schedule: list[tuple[int, Codes]] | None = None


class Tracker(abc.ABC):
    """Follows one mobile. A subclass sets `plan` when it is made, and implements `update`.

    >>> class Broadside(Tracker):
    ...     def __init__(self, array):
    ...         super().__init__(array)
    ...         self.plan = Plan("track", array.steer(0), array.steer(0)[0], angle_deg=0.0)
    ...
    ...     def update(self, pilots, used, elapsed_slots):
    ...         return self.plan
    >>> BeamTracker("paper-32", Broadside).step([1j]).angle_deg
    0.0
    """

    plan: Plan
    avoided: tuple[tuple[float, float | None], ...] = ()  # other transmitters' angles, in degrees
    notices: tuple[str, ...] = ()  # warnings for the user. Whoever shows them empties this
    gap_limit_slots: int | None = None  # the longest gap that the front end's clock can name
    transmit_beam: int | None = None  # the transmitter's, in the look that is being given
    # The same look's pilots before the channels are summed, (P, K). None if it has no samples.
    channel_pilots: Complexes | None = None

    def __init__(self, array: PhasedArray) -> None:
        self.array = array

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        """The one way in for every look. It calls whichever of the three methods below suits.

        Those get one value for each probe: the channels' sum, or a weak power's upper limit.
        """
        if look.probes is not used.probes:  # the radio chose its own
            indices = self.array.indices(look.probes)
            used = msgspec.structs.replace(used, probes=look.probes, probe_indices=indices)
        self.channel_pilots = None
        if not len(look.values) or len(look.beams) < len(look.probes):
            return self.update(None, used, elapsed_slots)
        if look.are_powers:
            powers = np.nan_to_num(look.by_probe().real, nan=look.values.real.min())
            return self.update_from_powers(powers, used, elapsed_slots)
        pilots, noises = look.values, look.noise_powers
        self.channel_pilots = pilots.reshape(len(look.probes), -1)
        if (channels := self.channel_pilots.shape[1]) > 1:
            self.channel_pilots = self.array.subarrays.separate(self.channel_pilots.T).T
            pilots, noises = pilots[::channels].copy(), noises[::channels]
        if len(noises):
            return self.update_with_residuals(pilots, noises, used, elapsed_slots)
        return self.update(pilots, used, elapsed_slots)

    @abc.abstractmethod
    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        """Take in one slot and return the next plan.

        Args:
            pilots: β·wᴴa(x) plus noise for each probe, or None if the slot has no measurement.
            used: the plan whose probes were in force. It may be an older one.
            elapsed_slots: slots since the last update; more than 1 after a gap.
        """

    def update_with_residuals(
        self, pilots: Complexes, residuals: Reals, used: Plan, elapsed_slots: int
    ) -> Plan:
        """The same for a pilot of several samples, with each probe's own noise power.

        That is measured from what the sequence leaves unexplained, in the scale of `pilots`.
        """
        return self.update(pilots, used, elapsed_slots)

    def update_from_powers(self, powers: Reals, used: Plan, elapsed_slots: int) -> Plan:
        """The same for each probe's averaged power: linear, at any scale, noise floor included."""
        return self.update(np.sqrt(powers).astype(complex), used, elapsed_slots)


class MeasurementTracker(Tracker):
    """A tracker that takes each look whole, in place of the three methods for its kinds."""

    @abc.abstractmethod
    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        """Take in one slot and return the next plan."""

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        look = Measurement(used.probes, used.probes, NO_PILOTS if pilots is None else pilots)
        return self.update_from_measurement(look, used, elapsed_slots)


@kernel
def degrees_from_x(x: float) -> float:
    return math.degrees(math.asin(min(max(x, -1.0), 1.0)))


@kernel
def in_degrees(
    x: float, y: float, variance_x: float, variance_y: float
) -> tuple[float, float, float, float]:
    """A direction as its azimuth and that one's deviation, then the same for its elevation."""
    cosine_squared = max(1 - y * y, 1e-6)
    sine = min(max(x / math.sqrt(cosine_squared), -1.0), 1.0)
    variance = (variance_x + (sine * y) ** 2 / cosine_squared * variance_y) / cosine_squared
    azimuth_deg, elevation_deg = degrees_from_x(sine), degrees_from_x(y)
    return azimuth_deg, std_degrees(sine, variance), elevation_deg, std_degrees(y, variance_y)


@kernel
def std_degrees(x: float, variance_x: float) -> float:
    """A standard deviation of x as one of the angle. Stays finite at endfire."""
    x, std_x = min(max(x, -1.0), 1.0), math.sqrt(variance_x)
    return (degrees_from_x(x + std_x) - degrees_from_x(x - std_x)) / 2


def estimate_as_paths(plan: Plan) -> list[Any]:
    """The paths of a tracker that names none: its estimate, if it has one."""
    if plan.angle_deg is None:
        return []
    return [
        {"angle_deg": plan.angle_deg, "elevation_deg": plan.elevation_deg, "snr_db": plan.snr_db}
    ]


def spare_values(paths: Sequence[Mapping[str, Any]] | None, key: str) -> list[float]:
    """One key of each path after the data beam's, filled up to `MAX_SPARES` with NaN."""
    values = [path.get(key) for path in (paths or ())[1 : 1 + MAX_SPARES]]
    values += [None] * (MAX_SPARES - len(values))
    return [math.nan if value is None else value for value in values]
