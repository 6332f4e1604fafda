"""What most radios do: measure some beams, and send data on the strongest."""

import abc
import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, beam_gains, confine
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.numerics.jit import entry_kernel, kernel, power
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.tracking.interface import Plan, State, Tracker
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.recursive.lock import verdict
from sdr_rbct.tracking.recursive.point import PointState, PointTracker
from sdr_rbct.tracking.recursive.projection import observe
from sdr_rbct.tracking.sweep import Acquisition, cell_centres


class Beams(NamedTuple):
    codes: Codes
    place_by_codes: dict[bytes, int]
    strides: tuple[int, ...]  # from a beam's place to its neighbour's, on each axis


@functools.lru_cache(maxsize=2)
def sweep_beams(array: PhasedArray, beams_per_beamwidth: float = 2) -> Beams:
    """The stored beams, or else a grid over the field of view."""
    codes, strides = array.model.stored_beams, [1]
    if not array.profile.codebook:
        spans = np.ptp([array.search_range_x, array.search_range_y], axis=1)
        needed = (beams_per_beamwidth * spans / array.model.beamwidth)[: array.axes]
        counts = np.ceil(needed).clip(2).astype(int)
        codes, strides = array.steer(*cell_centres(array, counts).T), [1, int(counts[0])]
    # Coarse shifters can give two directions the same codes.
    places = {beam.tobytes(): place for place, beam in reversed([*enumerate(codes)])}
    return Beams(codes, places, tuple(strides[: array.axes]))


class BeamSearch(Tracker):
    """Measures beams in rounds, the first of them a full sweep. It estimates no angle.

    Beams that the radio chose are a round of their own.
    """

    def __init__(self, array: PhasedArray) -> None:
        super().__init__(array)
        self._beams = sweep_beams(array)
        self._best = len(self._beams.codes) // 2
        self._state: State = "sweep"
        self._begin_round(range(len(self._beams.codes)))
        self._replan()

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        if len(look.values):
            if look.probes is not used.probes:
                places = self._beams.place_by_codes
                self._begin_round(places[beam.tobytes()] for beam in look.probes)
            if unreported := len(look.beams) - len(look.values):  # these must not tie for best
                look = replace(look, values=np.pad(look.values, (0, unreported)))
        return super().update_from_measurement(look, used, elapsed_slots)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        self._round_slots += elapsed_slots
        if pilots is not None:
            for beam, pilot in zip(used.probes, pilots, strict=True):
                if (codes := beam.tobytes()) in self._unheard:
                    self._sizes[self._unheard.pop(codes)] = abs(pilot)
        if not self._unheard:
            self._best, self._state = max(self._sizes, key=self._sizes.__getitem__), "track"
            if places := self._next_round():
                self._begin_round(places)
        return self._replan()

    @abc.abstractmethod
    def _next_round(self) -> Iterable[int] | None:
        """The places of the beams to measure now, or None to wait."""

    def _begin_round(self, places: Iterable[int]) -> None:
        wanted = (self._beams.codes[place].tobytes() for place in places)
        self._unheard = {codes: self._beams.place_by_codes[codes] for codes in wanted}
        self._sizes: dict[int, float] = {}
        self._round_slots = 0

    def _replan(self) -> Plan:
        places = [*self._unheard.values()][: self.array.profile.pilot.max_probes_per_slot]
        probes, data = self._beams.codes[places], self._beams.codes[self._best]
        self.plan = Plan(
            self._state, probes, data, gap_slots=None if places else self._wait_slots()
        )
        return self.plan

    def _wait_slots(self) -> int | None:
        """Between rounds, the slots until `_next_round` is worth asking again."""
        return None


class NeighbourSearch(BeamSearch):
    """The last best beam, and those `offsets` places to each side: 3, or "2 4" for two pairs."""

    def __init__(self, array: PhasedArray, *, offsets: int | str = 3) -> None:
        words = str(offsets).split()
        if not words or not all(word.isdecimal() and len(word) < 6 and int(word) for word in words):
            raise InputError(
                f"offsets must be whole numbers from 1, such as 3 or 2 4, not {quote(str(offsets))}"
            )
        super().__init__(array)
        steps = [int(word) * stride for word in words for stride in self._beams.strides]
        self._steps = [0, *steps, *(-step for step in steps)]

    def _next_round(self) -> Iterable[int]:
        last = len(self._beams.codes) - 1
        return [min(max(self._best + step, 0), last) for step in self._steps]


class PeriodicSweep(BeamSearch):
    """A full sweep every `period` slots, and nothing between. By default, two pilots a slot."""

    def __init__(self, array: PhasedArray, *, period: int | None = None) -> None:
        if period is not None and not period >= 1:
            raise InputError(f"period must be 1 slot or more, not {period}")
        super().__init__(array)
        self._period_slots = period or len(self._beams.place_by_codes) / 2

    def _next_round(self) -> Iterable[int] | None:
        return range(len(self._beams.codes)) if self._round_slots >= self._period_slots else None

    def _wait_slots(self) -> int:
        return math.ceil(self._period_slots - self._round_slots)


class SectorTracker(PointTracker):
    """IEEE 802.11ad style: fixed sectors, the best tested against each neighbour in turn."""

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
