"""Where in a capture's time and band a synchronisation block might be, judged by power alone.

Matching the PSS at every time and frequency of 20 ms takes seconds. But a block has an outline
that even a busy cell keeps: the 113 subcarriers beside its PSS are empty (TS 38.211, table
7.4.3.1-1), and are filled in the next symbol. A spectrogram shows that in milliseconds.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from sdr_rbct.lab.cell.block_reading import summed_power
from sdr_rbct.lab.cell.numerology import SUBCARRIERS, Numerology
from sdr_rbct.numerics.dtypes import Reals, Samples

_BAND = 8  # subcarriers in a column of the spectrogram
_SIDE, _MIDDLE = 7, 16  # columns beside the PSS, and in it
_CHUNK_SAMPLES = 1 << 16
_PART_SLACK = 1.2  # by which noise may leave one part of a block below the whole
_RISE = 1.7  # the most, from the PSS to the next symbols
_QUIET = 1.5  # empty subcarriers below this many times the usual power are in no traffic
_LEAST_CONTRASTS = 1.19, 1.62  # in quiet, and anywhere: noise reaches each about once in 20 ms
_SPUR_POWER = 16.0  # against the median of its neighbours
_NEIGHBOURS = 512  # bins of 1 kHz: far narrower than any block


def remove_spurs(rows: Samples, rate_hz: float) -> None:
    """Blank DC and steady tones, in place, a millisecond at a time."""
    rows -= rows.mean(axis=1, keepdims=True)
    size = _NEIGHBOURS * fft.next_fast_len(round(rate_hz / 1e3 / _NEIGHBOURS))
    last = rows.shape[1] - size
    for first in [*range(0, last, size), last] if last >= 0 else []:
        chunk = rows[:, first : first + size]
        spectrum = fft.fft(chunk)
        powers = summed_power(spectrum).reshape(-1, _NEIGHBOURS)
        usual = ndimage.maximum_filter1d(np.median(powers[:, ::8], axis=1), 3, mode="wrap")
        if (spurs := powers > _SPUR_POWER * usual[:, None]).any():
            chunk[:] = fft.ifft(spectrum * ~spurs.ravel())
        elif first:  # a steady tone would have shown
            return


def outlines(rows: Samples, sizes: Numerology) -> list[Iterator[tuple[int, float]]]:
    """Two rankings of a PSS's first sample and offset in Hz: for a weak cell, and a busy one."""
    size, hop = _BAND * round(sizes.useful / _BAND), round(sizes.symbol / 2)
    if rows.shape[1] < size + 6 * hop:
        return []
    powers = _spectrogram(rows, size, hop)
    places = powers.shape[1] - SUBCARRIERS // _BAND + 1
    narrow = _running_mean(powers, _SIDE)
    sides = (narrow[:, :places] + narrow[:, -places:]) / 2
    middle = _running_mean(powers, _MIDDLE)[:, _SIDE : _SIDE + places]
    # The frames are half a symbol apart. The last may reach into louder traffic.
    empty, wings, pss, pbch, sss = sides[:-6], sides[2:-4], middle[:-6], middle[2:-4], middle[4:-2]
    last = np.minimum(middle[6:] + sides[6:], _PART_SLACK * (pbch + wings))
    whole = (pss + pbch + wings + sss + last) / 6
    level = np.minimum(whole, _PART_SLACK * np.minimum(pss, np.minimum(wings, sss)))
    level *= np.maximum(pbch, sss) < _RISE * pss  # rejects the start of an uplink burst
    least = 1e-6 * whole.max() + 1e-37
    usual = np.quantile(whole[::5], 0.3, axis=0).astype(np.float32) + least
    contrasts = level / np.maximum(empty, usual) * (empty < _QUIET * usual), level / (empty + least)
    offsets_hz = (np.arange(places) * _BAND + (SUBCARRIERS - size) / 2) * sizes.rate_hz / size
    return [
        ((frame * hop, float(offsets_hz[place])) for frame, place in _peaks(contrast, threshold))
        for contrast, threshold in zip(contrasts, _LEAST_CONTRASTS, strict=True)
    ]


def _spectrogram(rows: Samples, size: int, hop: int) -> Reals:
    frames, step = sliding_window_view(rows, size, axis=1)[:, ::hop], _CHUNK_SAMPLES // size + 1
    columns = []
    for first in range(0, frames.shape[1], step):
        parts = fft.fft(frames[:, first : first + step]).view(np.float32)
        parts = parts.reshape(*parts.shape[:2], -1, 2 * _BAND)
        columns.append(np.einsum("ktfb,ktfb->tf", parts, parts))
    return np.asarray(fft.fftshift(np.concatenate(columns), axes=1))


def _running_mean(powers: Reals, width: int) -> Reals:
    means = ndimage.uniform_filter1d(powers, width, axis=1, origin=-(width // 2))
    return np.asarray(means[:, : powers.shape[1] - width + 1])


def _peaks(contrast: Reals, threshold: float) -> Iterator[tuple[int, int]]:
    """Rows and columns, highest first, without their neighbours."""
    is_left = contrast > threshold
    for row, column in np.argwhere(is_left)[np.argsort(-contrast[is_left])].tolist():
        if is_left[row, column]:
            is_left[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2] = False
            yield row, column
