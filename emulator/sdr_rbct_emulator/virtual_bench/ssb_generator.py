"""The synchronisation blocks of 3GPP TS 38.211, written apart from the front end's search."""

from collections.abc import Sequence

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals
from sdr_rbct_emulator.virtual_bench.bch_encoder import PBCH_BITS, encode_bch

BLOCK_SYMBOLS, BLOCK_SUBCARRIERS, SLOT_SYMBOLS = 4, 240, 14
PREFIX_SHARE = 144 / 2048
_SYNC = slice(56, 183)
_GOLD_SKIP = 1600
# TS 38.213, 4.1: cases A and C above 3 GHz, and cases D and E.
_EIGHT = [first + 14 * n for n in range(4) for first in (2, 8)]
FIRST_SYMBOLS = {
    15e3: _EIGHT,
    30e3: _EIGHT,
    120e3: [first + 28 * n for n in range(19) if n % 5 < 4 for first in (4, 8, 16, 20)],
    240e3: [
        first + 56 * n
        for n in (0, 1, 2, 3, 5, 6, 7, 8)
        for first in (8, 12, 16, 20, 32, 36, 40, 44)
    ],
}


def _shift_register(state: int, degree: int, taps: Sequence[int], length: int) -> Integers:
    """x(n + degree) = Σ x(n + tap) mod 2, from the bits of `state`, lowest first."""
    mask, bits = sum(1 << tap for tap in taps), []
    for _ in range(length):
        bits.append(state & 1)
        state = state >> 1 | ((state & mask).bit_count() & 1) << (degree - 1)
    return np.array(bits)


def _m_sequence(state: int, tap: int, shift: int) -> Integers:
    return np.roll(1 - 2 * _shift_register(state, 7, (0, tap), 127), -shift)


def _qpsk(bits: Integers) -> Complexes:
    return np.asarray((1 - 2 * bits[..., ::2] + 1j * (1 - 2 * bits[..., 1::2])) / np.sqrt(2))


def _gold(seed: int, length: int) -> Integers:
    """5.2.1."""
    first = _shift_register(1, 31, (0, 3), _GOLD_SKIP + length)
    second = _shift_register(seed, 31, (0, 1, 2, 3), _GOLD_SKIP + length)
    return np.asarray(first ^ second)[_GOLD_SKIP:]


def _reference_symbols(identity: int, index: int) -> Complexes:
    """7.4.1.4.1."""
    seed = ((index + 1) * (identity // 4 + 1) << 11) + ((index + 1) << 6) + identity % 4
    return _qpsk(_gold(seed, 288))


class BlockGenerator:
    """One cell's blocks, as 7.4.3.1 lays them out. `max_blocks` is the standard's L_max."""

    def __init__(self, identity: int, max_blocks: int, half_frame: int) -> None:
        self._max_blocks, self._half_frame = max_blocks, half_frame
        self._scrambling = _gold(identity, 8 * PBCH_BITS)
        is_pbch = np.ones((BLOCK_SYMBOLS, BLOCK_SUBCARRIERS), bool)
        is_pbch[0] = is_pbch[2, 48:192] = False
        is_reference = is_pbch & (np.arange(BLOCK_SUBCARRIERS) % 4 == identity % 4)
        self._is_data = is_pbch & ~is_reference
        self._without_data = grids = np.zeros((8, *is_pbch.shape), complex)
        for index in range(8):
            grids[index, is_reference] = _reference_symbols(identity, index)
        group, sector = divmod(identity, 3)
        grids[:, 0, _SYNC] = _m_sequence(0b1110110, 4, 43 * sector)  # 7.4.2.2
        first_shift = 15 * (group // 112) + 5 * sector  # 7.4.2.3
        grids[:, 2, _SYNC] = _m_sequence(1, 4, first_shift) * _m_sequence(1, 1, group % 112)

    def grid(self, frame: int, index: int) -> Complexes:
        """(symbols, subcarriers)."""
        reference = index + 4 * self._half_frame if self._max_blocks == 4 else index % 8
        long_index = index if self._max_blocks == 64 else None
        bits = encode_bch(frame, self._half_frame, long_index, self._scrambling)
        grid = self._without_data[reference].copy()
        grid[self._is_data] = _qpsk(bits ^ self._scrambling.reshape(8, -1)[index % 8])  # 7.3.3.1
        return np.asarray(grid)


def symbol_starts_s(spacing_hz: float, blocks: int) -> Reals:
    """Where each block's four prefixes begin, from the start of the half frame (5.3.1)."""
    symbols = np.add.outer(FIRST_SYMBOLS[spacing_hz][:blocks], np.arange(BLOCK_SYMBOLS))
    long_prefixes = np.ceil(symbols / (7 * spacing_hz / 15e3))  # one opens each half millisecond
    return np.asarray(symbols * (1 + PREFIX_SHARE) / spacing_hz + long_prefixes * 16 / 30.72e6)
