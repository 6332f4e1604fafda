"""From a block's subcarriers to the PBCH's bits: TS 38.211, 7.3.3 and 7.4.3.1.

Each symbol may have come through another receive beam. So the symbols share only their paths'
delays, which matching pursuit finds, and each has its own gains and noise.
"""

import numpy as np

from sdr_rbct.lab.cell.block_reading import rotation, summed_power
from sdr_rbct.lab.cell.block_signals import PSS, SSS, known_symbols
from sdr_rbct.lab.cell.numerology import SUBCARRIERS, SYMBOLS
from sdr_rbct.numerics.dtypes import Reals, Samples

_BESIDE_SSS = slice(48, 192)  # the SSS and its guards
_DELAYS = np.linspace(-0.08, 0.08, 161)  # in useful lengths: over a prefix either way
_PATHS = rotation(-np.outer(_DELAYS, np.arange(SUBCARRIERS) - SUBCARRIERS // 2))
_MAX_PATHS = 12
_PATH_SNR = 12.0  # summed over the symbols: noise reaches it at some delay in one block of 40


def pbch_ratios(grid: Samples, identity: int, index_mod_8: int) -> Reals:
    """The scrambled bits' log-likelihood ratios, from (channel, symbol, subcarrier)."""
    known = known_symbols(identity)[index_mod_8]
    # The PSS is left out, since a third of all cells share it.
    response, noises = _estimate_channel(grid[:, PSS + 1 :], known[PSS + 1 :])
    combined = (grid[:, PSS + 1 :] * response.conj()).sum(axis=0) / noises
    is_data = np.tile(np.arange(SUBCARRIERS) % 4 != identity % 4, (SYMBOLS, 1))
    is_data[SSS, _BESIDE_SSS] = False
    return np.asarray(combined[is_data[PSS + 1 :]].astype(complex).view(float))


def _estimate_channel(grid: Samples, known: Samples) -> tuple[Samples, Reals]:
    """The response on every subcarrier, and each symbol's noise power."""
    is_known = known != 0
    counts = is_known.sum(axis=1, keepdims=True).astype(np.float32)
    left, response = grid * known.conj(), np.zeros_like(grid)
    least_noise = 1e-4 * summed_power(left).mean() + 1e-30
    for path in range(_MAX_PATHS):
        noises = summed_power(left).sum(axis=1, keepdims=True) / counts + least_noise
        gains = left @ _PATHS.conj().T / counts
        snrs = (summed_power(gains) * counts / noises).sum(axis=0)
        if path and snrs.max() < _PATH_SNR:
            break
        found = gains[..., snrs.argmax(), None] * _PATHS[snrs.argmax()]
        left, response = left - found * is_known, response + found
    return response, noises
