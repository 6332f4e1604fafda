"""What a bench asks of its open drivers, whether they are timed or not."""

import abc
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.lab.drivers.devices import Devices
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.listener import Captured, Listener, Occasion, Window
from sdr_rbct.numerics.dtypes import Complexes


class OccasionCaptures(NamedTuple):
    occasion: Occasion
    captures: list[Captured]
    start_s: float  # of the first probe
    held_s: float = 0.0  # how long probes were queued for, in place of the data beam


class Rig(abc.ABC):
    """Times are in seconds on the bench's clock."""

    notice_s = 0.0  # how long before its time a probe or a data beam should be asked for
    overdue_at_s = math.inf  # on the monotonic clock: when to give up the capture under way

    def __init__(self, devices: Devices) -> None:
        self._devices = devices
        self.data_beam: BeamSetting | None = None
        self._schedule: deque[tuple[float, BeamSetting]] = deque()
        self._has_clipped = False

    @abc.abstractmethod
    def clock_s(self) -> float: ...

    @abc.abstractmethod
    def play(self) -> None:
        """Put the data beam in force, and any later one whose turn has come."""

    @abc.abstractmethod
    def observe(
        self, listener: Listener, beams: Sequence[BeamSetting], not_before_s: float
    ) -> OccasionCaptures:
        """Capture the listener's next occasion, with as many of these beams as it holds."""

    @abc.abstractmethod
    def discard(self) -> None:
        """Drop every sample that was taken before now."""

    @abc.abstractmethod
    def capture(self, count: int) -> Captured:
        """The next samples."""

    def hold(self, beam: BeamSetting, later: Iterable[tuple[float, BeamSetting]] = ()) -> None:
        """Replace the data beam, and those to come."""
        self.data_beam, self._schedule = beam, deque(later)

    def take_clipping(self) -> bool:
        """Whether the converter has overloaded since this was last asked."""
        has_clipped, self._has_clipped = self._has_clipped, False
        return has_clipped

    def _advance_schedule(self, time_s: float) -> None:
        while self._schedule and self._schedule[0][0] <= time_s:
            self.data_beam = self._schedule.popleft()[1]

    def _cut(self, rows: NDArray[Any], position: int, window: Window) -> Complexes:
        """A window of the samples that begin at `position`. What they do not cover is lost."""
        samples = np.full((len(rows), window.length), np.nan, complex)
        first, end = max(window.start, position), min(window.end, position + rows.shape[1])
        if first < end:
            with np.errstate(invalid="ignore"):
                covered = rows[:, first - position : end - position]
                samples[:, first - window.start : end - window.start] = covered
        limit = self._devices.settings.full_scale
        overloads = limit is not None and limit <= abs(samples.view(float)).max() < np.inf
        self._has_clipped |= bool(overloads or self._devices.drivers["capture"].clipped)
        return samples


def describe_reset(earlier: int, later: int) -> str:
    return (
        f"the radio's clock was reset: its position went back from {earlier} to {later}. "
        "Let nothing else set the radio's time or restart its stream"
    )
