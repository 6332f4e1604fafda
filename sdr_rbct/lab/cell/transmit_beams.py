"""The blocks of a burst, one for each of the cell's beams: their numbers, and which to follow.

A block's reference symbols give its index modulo 8. The rest is in the PBCH. Until one is decoded,
a burst's uneven gaps help: each block that is heard rules out some places for the others.
"""

import heapq
import math
from collections.abc import Iterable
from typing import NamedTuple

from sdr_rbct.lab.cell.block_signals import INDICES
from sdr_rbct.lab.cell.numerology import Numerology

HYSTERESIS = 10 ** (2 / 10)

_FAR_BLOCKS = 24
_TRUSTED_SNR = 600.0  # a burst this clear counts as much as all before it
_LEAST_SHARE = 0.1
_RIVALS, _VISITS = 3, 3  # blocks a burst: the strongest others, and the rest in turn


class BlockPlace(NamedTuple):
    offset: float  # samples after the block that was found first
    index_mod_8: int


def steadying_gain(own_power: float, others_power: float) -> float:
    """Raises a block to the power of all the strong ones together.

    One block dips by 4 dB or more as the user crosses to the next, but their sum hardly does.
    """
    total = own_power + others_power
    return math.sqrt(total / max(own_power, _LEAST_SHARE * total)) if total > 0 else 1.0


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
        self._shares = {self.serving: 1.0}  # of the power that a burst brings
        self._visited_in: dict[BlockPlace, int] = {}
        self._turn, self._block, self._bursts = 0, sizes.block, sizes.bursts()
        self._rank_numberings()

    def number(self, place: BlockPlace) -> int:
        return next(one[place] for one in self._numberings if place in one)

    def number_serving(self, index: int) -> None:
        """From the serving block's PBCH."""
        offset, index_mod_8 = self.serving
        shift = (index_mod_8 - index) % INDICES  # 4 in the second half frame of a short burst
        self._numberings = [
            {
                BlockPlace(
                    round(offset + start - float(starts[index]), 2), (n + shift) % INDICES
                ): n
                for n, start in enumerate(starts[: len(starts) - shift].tolist())
            }
            for starts in self._bursts
        ]
        self._rank_numberings()
        self._shares = {one: share for one, share in self._shares.items() if one in self.places}

    def to_watch(self) -> list[BlockPlace]:
        """The other blocks to measure in the next burst."""
        by_distance = sorted(self.places - {self.serving}, key=self._blocks_away)
        rivals = list(dict.fromkeys(self._rivals() + by_distance[:2]))
        others = self.places - {self.serving, *rivals}
        self._turn += 1
        in_turn = heapq.nlargest(_VISITS, sorted(others), key=self._urgency)
        self._visited_in.update(dict.fromkeys(rivals + in_turn, self._turn))
        return rivals + in_turn

    def _rivals(self) -> list[BlockPlace]:
        others = (place for place, share in self._shares.items() if share and place != self.serving)
        return heapq.nlargest(_RIVALS, others, key=self._shares.__getitem__)

    def _blocks_away(self, place: BlockPlace) -> float:
        return abs(place.offset - self.serving.offset) / self._block

    def _urgency(self, place: BlockPlace) -> float:
        """Blocks that are close in time mostly point close together, so those come round sooner."""
        age = self._turn - self._visited_in.get(place, 0)
        return age / min(1 + self._blocks_away(place), _FAR_BLOCKS)

    def nearest(self, place: BlockPlace, lateness: float) -> BlockPlace:
        """The block that was really heard: two numberings may differ by only a longer prefix."""
        alike = (one for one in self.places | {place} if one.index_mod_8 == place.index_mod_8)
        return min(alike, key=lambda one: abs(one.offset - place.offset - lateness))

    def note_heard(self, place: BlockPlace) -> None:
        if place not in self._heard:
            self._heard.add(place)
            self._rank_numberings()

    def compare(self, powers: dict[BlockPlace, float], snr: float) -> None:
        """Of blocks in one burst, on one receive beam. `snr` is that of them all."""
        total, trust = sum(powers.values()), snr / (snr + _TRUSTED_SNR)
        for place, power in powers.items():
            old = self._shares.setdefault(place, 0)
            if total and len(powers) > 1:
                self._shares[place] = old + trust * (power / total - old)

    def choose(self, among: Iterable[BlockPlace] = ()) -> None:
        best = max(among or self._shares, key=self._shares.__getitem__)
        if self._shares[best] > HYSTERESIS * self._shares[self.serving]:
            self.serving = best

    def steadying_gain(self) -> float:
        others = sum(self._shares[place] for place in self._rivals())
        return steadying_gain(self._shares[self.serving], others)

    def _rank_numberings(self) -> None:
        """One block may have been an echo, so it takes two to rule a numbering out."""
        self._numberings.sort(key=lambda one: len(self._heard - one.keys()))
        allowed = len(self._heard - self._numberings[0].keys()) + 1
        likely = (one for one in self._numberings if len(self._heard - one.keys()) <= allowed)
        self.places = {place for one in likely for place in one}
