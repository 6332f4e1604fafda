"""The blocks of a burst, one for each of the cell's beams: their numbers, and which to follow.

A block's reference symbols give its index modulo 8. The rest is in the PBCH, which is not decoded.
But a burst has uneven gaps, so each block that is heard rules out some places for the others.
"""

import heapq
from typing import NamedTuple

from sdr_rbct.lab.cell.block_signals import INDICES
from sdr_rbct.lab.cell.numerology import Numerology

HYSTERESIS = 10 ** (2 / 10)

_LEAST_COMPARISONS = 3
_PLAIN_RATIO = 4.0  # needs only one comparison
_FAR_BLOCKS = 24
_MEMORY = 0.75  # of a level, at each comparison
_RIVALS, _VISITS = 2, 4  # blocks a burst: the strongest others, and the rest in turn


class BlockPlace(NamedTuple):
    offset: float  # samples after the block that was found first
    index_mod_8: int


class _Comparison(NamedTuple):
    """Two powers that were measured in the same bursts, and so on the same receive beams."""

    other: float = 0.0
    serving: float = 0.0
    times_heard: int = 0  # in a row

    @property
    def ratio(self) -> float:
        return self.other / max(self.serving, 1e-3 * self.other, 1e-300)


class TransmitBeams:
    def __init__(self, sizes: Numerology, first_index: int) -> None:
        # Each way to number the blocks that agrees with the first one's index, lowest first.
        self._numberings = [
            {
                BlockPlace(round(start - starts[first], 2), number % INDICES): number
                for number, start in enumerate(starts.tolist())
            }
            for starts in sizes.bursts()
            for first in range(first_index, len(starts), INDICES)
        ]
        self.serving = BlockPlace(0.0, first_index)
        self._heard = {self.serving}
        self._comparisons: dict[BlockPlace, _Comparison] = {}
        self._visited_in: dict[BlockPlace, int] = {}
        self._turn, self._block = 0, sizes.block
        self._rank_numberings()

    def number(self, place: BlockPlace) -> int:
        return next(one[place] for one in self._numberings if place in one)

    def to_watch(self) -> list[BlockPlace]:
        """The other blocks to measure in the next burst."""
        heard = [place for place, one in self._comparisons.items() if one.times_heard]
        rivals = sorted(heard, key=lambda place: -self._comparisons[place].ratio)[:_RIVALS]
        others = self.places - {self.serving, *rivals}
        self._turn += 1
        in_turn = heapq.nlargest(_VISITS, sorted(others), key=self._urgency)
        self._visited_in.update(dict.fromkeys(rivals + in_turn, self._turn))
        return rivals + in_turn

    def _urgency(self, place: BlockPlace) -> float:
        """Blocks that are close in time mostly point close together, so those come round sooner."""
        blocks_away = abs(place.offset - self.serving.offset) / self._block
        return (self._turn - self._visited_in.get(place, 0)) / min(1 + blocks_away, _FAR_BLOCKS)

    def nearest(self, place: BlockPlace, lateness: float) -> BlockPlace:
        """The block that was really heard: two numberings may differ by only a longer prefix."""
        alike = (one for one in self.places | {place} if one.index_mod_8 == place.index_mod_8)
        return min(alike, key=lambda one: abs(one.offset - place.offset - lateness))

    def note_heard(self, place: BlockPlace) -> None:
        if place not in self._heard:
            self._heard.add(place)
            self._rank_numberings()

    def compare(self, place: BlockPlace, power: float | None, serving_power: float) -> None:
        """`power` is None if that block was not heard."""
        old = self._comparisons.get(place, _Comparison())
        self._comparisons[place] = _Comparison(
            _MEMORY * old.other + (power or 0),
            _MEMORY * old.serving + serving_power,
            0 if power is None else old.times_heard + 1,
        )

    def choose(self) -> None:
        ratios = {
            place: one.ratio
            for place, one in self._comparisons.items()
            if one.times_heard
            and one.ratio > (HYSTERESIS if one.times_heard >= _LEAST_COMPARISONS else _PLAIN_RATIO)
        }
        if ratios:
            self.serving, self._comparisons = max(ratios, key=ratios.__getitem__), {}

    def _rank_numberings(self) -> None:
        """One block may have been an echo, so it takes two to rule a numbering out."""
        self._numberings.sort(key=lambda one: len(self._heard - one.keys()))
        allowed = len(self._heard - self._numberings[0].keys()) + 1
        likely = (one for one in self._numberings if len(self._heard - one.keys()) <= allowed)
        self.places = {place for one in likely for place in one}
