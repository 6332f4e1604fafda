"""Drivers that share the radio's clock: beams are queued, and captures cut, by sample number."""

import logging
import math
import time
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from sdr_rbct.lab.drivers.devices import Devices
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.listener import Captured, Listener, Occasion, Window
from sdr_rbct.lab.rigs.rig import OccasionCaptures, Rig, describe_reset
from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.reporting.logs import LimitedLog

_POLLING_S = 0.003  # the loop comes round at least this often
_QUEUING_S = 2e-5, 1e-3  # the least and the most that is allowed for queuing one beam
_LEARNING_RATE = 0.2
_CLOCK_JITTER_S = 0.01  # by which a driver's estimate of the radio's position may step back
_PATIENCE_S, _PATIENCE_FACTOR = 2.0, 4.0  # for a capture: this, and so many times its own wait
_SEARCH_SLACK_S = 0.001  # around a search, so that it works before the beams' delay is known
_BRIDGED = 4096  # samples between two windows that cost less than a second call


class TimedRig(Rig):
    """A beam is late if, once it is queued, its position is under `lead_s` ahead of the radio.

    Positions here are those at which beams show. The driver is given them less `beam_delay_s`.
    """

    def __init__(self, devices: Devices, start_s: float, rate_hz: float) -> None:
        super().__init__(devices)
        self.rate_hz, settings = rate_hz, devices.settings
        self.guard = math.ceil(settings.guard_s * rate_hz)
        self._queuing_s = 5 * _QUEUING_S[0]
        self._last_now: int | None = None
        self._next_unread = self._now()
        self._origin = self._next_unread - round(start_s * rate_hz)
        self._last_queued: Hashable = None
        self._free_from = self._next_unread  # the least position that the queue still takes
        self._sure_from = 0  # the last beam is in force and settled from here on
        self._doubtful: list[Window] = []  # samples whose beam is not known
        self._warnings = LimitedLog(logging.WARNING, burst=1, interval_s=10)
        self.late_beams = self._delay = 0
        self.allow_for(settings.beam_delay_s)

    @property
    def beam_delay_s(self) -> float:
        return self._delay / self.rate_hz

    def allow_for(self, beam_delay_s: float) -> None:
        """Queue each beam so much earlier from now on."""
        settings, delay = self._devices.settings, round(beam_delay_s * self.rate_hz)
        self._free_from += max(delay - self._delay, 0)  # so that queued positions still rise
        self._delay = delay
        self._lead = math.ceil(settings.lead_s * self.rate_hz) + max(delay, 0)
        self.notice_s = 1.5 * self._lead / self.rate_hz + settings.guard_s + _POLLING_S

    def clock_s(self) -> float:
        return self._time_s(self._now())

    def play(self) -> None:
        earliest = self._earliest(self._now(), 1)
        self._play_between(earliest, earliest + round(_POLLING_S * self.rate_hz))
        self._doubtful.clear()

    def let_time_pass(self) -> None:
        """Let time pass while no slot is due, through the driver's `let_pass` if it has one."""
        with self._devices.using("capture") as radio:
            if let_pass := getattr(radio, "let_pass", None):
                let_pass(math.ceil(_POLLING_S * self.rate_hz))

    def observe(
        self, listener: Listener, beams: Sequence[BeamSetting], not_before_s: float
    ) -> OccasionCaptures:
        began, guard = self._now(), self.guard
        earliest = self._earliest(began, len(beams) + 1)
        wanted = max(earliest + guard, self._position(not_before_s))
        occasion = listener.plan(wanted, len(beams), guard)
        if occasion.repeats and (shortfall := self._shortfall(began, occasion)) > 0:
            occasion = listener.plan(occasion.captures[0].start + shortfall, len(beams), guard)
        free, held, is_late = earliest, 0, False
        slack = round(_SEARCH_SLACK_S * self.rate_hz) if occasion.is_search else 0
        for window, number in (windows := occasion.held_windows()):
            if not is_late:  # after one, the rest would be late too
                start = min(max(window.start - guard - slack, free), window.start - guard)
                self._play_between(free, start)
                self._queue(start, beams[number])
                free, held = window.end + slack, held + guard + window.length
                is_late = self._sure_from > window.start
            if is_late and not occasion.is_search:  # a search can use the rest
                self._doubtful.append(window)
        self._play_between(free, max(free + 1, occasion.captures[-1].end))
        self._learn((self._now() - began) / self.rate_hz / (len(windows) + 1))
        captures = [one for run in _runs(occasion.captures) for one in self._read(run)]
        self._doubtful.clear()
        start_s = self._time_s(occasion.probes[0].start)
        return OccasionCaptures(occasion, captures, start_s, held / self.rate_hz)

    def observe_at_short_notice(
        self, listener: Listener, beam: BeamSetting, lead_s: float
    ) -> tuple[OccasionCaptures, float]:
        """Queue one probe only about so far ahead, and keep its samples. Also returns how far."""
        self.play()
        delay = max(self._delay, 0)
        lead = round(lead_s * self.rate_hz) + delay
        occasion = listener.plan(self._earliest(self._now(), 2) + self.guard + lead, 1, self.guard)
        probe = occasion.probes[0]
        position = probe.start - self.guard
        next(self._read([Window(position - lead - 1, 1)]))  # which waits
        real_lead_s = (position - delay - self._now()) / self.rate_hz
        self._devices.queue(position - self._delay, beam)
        self._last_queued, self._free_from = beam.key, probe.end
        captures = [one for run in _runs(occasion.captures) for one in self._read(run)]
        return OccasionCaptures(occasion, captures, self._time_s(probe.start)), real_lead_s

    def earliest_position(self, beams: int) -> int:
        return self._earliest(self._now(), beams)

    def capture_under(
        self, switches: Sequence[tuple[int, BeamSetting]], end: int, window: Window
    ) -> Complexes:
        """A window's samples, with these beams queued and the data beam from `end` on.

        All are NaN if a beam was late.
        """
        late_beams = self.late_beams
        for position, beam in switches:
            self._queue(max(position, self._free_from), beam)
        is_late, self._free_from = self.late_beams > late_beams, max(end, self._free_from)
        self._play_between(self._free_from, self._free_from + 1)
        samples = next(self._read([window])).samples
        self._doubtful.clear()
        return samples * np.nan if is_late else samples

    def discard(self) -> None:
        self._next_unread = self._now()

    def capture(self, count: int) -> Captured:
        start = max(self._next_unread, self._sure_from, self._now() + self._lead)
        return next(self._read([Window(start, count)]))

    def _now(self) -> int:
        with self._devices.using("capture") as radio:
            now, last = int(radio.now()), self._last_now
            # Beams that were queued on the old clock would block the new, so the drivers close.
            if last is not None and now < last - _CLOCK_JITTER_S * self.rate_hz:
                raise RuntimeError(describe_reset(last, now))
        self._last_now = now
        return now

    def _time_s(self, position: int) -> float:
        return (position + 0.5 - self._origin) / self.rate_hz  # mid-sample, clear of rounding

    def _position(self, time_s: float) -> int:
        return self._origin + math.floor(time_s * self.rate_hz)

    def _earliest(self, now: int, beams: int) -> int:
        """Where the first of so many beams may go, for all to be queued in time."""
        margin = max(self._lead // 2, round(1.5 * beams * self._queuing_s * self.rate_hz))
        return max(now + self._lead + margin, self._free_from)

    def _shortfall(self, now: int, occasion: Occasion) -> int:
        """How much later it would have to come, for all of its many beams to be queued in time."""
        starts = (window.start - self.guard for window, _ in occasion.held_windows())
        return max(self._earliest(now, count) - start for count, start in enumerate(starts, 1))

    def _learn(self, queuing_s: float) -> None:
        queuing_s = min(max(queuing_s, _QUEUING_S[0]), 4 * self._queuing_s, _QUEUING_S[1])
        self._queuing_s += _LEARNING_RATE * (queuing_s - self._queuing_s)

    def _play_between(self, start: int, end: int) -> None:
        """Queue the data beams for a stretch that no probe takes."""
        while start < end:
            self._advance_schedule(self._time_s(start))
            if self.data_beam:
                self._queue(start, self.data_beam)
            start = max(start + 1, self._position(self._schedule[0][0])) if self._schedule else end

    def _queue(self, position: int, beam: BeamSetting) -> None:
        if beam.key == self._last_queued:
            return
        self._devices.queue(position - self._delay, beam)
        effective = max(position, self._now() + self._lead)
        self._last_queued, self._free_from = beam.key, position + 1
        self._sure_from = effective + self.guard
        if effective > position:
            self.late_beams += 1
            self._doubtful.append(Window(position, self._sure_from - position))
            self._warnings.write(
                "late",
                f"a beam was queued {(effective - position) / self.rate_hz * 1e3:.2f} ms late, "
                f"so its samples are not used ({self.late_beams} late so far)",
                tally=False,
            )

    def _read(self, windows: Sequence[Window]) -> Iterator[Captured]:
        start, self._next_unread = windows[0].start, windows[-1].end
        count = self._next_unread - start
        wait_s = max(self._next_unread - self._now(), 0) / self.rate_hz
        with self._devices.using("capture") as radio:
            if not hasattr(radio, "let_pass"):  # an emulated clock may stand still for any time
                self.overdue_at_s = time.monotonic() + _PATIENCE_S + _PATIENCE_FACTOR * wait_s
            try:
                rows = self._devices.rows(radio.capture_at(start, count), count)
            finally:
                self.overdue_at_s = math.inf
            cuts = [self._cut(rows, start, window) for window in windows]
        for window, samples in zip(windows, cuts, strict=True):
            for one in self._doubtful:
                first, end = max(one.start - window.start, 0), max(one.end - window.start, 0)
                samples[:, first:end] = np.nan
            yield Captured(window.start, samples)


def _runs(windows: Sequence[Window]) -> list[list[Window]]:
    runs = [[windows[0]]]
    for window in windows[1:]:
        if window.start - runs[-1][-1].end > _BRIDGED:
            runs.append([])
        runs[-1].append(window)
    return runs
