"""Which of a burst's blocks are worth reading: a matched filter on all of them at once."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from sdr_rbct.lab.cell.block_reading import Cell, rotation, summed_power
from sdr_rbct.lab.cell.block_signals import known_symbols
from sdr_rbct.lab.cell.numerology import SUBCARRIERS
from sdr_rbct.numerics.dtypes import Reals, Samples

_DELAYS = 384  # over a useful length
_NOISE_PEAK = 6.0  # about the highest match of noise within a prefix, against its mean


def block_strengths(
    blocks: Samples, indices: Sequence[int], symbols: Sequence[int], cell: Cell
) -> Reals:
    """Each block's best match in these symbols, within a prefix of its time, less that of noise.

    `blocks` is (channel, block, sample). Times are rounded to whole samples, which serves to rank.
    """
    sizes = cell.numerology
    times = np.arange(round(sizes.useful))
    firsts = (sizes.prefix + sizes.symbol * np.array(symbols)).astype(int)
    windows = blocks.take(firsts[:, None] + times, axis=2, mode="clip")
    windows -= windows.mean(axis=3, keepdims=True)  # the radio's DC
    windows *= rotation(times.astype(float) * (-cell.offset_hz / sizes.rate_hz))
    spectra = fft.fft(windows.conj() if cell.is_mirrored else windows, overwrite_x=True)
    grid = spectra.take(np.arange(SUBCARRIERS) - SUBCARRIERS // 2, axis=3, mode="wrap")
    known = known_symbols(cell.identity)[np.ix_(indices, symbols)]
    grid *= known.conj() / np.count_nonzero(known, axis=2, keepdims=True)
    powers = summed_power(fft.ifft(grid, _DELAYS))
    reach = round(_DELAYS * sizes.prefix / sizes.useful)
    peaks = powers.take(np.arange(-reach, reach + 1), axis=2).max(axis=2)
    return np.asarray((peaks - _NOISE_PEAK * powers.mean(axis=2)).max(axis=1))
