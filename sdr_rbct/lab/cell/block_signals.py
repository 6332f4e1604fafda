"""What a synchronisation block is known to hold: TS 38.211, 7.4.1.4, 7.4.2 and 7.4.3."""

import functools

import numpy as np

from sdr_rbct.lab.cell.numerology import SUBCARRIERS, SYMBOLS
from sdr_rbct.numerics.dtypes import Integers, Reals, Samples

IDENTITIES = 1008
INDICES = 8  # that the PBCH's reference symbols tell apart
PSS, FIRST_PBCH, SSS, LAST_PBCH = range(SYMBOLS)
CENTRE = slice(56, 183)  # the subcarriers of the PSS and SSS

_LENGTH = 127
_GOLD_SKIPPED = 1600
_REFERENCES = 144


def _shift_register(seed: int, degree: int, taps: tuple[int, ...], length: int) -> Integers:
    """x(i + degree) = Σ x(i + tap) mod 2, where x(i) starts as bit i of the seed."""
    bits = np.zeros(length + degree, np.int64)
    bits[:degree] = seed >> np.arange(degree) & 1
    step = degree - max(taps)  # this many new bits depend only on known ones
    for start in range(0, length - degree, step):
        for tap in taps:
            bits[start + degree : start + degree + step] ^= bits[start + tap : start + tap + step]
    return bits[:length]


def _m_sequence(seed: int, tap: int, shifts: Integers) -> Reals:
    signs = 1.0 - 2 * _shift_register(seed, 7, (0, tap), _LENGTH)
    return np.asarray(signs[(shifts[:, None] + np.arange(_LENGTH)) % _LENGTH])


@functools.cache
def primary_signals() -> Reals:
    """The PSS, by the cell's identity modulo 3."""
    return _m_sequence(0b1110110, 4, 43 * np.arange(3))


@functools.cache
def secondary_signals() -> Reals:
    """The SSS, by the cell's identity."""
    group, sector = np.divmod(np.arange(IDENTITIES), 3)
    return _m_sequence(1, 4, 15 * (group // 112) + 5 * sector) * _m_sequence(1, 1, group % 112)


@functools.lru_cache(maxsize=16)
def gold_sequence(seed: int, length: int) -> Integers:
    """The pseudo-random bits of 5.2.1."""
    first = _shift_register(1, 31, (0, 3), _GOLD_SKIPPED + length)
    second = _shift_register(seed, 31, (0, 1, 2, 3), _GOLD_SKIPPED + length)
    return np.asarray(first ^ second)[_GOLD_SKIPPED:]


@functools.lru_cache(maxsize=16)
def known_symbols(identity: int) -> Samples:
    """(index modulo 8, symbol, subcarrier), with zeros for all else.

    The few reference symbols beside the SSS are left out, so that it has the PSS's band.
    """
    grids = np.zeros((INDICES, SYMBOLS, SUBCARRIERS), np.complex64)
    grids[:, PSS, CENTRE] = primary_signals()[identity % 3]
    grids[:, SSS, CENTRE] = secondary_signals()[identity]
    each = SUBCARRIERS // 4
    for index, grid in enumerate(grids):
        seed = (index + 1) * (2**11 * (identity // 4 + 1) + 2**6) + identity % 4
        signs = 1 - 2 * gold_sequence(seed, 2 * _REFERENCES)
        references = (signs[::2] + 1j * signs[1::2]) / np.sqrt(2)
        grid[[FIRST_PBCH, LAST_PBCH], identity % 4 :: 4] = references[:each], references[-each:]
    return grids
