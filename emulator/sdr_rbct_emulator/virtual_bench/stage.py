"""What reaches a virtual bench's array in each slot: a still source, or a scenario's paths."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.schema import amended
from sdr_rbct.numerics.dtypes import Complexes, Integers
from sdr_rbct.profile.loading import Pilot, Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS
from sdr_rbct_emulator.scenario import ArrayFaults, FrontEndFaults, Scenario
from sdr_rbct_emulator.virtual_bench.calls import HISTORY_S

_STILL_NOISE_STD = 0.07
_UNCALIBRATED = ArrayFaults(
    gain_error_db=2, phase_error_deg=180, channel_gain_error_db=1.5, channel_phase_error_deg=180
)


class Incident(NamedTuple):
    """What each element receives, a row for each slot, in units of the source in the main beam."""

    wanted: Complexes
    noise_std: float = _STILL_NOISE_STD  # of the channels' sum
    interferers: tuple[Complexes, ...] = ()


class Stage:
    """Its array has the `faults` given. Without any it is uncalibrated, unless it stores beams."""

    def __init__(
        self, profile: Profile, slot_rate_hz: float, faults: ArrayFaults | None = None
    ) -> None:
        faults = faults or (ArrayFaults() if profile.codebook else _UNCALIBRATED)
        # A channel draws noise for each sample of its pilot, which a bench has no use for.
        self.antenna = Antenna(amended(profile, pilot=Pilot()), faults)
        self.profile, self.slot_rate_hz = profile, slot_rate_hz
        self.array_gain = profile.states if profile.patterns else profile.elements
        self._latest_slot = 0
        self._script: Callable[[Integers], Incident]
        self.move(0, 0)

    def at(self, slots: Integers) -> Incident:
        """The slots must rise, and may go back twice HISTORY_S from the latest yet."""
        self._latest_slot = max(self._latest_slot, int(slots[-1]))
        return self._script(slots)

    def from_direction(self, angle_deg: float, elevation_deg: float) -> Complexes:
        """One row, for a still source."""
        elements = self.antenna.response(np.radians([angle_deg]), np.radians([elevation_deg]))
        return np.asarray(elements / np.sqrt(self.antenna.best_power(elements)))

    def move(self, angle_deg: float, elevation_deg: float) -> None:
        """Hold the source still."""
        elements = self.from_direction(angle_deg, elevation_deg)
        self._script = lambda slots: Incident(elements.repeat(len(slots), axis=0))

    def play(self, scenario: Scenario) -> None:
        """Follow a scenario's paths and SNR from now on, without end."""
        if scenario.sweep_log or scenario.front_end.power_readings:
            raise InputError(f"{scenario.name} gives powers, but the virtual bench gives samples")
        if scenario.front_end != FrontEndFaults():
            log.warning(
                "the bench's radio has its own faults, in place of the scenario's front_end"
            )
        channel, scale = Channel(self.antenna, scenario, seed=0), 1 / math.sqrt(self.array_gain)
        blocks = (scale * np.stack([one.elements, *one.interferers], 1) for one in channel.blocks())
        # The first block compiles the physics, on this thread.
        kept = deque([next(blocks)], math.ceil(2 * HISTORY_S * self.slot_rate_hz / BLOCK_SLOTS) + 2)
        end = self._latest_slot + BLOCK_SLOTS

        def script(slots: Integers) -> Incident:
            nonlocal end
            while end <= slots[-1]:
                kept.append(next(blocks))
                end += BLOCK_SLOTS
            first = end - len(kept) * BLOCK_SLOTS
            places = (divmod(max(slot - first, 0), BLOCK_SLOTS) for slot in slots.tolist())
            rows = np.array([kept[block][row] for block, row in places])
            wanted, *others = np.ascontiguousarray(rows.swapaxes(0, 1))
            return Incident(wanted, scale / math.sqrt(channel.snr), tuple(others))

        self._script = script
