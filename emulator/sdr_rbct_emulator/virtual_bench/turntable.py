"""A turntable under the virtual bench's array, with a clock and a log of its own."""

import threading
import time
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct_emulator.virtual_bench.stage import Stage

_LOG_INTERVAL_S = 0.02


class Turntable:
    """Its clock starts when it is made, so make it as the stage's first slot begins."""

    def __init__(self, stage: Stage, speed_deg_per_s: float, is_placed: bool) -> None:
        self._stage, self._speed_deg_per_s = stage, speed_deg_per_s
        self._start_s = time.monotonic()
        self._route = np.zeros((2, 1))  # a row of times, and a row of the angles then
        self._elevation_deg, self._departure_deg = 0.0, (0.0, 0.0)
        self._is_placed = is_placed  # and not following a scenario
        self._is_turning = False
        self._lock = threading.Lock()

    def _now_s(self) -> float:
        return time.monotonic() - self._start_s

    def move(
        self, angle_deg: float, elevation_deg: float, departure_deg: tuple[float, float]
    ) -> None:
        with self._lock:
            self._route, self._is_placed = np.array([[0.0], [angle_deg]]), True
            self._elevation_deg, self._departure_deg = elevation_deg, departure_deg
            self._is_turning = False
        self._stage.move(angle_deg, elevation_deg, departure_deg)

    def turn(self, stops_deg: Sequence[float]) -> None:
        """Go to each angle in turn, at a steady speed."""
        with self._lock:
            now_s = self._now_s()
            angles_deg = np.array([np.interp(now_s, *self._route), *stops_deg])
            travel_deg = np.cumsum(abs(np.diff(angles_deg, prepend=angles_deg[0])))
            self._route = np.array([now_s + travel_deg / self._speed_deg_per_s, angles_deg])
            self._is_placed = self._is_turning = True
        self._stage.follow(self._route, self._elevation_deg, self._departure_deg)

    def release(self) -> None:
        """A scenario moves the source from now on, so the log pauses."""
        with self._lock:
            self._is_placed = self._is_turning = False

    def run(self, file: TextIO | None, stop: Shutdown) -> None:
        """Log the source's direction, a whole row at a time, and say when a turn ends."""
        columns = 1 + self._stage.profile.axes
        if file:
            print(
                *("time_s", "angle_deg", "elevation_deg")[:columns],
                "unix_time_s",
                sep=",",
                file=file,
            )
        while not stop.requested:
            with self._lock:
                now_s = self._now_s()
                row = now_s, np.interp(now_s, *self._route), self._elevation_deg
                if file and self._is_placed:
                    file.write(
                        ",".join(f"{one:.3f}" for one in (*row[:columns], time.time())) + "\n"
                    )
                    file.flush()
                if self._is_turning and now_s >= self._route[0, -1]:
                    self._is_turning = False
                    log.info("the turntable has stopped at %g deg", row[1])
            time.sleep(_LOG_INTERVAL_S)
