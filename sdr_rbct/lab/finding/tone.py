"""Choosing which carrier is the pilot, and keeping to it."""

from collections.abc import Hashable

import numpy as np

from sdr_rbct.lab.finding.carriers import Carrier, Lines, follow, split_lines
from sdr_rbct.lab.finding.detection import Detection, turning, unexplained
from sdr_rbct.numerics.dtypes import Complexes, Reals

_SHORTEST_SWEEP, _LONGEST_SWEEP = 8, 256  # captures
_CROSSING_BINS = 2.0
_MEMORY_RATE = 1 / 32


class ToneSearch:
    """Prefers a carrier that changes with the beam, then one away from 0 Hz, then the strongest.

    The choice is fixed after a whole sweep, since the first beams may favour a weaker carrier.
    After that it changes only while the chosen carrier is lost, and never to one that appeared
    later while the chosen one was present.
    """

    def __init__(self, length: int, window: tuple[float, float]) -> None:
        self._length, self._window = length, window
        self.carriers: list[Carrier] = []
        self.pilot: Carrier | None = None
        self.changes = 0  # how often another carrier has been chosen as the pilot
        self._settled: list[Carrier] = []  # in order of preference, the earliest first
        self._passed_over: list[Carrier] = []  # present but not chosen, perhaps wrongly
        self._captures, self._has_swept = 0, False
        self._visits: dict[Hashable, tuple[int, int]] = {}  # a beam's last capture, and `changes`
        self._mean_powers: Reals | float = 0.0

    def detect(self, capture: Complexes, position: int | None, beam: Hashable) -> Detection:
        # While the pilot drifts across 0 Hz, the DC is taken to stay as it was.
        is_crossing = self.pilot and abs(self.pilot.cycles) * capture.shape[1] < _CROSSING_BINS
        held = [one for one in self.carriers if is_crossing and one.is_radios_dc]
        held = [one for one in held if one is not self.pilot]
        lines = split_lines(capture - sum(one.values[:, None] for one in held))
        followed = [one for one in self.carriers if one not in held]
        follow(followed, lines, beam)
        self.carriers = held + followed
        self._captures += 1
        self._has_swept = self._has_swept or self._ends_sweep(beam)
        chosen = self._choose()
        self.changes += self.pilot is not None and chosen is not self.pilot
        self.pilot = chosen
        cycles, values = (chosen.cycles, chosen.values) if chosen else self._faintest(lines)
        is_clear = bool(chosen and not chosen.missed)
        noise = unexplained(lines.rest, cycles, self._length)
        return Detection(values, cycles, lines.noise_power, is_clear, noise)

    @property
    def has_settled(self) -> bool:
        return bool(self.pilot and self.pilot.acquisition.is_locked)

    @property
    def has_lost_pilot(self) -> bool:
        return bool(self.pilot and self.pilot.acquisition.is_silent)

    def _ends_sweep(self, beam: Hashable) -> bool:
        """Whether a beam has recurred, which ends a sweep.

        Repeats after a new choice do not count.
        """
        last, changes = self._visits.get(beam, (self._captures, -1))
        self._visits[beam] = self._captures, self.changes
        if len(self._visits) < _SHORTEST_SWEEP:
            return self._captures >= _SHORTEST_SWEEP * (1 if beam is None else 4)
        has_come_round = self._captures - last >= _SHORTEST_SWEEP and changes == self.changes
        return has_come_round or self._captures >= _LONGEST_SWEEP

    def _choose(self) -> Carrier | None:
        self._settled = [one for one in self._settled if one in self.carriers]
        if held := next((one for one in self._settled if not one.acquisition.is_silent), None):
            for other in self.carriers:
                is_beside = other is not held and not (held.missed or other.missed)
                other.is_rival |= is_beside and other not in self._passed_over
            return held
        low, high = self._window
        best = max(
            (
                one
                for one in self.carriers
                if low <= one.cycles <= high
                and not (one.is_radios_dc or one.is_rival or one in self._settled)
            ),
            key=lambda one: (one.follows_beam, not one.is_dc, one.largest),
            default=None,
        )
        if best and best.follows_beam and best.detections > 1:
            if self._has_swept and not best.acquisition.is_silent:
                best.acquisition.confirm()
                self._settled.append(best)
                self._passed_over = list(self.carriers)
            return best
        return self._settled[0] if self._settled else best

    def _faintest(self, lines: Lines) -> tuple[float, Complexes]:
        """A pilot too weak to stand out in one capture still does in the mean of earlier ones."""
        grid, count = np.fft.fftfreq(len(lines.rest_powers)), lines.rest.shape[1]
        allowed = (self._window[0] <= grid) & (grid <= self._window[1])
        cycles = float(grid[np.argmax(np.where(allowed, self._mean_powers, -1))])
        self._mean_powers += _MEMORY_RATE * (lines.rest_powers - self._mean_powers)
        return cycles, lines.rest @ turning(-cycles, count) / count
