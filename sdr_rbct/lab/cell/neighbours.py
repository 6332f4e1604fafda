"""Other cells that send a block at the same time and frequency, as synchronous cells do.

Each is known by its SSS, and taken out by successive interference cancellation. A third of all
cells share a PSS, and nothing tells those apart in that symbol.
"""

from collections.abc import Sequence

import numpy as np

from sdr_rbct.lab.cell.block_signals import (
    CENTRE,
    PSS,
    SSS,
    known_symbols,
    primary_signals,
    secondary_signals,
)
from sdr_rbct.lab.cell.numerology import SUBCARRIERS
from sdr_rbct.numerics.dtypes import Reals, Samples

_DELAYS = np.linspace(-0.08, 0.08, 161)  # in useful lengths: over a prefix either way
_NUMBERS = np.arange(SUBCARRIERS) - SUBCARRIERS // 2
_BLOCK_TO_DELAYS = np.exp(2j * np.pi * np.outer(_NUMBERS, _DELAYS)).astype(np.complex64)
_TO_DELAYS = _BLOCK_TO_DELAYS[CENTRE]
_PBCH = slice(1, None, 2)  # the two symbols that it fills
_DECISION_ROUNDS = 4
_COARSE = 4  # delay steps: half of what an SSS resolves
_MAX_PATHS = 8
_PATH_SHARE = 0.08  # of the power left: noise reaches it once in 2,000 symbols
_NEW_CELL_SHARE = 0.2  # and this, for any identity, once in 40 million
_PBCH_SHARE = 0.15  # and this, for any index, once in 10,000 blocks
_LEAST_LEVEL = 0.01  # of the symbol's power
_MAX_NEIGHBOURS = 4


def shares_pss(identity: int, neighbours: Sequence[int]) -> bool:
    return any(one % 3 == identity % 3 for one in neighbours)


def without_neighbours(
    grid: Samples, identity: int, index: int, neighbours: Sequence[int]
) -> Samples:
    """(channel, symbol, subcarrier). A PSS that a neighbour shares is blanked."""
    if not neighbours:
        return grid
    grid, cells = grid.copy(), np.array([identity, *neighbours])
    grid[:, SSS, CENTRE] -= _parts(grid[:, SSS, CENTRE], secondary_signals()[cells])[1:].sum(0)
    if shares_pss(identity, neighbours):
        grid[:, PSS] = 0
    else:
        grid[:, PSS, CENTRE] -= _parts(grid[:, PSS, CENTRE], primary_signals()[cells % 3])[1:].sum(
            0
        )
    for neighbour in neighbours:
        _cancel_pbch(grid[:, _PBCH], identity, index, neighbour)
    return grid


def new_neighbours(grid: Samples, known: Sequence[int]) -> tuple[int, ...]:
    """The identities in a block's SSS, besides the known ones."""
    sss, cells = grid[:, SSS, CENTRE], list(known)
    signals = secondary_signals().astype(np.float32)
    least = _LEAST_LEVEL * _energy(sss)
    while len(cells) <= _MAX_NEIGHBOURS:
        left = sss - _parts(sss, secondary_signals()[cells]).sum(axis=0)
        turned = np.ascontiguousarray(left[:, :, None] * _TO_DELAYS[:, ::_COARSE])
        fits = (signals @ turned.view(np.float32)).view(np.complex64)
        energies = (abs(fits) ** 2).sum(axis=0).max(axis=1) / len(_TO_DELAYS)
        energies[cells] = 0
        if not energies.max() > max(_NEW_CELL_SHARE * _energy(left), least):
            break
        cells.append(int(energies.argmax()))
    return tuple(cells[len(known) :])


def _parts(symbol: Samples, signals: Reals) -> Samples:
    """What each signal adds to (channel, subcarrier), found path by path by matching pursuit."""
    signs = signals.astype(np.float32)
    parts, left = np.zeros((len(signals), *symbol.shape), np.complex64), symbol
    for _ in range(_MAX_PATHS):
        gains = (signs[:, None] * left) @ _TO_DELAYS / len(_TO_DELAYS)
        energies = (abs(gains) ** 2).sum(axis=1) * len(_TO_DELAYS)
        if energies.max() <= _PATH_SHARE * _energy(left):
            break
        signal, delay = np.unravel_index(energies.argmax(), energies.shape)
        path = np.outer(gains[signal, :, delay], signs[signal] * _TO_DELAYS[:, delay].conj())
        parts[signal] += path
        left = left - path
    return parts


def _cancel_pbch(pbch: Samples, identity: int, index: int, neighbour: int) -> None:
    """In place, and only from the subcarriers of the own cell's reference symbols.

    The neighbour's data there is not known, so it takes soft decisions, which improve in turn
    with the estimate of the own cell's path.
    """
    own_comb, other_comb = slice(identity % 4, None, 4), slice(neighbour % 4, None, 4)
    references = known_symbols(neighbour)[:, _PBCH]
    other_index, other_path = _strongest_path(pbch, references, other_comb)
    energy = _energy(pbch[..., other_comb])
    if _energy(other_path[..., other_comb]) <= _PBCH_SHARE * energy:
        return
    if own_comb == other_comb:
        _, own_path = _strongest_path(pbch, known_symbols(identity)[[index], _PBCH], own_comb)
        without_own = pbch - own_path * known_symbols(identity)[index, _PBCH]
        pbch -= _strongest_path(without_own, references, other_comb)[1] * references[other_index]
        return
    own, received = known_symbols(identity)[[index], _PBCH], pbch[..., own_comb].copy()
    other_path = other_path[..., own_comb]
    for _ in range(_DECISION_ROUNDS):
        own_part = (_strongest_path(pbch, own, own_comb)[1] * own)[..., own_comb]
        matched = ((received - own_part) * other_path.conj()).sum(axis=0)
        hard = (np.sign(matched.real) + 1j * np.sign(matched.imag)) / 2**0.5
        noises = (abs(received - own_part - other_path * hard) ** 2).mean(axis=(0, 2))
        ratios = 2**0.5 * matched / (noises[:, None] + 1e-30)
        soft = (np.tanh(ratios.real) + 1j * np.tanh(ratios.imag)) / 2**0.5
        pbch[..., own_comb] = received - other_path * soft


def _strongest_path(pbch: Samples, references: Samples, comb: slice) -> tuple[int, Samples]:
    """Which of (choice, symbol, subcarrier) fits best, and its response on every subcarrier."""
    to_delays = _BLOCK_TO_DELAYS[comb]
    gains = (pbch[..., comb] * references[:, None, :, comb].conj()) @ to_delays / len(to_delays)
    fits = (abs(gains) ** 2).sum(axis=(1, 2))
    choice, delay = np.unravel_index(fits.argmax(), fits.shape)
    return int(choice), gains[choice, :, :, delay, None] * _BLOCK_TO_DELAYS[:, delay].conj()


def _energy(values: Samples) -> float:
    return float(np.vdot(values, values).real)
