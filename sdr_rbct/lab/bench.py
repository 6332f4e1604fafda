"""A real bench: measure each of a command's probes, on whatever drivers and pilot. No sockets."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from sdr_rbct.lab.cell.cell_listener import CellListener
from sdr_rbct.lab.drivers.devices import DeviceError, Devices
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.continuous import ContinuousListener
from sdr_rbct.lab.finding.finder import PilotFinder
from sdr_rbct.lab.finding.listener import Captured, Heard, Listener
from sdr_rbct.lab.finding.periodic import PeriodicSearch
from sdr_rbct.lab.rigs.rig import OccasionCaptures, Rig
from sdr_rbct.lab.rigs.splices import SpliceWatch
from sdr_rbct.lab.rigs.timed import TimedRig
from sdr_rbct.lab.rigs.untimed import UntimedRig
from sdr_rbct.numerics.dtypes import Codes, Complexes, Samples
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import LimitedLog
from sdr_rbct.tracking.measurement import MAX_POWER_DB

__all__ = ["Bench", "DeviceError", "ProbeReadings"]

_ATTEMPTS = 3
_REMINDER_INTERVAL_S = 60.0
_MAX_REPORTED_CHANGES = 20


@dataclass
class ProbeReadings:
    """What a command's probes heard."""

    samples: Samples  # (probes, K × L), with NaN for a probe that was lost
    powers_db: list[float | None] | None = None  # in place of them
    clipped: bool = False
    transmit_beam: int | None = None
    start_s: float | None = None
    held_s: float = 0.0  # how long a timed array left its data beam, searches aside
    is_searching: bool = False  # whether the NaNs mean that no pilot is found yet, not a fault


