"""Finding a cell in a capture: by a block's outline, then its PSS, then its SSS.

A match is scored by the share of its own subcarriers' power that it explains, so strong traffic
does not raise the score. For noise, a share above t has the probability (1 − t)¹²⁶.
"""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from sdr_rbct.lab.cell.block_outlines import outlines, remove_spurs
from sdr_rbct.lab.cell.block_reading import (
    BlockReading,
    Cell,
    demodulate,
    read_any_index,
    rotation,
    summed_power,
    without_spurs,
)
from sdr_rbct.lab.cell.block_signals import (
    CENTRE,
    IDENTITIES,
    SSS,
    primary_signals,
    secondary_signals,
)
from sdr_rbct.lab.cell.numerology import FIRST_SYMBOLS, SUBCARRIERS, Numerology
from sdr_rbct.numerics.dtypes import Reals, Samples
from sdr_rbct.profile.loading import Pilot

_PSS_SHARE = 0.11
_SSS_SHARE = 0.16  # noise passes for one of 336 identities once in 10 million tries
_VAIN_TRIES = 4, 2  # failed tries per ranking: at the likeliest spacings, and at the others
_FURTHER_BLOCKS = 8  # of each ranking, examined for other cells once a named one is found
_REACH = 32  # half subcarriers by which an outline may be off
_BINS = 256  # half subcarriers that hold the PSS
_LAGS = 384  # over two useful lengths
_NAMED_WITHIN = 24  # subcarriers from `pilot.offset_hz`
_LOCATED_SNR = 18.0  # of the PSS and SSS together
_MAX_LOCATED = 8


def spacings_hz(pilot: Pilot, rate_hz: float) -> list[float]:
    """Those that the profile allows and the band can hold, widest first."""
    allowed = [pilot.spacing_hz] if pilot.spacing_hz else sorted(FIRST_SYMBOLS, reverse=True)
    return [one for one in allowed if SUBCARRIERS * one <= rate_hz]


def is_named(cell: Cell, pilot: Pilot) -> bool:
    """Whether it is one that the profile's keys allow."""
    apart_hz = 0 if pilot.offset_hz is None else abs(cell.offset_hz - pilot.offset_hz)
    is_near = apart_hz <= _NAMED_WITHIN * cell.numerology.spacing_hz
    return is_near and pilot.cell_id in (None, cell.identity)


def find_blocks(rows: Samples, rate_hz: float, pilot: Pilot) -> Iterator[BlockReading]:
    """Blocks of any cell, the clearest of each spacing first. `rows` lose their spurs."""
    remove_spurs(rows, rate_hz)
    spacings, found = spacings_hz(pilot, rate_hz), list[BlockReading]()
    for spacing_hz in spacings:
        sizes, tried = Numerology(spacing_hz, rate_hz), set()
        is_likely = sizes.is_fr2 or spacing_hz == spacings[0]
        for ranking in outlines(rows, sizes):
            vain_tries = further_blocks = 0
            for outline in ranking:
                if outline in tried or any(_overlaps(block, *outline) for block in found):
                    continue
                tried.add(outline)
                if block := _examine(rows, sizes, *outline, pilot.cell_id):
                    found += (together := [block, *_neighbours_blocks(rows, block)])
                    yield from together
                vain_tries += block is None
                further_blocks += any(is_named(one.cell, pilot) for one in found)
                if vain_tries == _VAIN_TRIES[not is_likely] or further_blocks == _FURTHER_BLOCKS:
                    break
    if pilot.cell_id is not None and all(one.cell.identity != pilot.cell_id for one in found):
        # A stronger cell hides the outline of a block that it overlaps, but gives its frequency.
        for cell in {one.cell.identity: one.cell for one in found}.values():
            named = dataclasses.replace(cell, identity=pilot.cell_id, neighbours=())
            yield from (_refined(rows, one) for one in locate_blocks(rows, named)[:1])


def _overlaps(block: BlockReading, first: int, offset_hz: float) -> bool:
    sizes = block.cell.numerology
    is_in_band = abs(offset_hz - block.cell.offset_hz) < SUBCARRIERS * sizes.spacing_hz / 2
    return is_in_band and abs(first - block.start) < sizes.block - sizes.symbol


def _neighbours_blocks(rows: Samples, block: BlockReading) -> Iterator[BlockReading]:
    everyone = {block.cell.identity, *block.cell.neighbours}
    for identity in block.cell.neighbours:
        others = tuple(sorted(everyone - {identity}))
        cell = dataclasses.replace(block.cell, identity=identity, neighbours=others)
        yield _refined(rows, read_any_index(rows, block.start, cell))


