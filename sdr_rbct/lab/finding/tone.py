"""Choosing which carrier is the pilot, and keeping to it."""

from collections.abc import Hashable

import numpy as np

from sdr_rbct.lab.finding.carriers import Carrier, follow
from sdr_rbct.lab.finding.lines import Lines, split_lines
from sdr_rbct.lab.finding.sighting import Sighting, turning, unexplained
from sdr_rbct.numerics.dtypes import Complexes, Reals

_SETTLING_CAPTURES = 8
_LOST_AFTER = 64  # captures
_MEMORY_RATE = 1 / 32


class ToneSearch:
    """Prefers a carrier that changes with the beam, then one away from 0 Hz, then the strongest.

    Once settled on one, it takes another only while that one is lost, and never one that was heard
    beside it.
    """

    def __init__(self, length: int, window: tuple[float, float]) -> None:
        self._length, self._window = length, window
        self.carriers: list[Carrier] = []
        self.pilot: Carrier | None = None
        self.changes = 0  # of mind about which carrier is the pilot
        self._settled: list[Carrier] = []  # the earliest has the best claim
        self._captures = 0
        self._mean_powers: Reals | float = 0.0

    def sight(self, capture: Complexes, position: int | None, beam: Hashable) -> Sighting:
        lines = split_lines(capture)
        follow(self.carriers, lines, beam)
        self._captures += 1
        chosen = self._choose()
        self.changes += self.pilot is not None and chosen is not self.pilot
        self.pilot = chosen
        cycles, value = (chosen.cycles, chosen.value) if chosen else self._faintest(lines)
        is_clear = bool(chosen and not chosen.missed)
        noise = unexplained(lines.rest, cycles, self._length)
        return Sighting(value, cycles, lines.noise_power, is_clear, noise)

    def _choose(self) -> Carrier | None:
        self._settled = [one for one in self._settled if one in self.carriers]
        if held := next((one for one in self._settled if one.missed < _LOST_AFTER), None):
            for other in self.carriers:
                other.is_rival |= other is not held and not (held.missed or other.missed)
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
        if best and best.follows_beam and best.sightings > 1:
            if self._captures >= _SETTLING_CAPTURES:
                self._settled.append(best)
            return best
        return self._settled[0] if self._settled else best

    def _faintest(self, lines: Lines) -> tuple[float, complex]:
        """A pilot too weak to stand out in one capture still does in the mean of earlier ones."""
        grid, count = np.fft.fftfreq(len(lines.rest_powers)), len(lines.rest)
        allowed = (self._window[0] <= grid) & (grid <= self._window[1])
        cycles = float(grid[np.argmax(np.where(allowed, self._mean_powers, -1))])
        self._mean_powers += _MEMORY_RATE * (lines.rest_powers - self._mean_powers)
        return cycles, complex(turning(-cycles, count) @ lines.rest) / count