class Bench:
    def __init__(self, profile: Profile, *, allow_code: bool = False) -> None:
        if profile.bench is None:
            raise InputError(f"the profile {profile.name} has no bench section to name its drivers")
        self.profile, self.settings = profile, profile.bench
        self._sequence = np.array(profile.pilot.sequence, complex)
        self._listen_afresh()
        self._warnings = LimitedLog(logging.WARNING, burst=1, interval_s=_REMINDER_INTERVAL_S)
        self._devices = Devices(profile, self.settings, allow_code)
        self.reads_powers = self._devices.reads_powers
        self.rig: Rig = UntimedRig(self._devices, 0)
        self.splices = SpliceWatch(len(self._sequence))
        self.last_captures: Sequence[Captured] = ()
        self._last_tick_s = 0.0, time.monotonic()  # the bench's clock, and the host's then

    def _listen_afresh(self) -> None:
        profile = self.profile
        self._count = max(self.settings.samples, len(self._sequence))
        period_s = None if profile.pilot.is_cell else profile.pilot.period_s
        band = self.settings.pilot_window_hz, self.settings.rate_hz
        self.finder = PilotFinder(self._sequence, *band, period_s, profile.channels)
        self.listener: Listener = ContinuousListener(self.finder, len(self._sequence), self._count)
        if isinstance(search := self.finder.search, PeriodicSearch):
            self.listener, self._count = search, search.search_length
        if profile.pilot.is_cell:
            self.listener = CellListener(profile.pilot, self.settings.rate_hz)

    @property
    def is_open(self) -> bool:
        return bool(self._devices.drivers)

    @property
    def is_timed(self) -> bool:
        return isinstance(self.rig, TimedRig)

    def open(self) -> None:
        start_s = self.clock_s()
        self._devices.open()
        self.listener.forget_timing()
        if not self._devices.are_timed:
            self.rig = UntimedRig(self._devices, start_s)
        elif self.settings.rate_hz:
            self.rig = TimedRig(self._devices, start_s, self.settings.rate_hz)
        else:
            self.close()
            raise InputError("these drivers are timed, so they need bench.sample_rate_hz; add it")

    def close(self) -> None:
        self._devices.close()

    def retune(self, carrier_hz: float) -> None:
        """Move a Phaser's LO, and forget the carriers heard so far."""
        with self._devices.using("steering") as array:
            array.tune(carrier_hz)
        self._listen_afresh()

    def clock_s(self) -> float:
        """The radio's time on a timed bench. The host's clock extrapolates it while closed."""
        if self.is_open:
            self._last_tick_s = self.rig.clock_s(), time.monotonic()
            return self._last_tick_s[0]
        return self._last_tick_s[0] + time.monotonic() - self._last_tick_s[1]

    def point(self, codes: Codes, index: int | None = None, far: BeamSetting | None = None) -> None:
        """Put this beam in force, unless it already is."""
        self.rig.hold(BeamSetting(codes, index, far))
        self.rig.play()

    def look(
        self,
        beams: Sequence[BeamSetting],
        not_before_s: float = 0.0,
        goes_on: Callable[[], bool] = lambda: True,
    ) -> ProbeReadings:
        """Measure each beam, over as many occasions as it takes. `goes_on` is asked before each."""
        shape = len(beams), self.profile.channels * len(self._sequence)
        look = ProbeReadings(np.full(shape, np.nan, np.complex64))
        if self.reads_powers and isinstance(self.rig, UntimedRig):
            look.powers_db = [self.rig.read_power_db(beam) for beam in beams if goes_on()]
        else:
            self._fill(look, beams, not_before_s, goes_on)
        look.clipped = self.rig.take_clipping()
        return look

    def _fill(
        self,
        look: ProbeReadings,
        beams: Sequence[BeamSetting],
        not_before_s: float,
        goes_on: Callable[[], bool],
    ) -> None:
        """Measure the missing probes again, for as long as each round leaves fewer of them."""
        everything = frozenset(range(len(beams)))
        wanted, setbacks, has_gaps = set(everything), 0, False
        must_adjoin = self.is_timed and self.profile.pilot.coherence != "none"
        while wanted and setbacks < _ATTEMPTS:
            if must_adjoin:  # only probes of one occasion share a phase
                wanted, look.samples[:], look.start_s = set(everything), np.nan, None
            waiting, before = sorted(wanted), len(wanted)
            has_found = has_changed = False
            while waiting and goes_on():
                changes, transmit_beam = self.listener.changes, look.transmit_beam
                seen, heard = self._hear([beams[number] for number in waiting], not_before_s)
                taken, waiting = waiting[: len(heard.probes)], waiting[len(heard.probes) :]
                look.start_s = seen.start_s if look.start_s is None else look.start_s
                if not (seen.occasion.is_search or seen.occasion.is_holdover):
                    look.held_s += seen.held_s
                has_gaps |= not heard.is_searching and any(one is None for one in heard.probes)
                look.is_searching = heard.is_searching and not has_gaps
                has_found |= not seen.occasion.is_search
                for number, samples in zip(taken, heard.probes, strict=True):
                    if samples is not None:
                        look.samples[number], look.transmit_beam = samples, heard.transmit_beam
                        wanted.discard(number)
                if self.listener.changes != changes:  # the pilot was chosen anew
                    wanted, has_changed = wanted | (everything - set(taken[-1:])), True
                elif transmit_beam not in (None, look.transmit_beam):
                    wanted, has_changed = wanted | (everything - set(taken)), True
            if not (goes_on() and (has_found or has_changed or self.listener.predicts)):
                return  # a search in every beam found nothing
            setbacks += must_adjoin or has_changed or len(wanted) == before

    def _hear(
        self, beams: list[BeamSetting], not_before_s: float
    ) -> tuple[OccasionCaptures, Heard]:
        seen = self.rig.observe(self.listener, beams, not_before_s)
        keys = [beam.key for beam in beams[: len(seen.occasion.probes)]]
        if not self.is_timed and not np.isfinite(seen.captures[0].samples).all():
            self._warn_of_loss()
        self.last_captures = seen.captures
        for capture in seen.captures if isinstance(self.listener, ContinuousListener) else ():
            if self.splices.rejects(capture.samples, is_hurried=self.is_timed):
                capture.samples[:] = np.nan
        heard = self.listener.hear(seen.occasion, seen.captures, keys)
        if doubt := self.listener.doubt():
            choice = min(self.listener.changes, _MAX_REPORTED_CHANGES)  # each is news
            self._warnings.write(f"{doubt.partition(':')[0]} {choice}", doubt, tally=False)
        return seen, heard

    def measure(
        self, codes: Codes, index: int | None = None, far: BeamSetting | None = None
    ) -> tuple[Samples, bool]:
        """One probe's L samples for each channel in turn, and whether the converter overloaded."""
        look = self.look([BeamSetting(codes, index, far)])
        if look.powers_db is None:
            return look.samples[0], look.clipped
        power_db = self._checked(*look.powers_db)
        magnitude = 0 if power_db is None else 10 ** (power_db / 20)  # a power has no phase
        return (magnitude * self._sequence).astype(np.complex64), look.clipped

    def power_db(self) -> float | None:
        """The next reading of a radio that gives only powers, with no wait for the beam."""
        return self._checked(cast(UntimedRig, self.rig).next_power_db())

    def _checked(self, power_db: float | None) -> float | None:
        with self._devices.using("capture"):
            if power_db is not None and power_db > MAX_POWER_DB:
                raise ValueError(f"got a power of {power_db} dB")
        return power_db

    def discard(self) -> None:
        self.rig.discard()

    def capture(self, at_least: int = 0) -> tuple[Complexes | None, int | None, bool]:
        """Each channel's next raw samples, their place in the stream, and whether they clipped.

        A capture in which lost samples were padded with NaN is taken again. None if all are so.
        """
        for _ in range(_ATTEMPTS):
            position, samples = self.rig.capture(max(self._count, at_least))
            if np.isfinite(samples).all():
                return samples, position, self.rig.take_clipping()
            self._warn_of_loss()
        return None, None, False

    def _warn_of_loss(self) -> None:
        self._warnings.write(
            "padding", "dropped a capture with NaN or infinite samples; if all do, check their type"
        )
