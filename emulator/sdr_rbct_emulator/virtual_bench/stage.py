"""What reaches a virtual bench's array in each slot: a still source, or a scenario's paths."""

import logging
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.schema import amended
from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.profile.loading import Pilot, Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import LimitedLog, log
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Block, Channel
from sdr_rbct_emulator.physics.rays import Rays
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS
from sdr_rbct_emulator.scenario import MAX_DELAY_S, ArrayFaults, FrontEndFaults, Scenario
from sdr_rbct_emulator.virtual_bench.calls import HISTORY_S

_STILL_NOISE_STD = 0.07
_UNCALIBRATED = ArrayFaults(
    gain_error_db=2, phase_error_deg=180, channel_gain_error_db=1.5, channel_phase_error_deg=180
)


class Incident(NamedTuple):
    """What each element receives, a row for each slot, in units of the source in the main beam."""

    wanted: Complexes
    aimed: Complexes  # the same, had a far array held its best beam
    noise_std: float = _STILL_NOISE_STD  # of the channels' sum
    interferers: tuple[Complexes, ...] = ()
    by_lag: dict[int, Complexes] | None = None  # `wanted`, split by its delay in whole samples

    @property
    def taps(self) -> dict[int, Complexes]:
        return self.by_lag or {0: self.wanted}