def _examine(
    rows: Samples, sizes: Numerology, first: int, offset_hz: float, identity: int | None
) -> BlockReading | None:
    """A named cell is tried first, since a stronger one may send at the same time."""
    size = round(2 * sizes.useful)
    first = min(max(first - size // 4, 0), rows.shape[1] - size)
    bin_hz = sizes.rate_hz / size
    bins = round(offset_hz / bin_hz) + np.arange(-_REACH - _BINS // 2, _REACH + _BINS // 2)
    spectrum = fft.fft(rows[:, first : first + size]).take(bins, axis=1, mode="wrap")
    for sign in (1, -1):
        bands = sliding_window_view(spectrum if sign > 0 else spectrum[:, ::-1].conj(), _BINS, 1)
        delays = fft.ifft(bands[:, None] * _pss_filters()[:, None], _LAGS, overwrite_x=True)
        matches = summed_power(delays[..., : _LAGS // 2 + 1])
        # Two useful lengths were transformed, and the PSS fills one.
        shares = 2 * _LAGS**2 * matches / (summed_power(bands).sum(axis=1)[:, None] + 1e-37)
        trials = [np.arange(sector, IDENTITIES, 3) for sector in range(3)]
        trials.sort(key=lambda identities: -shares[identities[0]].max())
        for identities in trials if identity is None else [np.array([identity]), *trials]:
            own = shares[identities[0] % 3]
            shift, lag = divmod(int(own.argmax()), own.shape[1])
            centre_hz = bins[::sign][shift + _BINS // 2] * bin_hz
            start = first + lag * size / _LAGS - sizes.prefix
            if own.max() > _PSS_SHARE and 0 <= start <= rows.shape[1] - sizes.block:
                cell = Cell(0, sizes, float(centre_hz), is_mirrored=sign < 0)
                sss = without_spurs(demodulate(rows, start, cell))[:, SSS, CENTRE]
                fits = summed_power(sss @ secondary_signals()[identities].T)
                if fits.max() > _SSS_SHARE * sss.shape[1] * summed_power(sss).sum():
                    cell = dataclasses.replace(cell, identity=int(identities[fits.argmax()]))
                    return _refined(rows, read_any_index(rows, start, cell).among_neighbours())
    return None


def _refined(rows: Samples, block: BlockReading) -> BlockReading:
    for _ in range(2):
        offset_hz = block.cell.offset_hz + block.offset_error_hz()
        block = read_any_index(
            rows, block.start, dataclasses.replace(block.cell, offset_hz=offset_hz)
        )
    return block


def _waveform(signal: Reals, useful: float) -> Samples:
    """The useful part of a PSS or SSS, with unit energy."""
    times = np.arange(round(useful)) / useful
    numbers = np.arange(SUBCARRIERS)[CENTRE] - SUBCARRIERS // 2
    samples = signal @ rotation(np.outer(numbers, times))
    return np.asarray(samples / np.linalg.norm(samples, axis=-1, keepdims=True), np.complex64)


@functools.cache
def _pss_filters() -> Samples:
    spectra = fft.fftshift(fft.fft(_waveform(primary_signals(), _BINS / 2), _BINS), axes=1)
    return np.asarray(spectra.conj() / _BINS**0.5)


def locate_blocks(rows: Samples, cell: Cell) -> list[BlockReading]:
    """A known cell's strongest blocks, at any time in a capture."""
    sizes = cell.numerology
    size = fft.next_fast_len(round(16 * sizes.useful))
    kept = fft.next_fast_len(round(size * 0.75 * _BINS / sizes.useful))  # 1.5 times the PSS's band
    thinning, hop = size / kept, kept - round(3.5 * sizes.symbol * kept / size)
    bins = np.rint(fft.fftfreq(kept) * kept).astype(int) * (-1 if cell.is_mirrored else 1)
    mixer = rotation(-cell.offset_hz / sizes.rate_hz * np.arange(size))
    signals = np.array([primary_signals()[cell.identity % 3], secondary_signals()[cell.identity]])
    filters = fft.fft(_waveform(signals, sizes.useful / thinning), kept).conj()
    filters[1] *= rotation(fft.fftfreq(kept) * 2 * sizes.symbol / thinning)
    # Overlap-save, with only the PSS's band transformed back.
    firsts = np.arange(0, rows.shape[1], round(hop * thinning))
    padded = np.pad(rows - rows.mean(axis=1, keepdims=True), ((0, 0), (0, size)))
    starts, strengths = [], []
    for group in np.array_split(firsts, len(firsts) // 16 + 1):
        frames = sliding_window_view(padded, size, axis=1)[:, group] * mixer
        bands = fft.fft(frames, overwrite_x=True).take(bins, axis=2, mode="wrap")
        bands = (bands.conj() if cell.is_mirrored else bands)[:, :, None] * filters
        powers = summed_power(fft.ifft(bands, overwrite_x=True))[:, :, :hop]
        # The mean of a match over a symbol's worth of delays is that of the traffic there.
        around = ndimage.uniform_filter1d(powers, round(sizes.useful / thinning))
        snrs = (powers / (around + 1e-6 * powers.max() + 1e-37)).sum(axis=1)
        frame, lag = np.nonzero(snrs > _LOCATED_SNR)
        starts += (group[frame] + lag * thinning - sizes.prefix).tolist()
        strengths += powers[frame, :, lag].min(axis=1).tolist()
    chosen: list[float] = []
    for _, start in sorted(zip(strengths, starts, strict=True), reverse=True):
        is_whole = -sizes.prefix / 2 <= start <= rows.shape[1] - sizes.block
        if is_whole and all(abs(start - other) > 3 * sizes.symbol for other in chosen):
            chosen.append(start)
            if len(chosen) == _MAX_LOCATED:
                break
    blocks = (read_any_index(rows, start, cell).among_neighbours() for start in chosen)
    return [block for block in blocks if block.is_confirmed]
