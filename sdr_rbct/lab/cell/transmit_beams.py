"""The blocks of a burst, one for each of the cell's beams: their numbers, and which to follow.

A block's reference symbols give its index modulo 8. The rest is in the PBCH. Until one is decoded,
a burst's uneven gaps help: each block that is heard rules out some places for the others.
"""

import bisect
import heapq
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdr_rbct.lab.cell.block_signals import INDICES
from sdr_rbct.lab.cell.numerology import Numerology

HYSTERESIS = 10 ** (2 / 10)

_FAR_BLOCKS = 24
_TRUSTED_SNR = 600.0  # a burst with this SNR has as much weight as all earlier ones
_LEAST_SHARE = 0.1
_RIVALS, _VISITS = 3, 3  # blocks a burst: the strongest others, and the rest in rotation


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
        """The other blocks to measure in the next burst.

        Blocks that are close in time mostly point close together, so those come round sooner.
        """
        self._turn += 1
        others = [place for place in self._in_order if place != self.serving]
        offsets = np.array([place.offset for place in others])
        blocks_away = abs(offsets - self.serving.offset) / self._block
        ages = self._turn - np.array([self._visited_in.get(place, 0) for place in others])
        urgencies = ages / np.minimum(1 + blocks_away, _FAR_BLOCKS)
        nearest = [others[number] for number in blocks_away.argsort(kind="stable")[:2]]
        rivals = list(dict.fromkeys(self._rivals() + nearest))
        by_urgency = (others[number] for number in (-urgencies).argsort(kind="stable"))
        in_turn = list(itertools.islice((one for one in by_urgency if one not in rivals), _VISITS))
        self._visited_in.update(dict.fromkeys(rivals + in_turn, self._turn))
        return rivals + in_turn

    def whole_burst(self) -> list[BlockPlace]:
        """Every place that a block may have, in order. Of two that overlap, the likelier."""
        chosen = [self.serving]
        for place in (one for numbering in self._numberings for one in numbering):
            after = bisect.bisect(chosen, place)
            gaps = (abs(one.offset - place.offset) for one in chosen[max(after - 1, 0) : after + 1])
            if place in self.places and min(gaps) > self._block - 1:
                chosen.insert(after, place)
        return chosen

    def start_afresh(self, powers: dict[BlockPlace, float]) -> None:
        """Forget the shares from before a loss of the link, and follow the strongest of these."""
        if total := sum(powers.values()):
            self._shares = {place: power / total for place, power in powers.items()}
            self.serving = max(powers, key=powers.__getitem__)

    def _rivals(self) -> list[BlockPlace]:
        others = (place for place, share in self._shares.items() if share and place != self.serving)
        return heapq.nlargest(_RIVALS, others, key=self._shares.__getitem__)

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
        self._in_order = sorted(self.places)