class Stage:
    """Its array has the `faults` given, or else errors that a calibration can correct.

    Stored beams take no calibration, and neither does a profile with two arrays.
    """

    def __init__(
        self, profile: Profile, slot_rate_hz: float, faults: ArrayFaults | None = None
    ) -> None:
        faults = faults or (
            ArrayFaults() if profile.codebook or profile.transmitter else _UNCALIBRATED
        )
        # A channel draws noise for each sample of its pilot, which a bench has no use for.
        self.antenna = Antenna(amended(profile, pilot=Pilot()), faults)
        self.profile, self.slot_rate_hz = profile, slot_rate_hz
        self.array_gain = math.prod(
            end.states if end.patterns else end.elements
            for end in filter(None, (profile, profile.transmitter))
        )
        self._latest_slot, self._warnings = 0, LimitedLog(logging.WARNING, burst=1)
        self._script: Callable[[Integers, Codes | None, float], Incident]
        self.move(0, 0)

    def at(self, slots: Integers, far_beams: Codes | None = None, rate_hz: float = 0) -> Incident:
        """The slots must rise, and may go back twice HISTORY_S from the latest yet.

        A far array sends through a row of `far_beams` in each. With a radio's `rate_hz`, the
        result tells the paths' delays apart.
        """
        self._latest_slot = max(self._latest_slot, int(slots[-1]))
        return self._script(slots, far_beams, rate_hz)

    def from_direction(self, angle_deg: float, elevation_deg: float) -> Complexes:
        """One row, for a still source."""
        return _unit_response(self.antenna, angle_deg, elevation_deg)

    def move(
        self, angle_deg: float, elevation_deg: float, departure_deg: tuple[float, float] = (0, 0)
    ) -> None:
        """Hold the source still. `departure_deg` is a far array's angle and elevation."""
        elements = self.from_direction(angle_deg, elevation_deg)
        self._place(lambda slots: elements.repeat(len(slots), axis=0), departure_deg)

    def follow(
        self, route: Reals, elevation_deg: float, departure_deg: tuple[float, float]
    ) -> None:
        """Move the source evenly along a route: a row of times in seconds, and a row of angles."""

        def arriving(slots: Integers) -> Complexes:
            angles_deg = np.interp((slots + 0.5) / self.slot_rate_hz, *route)
            return np.vstack([self.from_direction(one, elevation_deg) for one in angles_deg])

        self._place(arriving, departure_deg)

    def _place(
        self, arriving: Callable[[Integers], Complexes], departure_deg: tuple[float, float]
    ) -> None:
        far = self.antenna.transmitter
        departing = _unit_response(far or self.antenna, *departure_deg)

        def script(slots: Integers, far_beams: Codes | None, rate_hz: float) -> Incident:
            aimed = arriving(slots)
            if far is None or far_beams is None:
                return Incident(aimed, aimed)
            return Incident(aimed * far.outputs(far_beams, departing)[:, None], aimed)

        self._script = script

    def play(self, scenario: Scenario) -> None:
        """Follow a scenario's paths and SNR from now on, without end."""
        if scenario.sweep_log or scenario.front_end.power_readings:
            raise InputError(f"{scenario.name} gives powers, but the virtual bench gives samples")
        if scenario.front_end != FrontEndFaults():
            log.warning(
                "the bench's radio has its own faults, in place of the scenario's front_end"
            )
        channel, scale = Channel(self.antenna, scenario, seed=0), 1 / math.sqrt(self.array_gain)
        blocks = (
            (one, scale * np.stack([_aimed(one), *one.interferers], 1), _has_delays(one))
            for one in channel.blocks()
        )
        # The first block compiles the physics, on this thread.
        kept = deque([next(blocks)], math.ceil(2 * HISTORY_S * self.slot_rate_hz / BLOCK_SLOTS) + 2)
        end = self._latest_slot + BLOCK_SLOTS

        def script(slots: Integers, far_beams: Codes | None, rate_hz: float) -> Incident:
            nonlocal end
            while end <= slots[-1]:
                kept.append(next(blocks))
                end += BLOCK_SLOTS
            first = end - len(kept) * BLOCK_SLOTS
            places = [divmod(max(slot - first, 0), BLOCK_SLOTS) for slot in slots.tolist()]
            rows = np.array([kept[block][1][row] for block, row in places])
            aimed, *others = np.ascontiguousarray(rows.swapaxes(0, 1))
            wanted = aimed
            if far_beams is not None:
                wanted = scale * np.vstack(
                    [
                        kept[block][0].sources(row, transmit_probes=beam[None])[0]
                        for (block, row), beam in zip(places, far_beams, strict=True)
                    ]
                )
            by_lag = None
            if rate_hz and any(kept[block][2] for block, _ in places):
                rays = [_rays_of(kept[block][0], row) for block, row in places]
                joined = Rays.combined(np.concatenate, rays)
                by_lag = self._by_lag(
                    joined._replace(gains=scale * joined.gains), far_beams, rate_hz
                )
            return Incident(wanted, aimed, scale / math.sqrt(channel.snr), tuple(others), by_lag)

        self._script = script

    def _by_lag(self, rays: Rays, far_beams: Codes | None, rate_hz: float) -> dict[int, Complexes]:
        """What the elements receive of the rays at each delay, to the nearest sample."""
        gains, far = rays.gains, self.antenna.transmitter
        if far and far_beams is not None:
            each = rays.mapped(lambda array: array.reshape(-1, 1))
            departing = far.receive(np.ones_like(each.gains), each.departures)
            beams = far_beams.repeat(gains.shape[1], axis=0)
            gains = gains * far.outputs(beams, departing).reshape(gains.shape)
        if (rays.delays_s[gains != 0] > MAX_DELAY_S).any():
            self._warnings.write("delay", f"the bench cuts a ray's delay to {MAX_DELAY_S:g} s")
        lags = np.rint(np.minimum(rays.delays_s, MAX_DELAY_S) * rate_hz)
        return {
            int(lag): self.antenna.receive(gains * (lags == lag), rays.arrivals)
            for lag in np.unique(lags[gains != 0])
        }


def _has_delays(block: Block) -> bool:
    return bool(block.rays and block.rays.delays_s.any())


def _rays_of(block: Block, row: int) -> Rays:
    assert block.rays
    return block.rays.rows(np.array([row]))


def _unit_response(antenna: Antenna, angle_deg: float, elevation_deg: float) -> Complexes:
    elements = antenna.response(np.radians([angle_deg]), np.radians([elevation_deg]))
    return np.asarray(elements / np.sqrt(antenna.best_power(elements)))


def _aimed(block: Block) -> Complexes:
    """What the elements receive while a far array has ideal phases for the strongest path."""
    if not (ends := block.ends):
        return block.elements
    weights = ends.far.ideal_weights(ends.far.response(*ends.strongest.departures))
    return np.vstack([rays.received(weights[rows]) for rows, rays in ends.in_batches(len(weights))])
