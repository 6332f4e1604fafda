"""IEEE 802.11ad's sector-level sweep, for an array at each end: each end sweeps in turn."""

import itertools
import math
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import steer_each
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.baselines.beam_search import sweep_beams
from sdr_rbct.tracking.interface import Plan, State, Tracker
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.sweep import cell_centres

_DEFAULT_PILOTS_PER_SLOT = 2
_FAILED_SHARE = 10 ** (-10 / 20)  # of the last round's amplitude: 10 dB down is a beam failure


class BeamPair(NamedTuple):
    """Each end's codes, as bytes."""

    heard: bytes
    sent: bytes


class SectorLevelSweep(Tracker):
    """The far end sweeps its sectors, and then holds the best while the near end sweeps.

    Data goes through the strongest pair of that second sweep. It estimates no angle.

    Args:
        period: slots from the start of one round to the next. By default, two pilots a slot.
        listen: the near end's beam while the far end sweeps. By default it is `quasi-omni`, or the
            last `best` if its beams are stored. Even `best` listens widely at the start, and after
            a beam failure.
        sectors_per_beamwidth: how closely the sectors of a freely steered end lie.
    """

    def __init__(
        self,
        array: PhasedArray,
        *,
        period: int | None = None,
        listen: Literal["quasi-omni", "best"] | None = None,
        sectors_per_beamwidth: float = 2,
    ) -> None:
        if not array.transmitter:
            raise InputError(
                f"sector-level-sweep steers both ends, but the profile {array.profile.name} has no "
                "transmitter; add one, or use periodic-sweep"
            )
        if period is not None and not (isinstance(period, Real) and 1 <= period < math.inf):
            raise InputError(f"period must be 1 slot or more, not {period}")
        if listen not in (None, "quasi-omni", "best"):
            raise InputError(f"listen must be quasi-omni or best, not {listen!r:.60}")
        if not 1 <= sectors_per_beamwidth <= 4:
            raise InputError(f"sectors_per_beamwidth must be 1 to 4, not {sectors_per_beamwidth}")
        super().__init__(array)
        self._near, self._far = (
            [*sweep_beams(end, sectors_per_beamwidth).place_by_codes][::-1]
            for end in (array, array.transmitter)
        )
        self._wide = _quasi_omni(array)
        self._listens_on_best = listen == "best" if listen else bool(array.profile.codebook)
        listening = 1 if self._listens_on_best else len(self._wide)
        pilots = listening * len(self._far) + len(self._near)
        self._period_slots = period or pilots / _DEFAULT_PILOTS_PER_SLOT
        self._best = BeamPair(self._near[len(self._near) // 2], self._far[len(self._far) // 2])
        self._best_size = 0.0
        self._state: State = "sweep"
        self._slot, self._round_slot = -1, 0  # the last that was measured, and the round's first
        self._sweep_far_end(self._wide)
        self._replan()

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        if len(look.values) and (unreported := len(look.beams) - len(look.values)):
            look = replace(look, values=np.pad(look.values, (0, unreported)))  # no tie for best
        return super().update_from_measurement(look, used, elapsed_slots)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        self._slot += elapsed_slots
        if pilots is not None and used.transmit_probes is not None:
            for heard, sent, pilot in zip(used.probes, used.transmit_probes, pilots, strict=True):
                if self._unheard.pop(pair := BeamPair(heard.tobytes(), sent.tobytes()), False):
                    self._sizes[pair] = abs(pilot)
        if not self._unheard:
            strongest = max(self._sizes, key=self._sizes.__getitem__)
            if self._far_end_sweeps:
                self._sweep_near_end(strongest.sent)
            else:
                self._end_round(strongest)
        return self._replan()

    def _sweep_far_end(self, listening: list[bytes]) -> None:
        self._far_end_sweeps = True
        self._begin([BeamPair(*pair) for pair in itertools.product(listening, self._far)])

    def _sweep_near_end(self, sent: bytes) -> None:
        """The pair in use is measured too, so that a wrong far sector cannot displace it."""
        self._far_end_sweeps = False
        self._begin([*(BeamPair(heard, sent) for heard in self._near), self._best])

    def _begin(self, pairs: list[BeamPair]) -> None:
        self._unheard = dict.fromkeys(pairs, True)
        self._sizes: dict[BeamPair, float] = {}

    def _end_round(self, strongest: BeamPair) -> None:
        has_failed = self._sizes[strongest] < _FAILED_SHARE * self._best_size
        self._best, self._best_size, self._state = strongest, self._sizes[strongest], "track"
        self._round_slot = max(self._round_slot + math.ceil(self._period_slots), self._slot + 1)
        stays = self._listens_on_best and not has_failed
        self._sweep_far_end([strongest.heard] if stays else self._wide)

    def _replan(self) -> Plan:
        most = self.array.profile.pilot.max_probes_per_slot
        heard, sent = map(_rows, zip(*itertools.islice(self._unheard, most), strict=True))
        data, transmit_data = (_rows((codes,))[0] for codes in self._best)
        self.plan = Plan(
            self._state,
            heard,
            data,
            gap_slots=max(self._round_slot - self._slot, 1),
            transmit_probes=sent,
            transmit_data=transmit_data,
        )
        return self.plan


def _rows(beams: tuple[bytes, ...]) -> Codes:
    return np.frombuffer(bytearray().join(beams), np.uint16).reshape(len(beams), -1)


def _quasi_omni(array: PhasedArray) -> list[bytes]:
    """One beam as wide as the view. Stored beams cannot widen, so then some that cover it."""
    spans: Reals = np.ptp([array.search_range_x, array.search_range_y], axis=1)
    beamwidths = np.ceil(spans / array.model.beamwidth)[: array.axes].astype(int)
    if array.profile.codebook:
        beams = array.steer(*cell_centres(array, beamwidths).T)
    else:
        x, y = cell_centres(array, np.ones_like(beamwidths)).T.copy()
        beams = steer_each(array.model, x, y, float(beamwidths.max()))
    return [*dict.fromkeys(beam.tobytes() for beam in beams)]
