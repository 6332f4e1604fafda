"""Where a cell's synchronisation blocks lie in time: TS 38.211, 5.3.1, and TS 38.213, 4.1."""

from dataclasses import dataclass

import numpy as np

from sdr_rbct.numerics.dtypes import Reals

SUBCARRIERS = 240
SYMBOLS = 4

_PREFIX_SHARE = 144 / 2048
_LONGER_PREFIX_S = 16 / 30.72e6  # added to the first symbol of every half millisecond
_PAIRS = [symbol + 14 * n for n in range(4) for symbol in (2, 8)]
_FOURS = [symbol + 28 * n for n in range(19) if n % 5 != 4 for symbol in (4, 8, 16, 20)]
_EIGHTS = [
    symbol + 56 * n for n in range(9) if n != 4 for symbol in (8, 12, 16, 20, 32, 36, 40, 44)
]
# Each block's first symbol, by subcarrier spacing: case A, cases C and B, case D, and case E.
FIRST_SYMBOLS = {15e3: [_PAIRS], 30e3: [_PAIRS, _FOURS[:8]], 120e3: [_FOURS], 240e3: [_EIGHTS]}


@dataclass(frozen=True)
class Numerology:
    """Its lengths are in samples, and need not be whole."""

    spacing_hz: float
    rate_hz: float

    @property
    def is_fr2(self) -> bool:
        """Whether it is a spacing of the millimetre bands, whose bursts hold 64 blocks."""
        return self.spacing_hz >= 120e3

    @property
    def useful(self) -> float:
        return self.rate_hz / self.spacing_hz

    @property
    def prefix(self) -> float:
        return self.useful * _PREFIX_SHARE

    @property
    def symbol(self) -> float:
        return self.useful + self.prefix

    @property
    def block(self) -> float:
        """No block holds one of the longer prefixes."""
        return SYMBOLS * self.symbol

    def bursts(self) -> list[Reals]:
        """For each pattern that this spacing allows, the blocks' starts in their half frame."""
        per_half_ms = round(7 * self.spacing_hz / 15e3)
        return [
            first * self.symbol + (first // per_half_ms + 1) * _LONGER_PREFIX_S * self.rate_hz
            for first in map(np.array, FIRST_SYMBOLS[self.spacing_hz])
        ]
