"""Reading one synchronisation block whose place is roughly known.

Each symbol is read alone. So a beam may change in any prefix, and the phase that the carrier
puts between symbols (TS 38.211, 5.4) never matters.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from sdr_rbct.lab.cell.block_signals import CENTRE, SSS, known_symbols
from sdr_rbct.lab.cell.neighbours import new_neighbours, without_neighbours
from sdr_rbct.lab.cell.numerology import SUBCARRIERS, SYMBOLS, Numerology
from sdr_rbct.lab.finding.detection import cfar_threshold
from sdr_rbct.lab.finding.echoes import without_echoes
from sdr_rbct.numerics.dtypes import Complexes, Reals, Samples

_BACK_OFF = 0.25  # of the prefix: the rest is for a beam to settle, and for later paths
_SPUR_POWER = 6.0  # against the upper quartile of a symbol's subcarriers
_DELAYS = np.linspace(-0.074, 0.074, 149)  # in useful lengths: just over a prefix either way
_NUMBERS = np.arange(SUBCARRIERS) - SUBCARRIERS // 2
_HEARD_SNR = 24.0  # summed over four symbols: noise reaches it once in 100,000 blocks
_CLEAR_SNR = 14.0  # the same for one symbol
_ECHO_SNR = cfar_threshold(36)  # the PBCH resolves that many delays


@dataclass(frozen=True)
class Cell:
    identity: int
    numerology: Numerology
    offset_hz: float  # of the block's centre in the radio's band, with both oscillators' errors
    is_mirrored: bool = False  # as by a converter whose oscillator lies above the carrier
    neighbours: tuple[int, ...] = ()  # the identities of cells that were heard on its blocks

    def __str__(self) -> str:
        return (
            f"cell {self.identity} at {round(self.offset_hz / 1e6, 2) + 0:+.2f} MHz, "
            f"with {self.numerology.spacing_hz / 1e3:.0f} kHz spacing"
            + ", mirrored"
            * self.is_mirrored
        )


def rotation(cycles: Reals) -> Samples:
    return np.asarray(np.exp(2j * np.pi * cycles), np.complex64)


def summed_power(values: Samples) -> Reals:
    """Over the channels, which come first."""
    return np.asarray((values.real**2 + values.imag**2).sum(axis=0))


@functools.lru_cache(maxsize=4)
def _transform(useful: float) -> Samples:
    """A DFT of only the block's subcarriers, which serves any sample rate."""
    return rotation(-np.outer(np.arange(round(useful)), _NUMBERS) / useful) / round(useful)


_TO_DELAYS = rotation(np.outer(_NUMBERS, _DELAYS))


def demodulate(rows: Samples, start: float, cell: Cell, *, ramped: bool = False) -> Samples:
    """(channel, symbol, subcarrier) of the block whose first prefix begins at `start`.

    `ramped` weights the samples by their time from the middle of the symbol.
    """
    sizes = cell.numerology
    times = np.arange(round(sizes.useful))
    useful_starts = start + sizes.prefix + sizes.symbol * np.arange(SYMBOLS)
    firsts = np.rint(useful_starts - _BACK_OFF * sizes.prefix).astype(int)
    windows = rows.take(firsts[:, None] + times, axis=1, mode="clip")
    windows = windows - windows.mean(axis=2, keepdims=True)  # the radio's DC
    windows *= rotation(times.astype(float) * (-cell.offset_hz / sizes.rate_hz))
    if ramped:
        windows *= (times - times.mean()) / len(times)
    windows = windows.conj() if cell.is_mirrored else windows
    if sizes.useful == len(times):  # the same, but far quicker
        grid = fft.fft(windows, norm="forward").take(_NUMBERS, axis=2)
    else:
        grid = windows @ _transform(sizes.useful)
    return np.asarray(grid * rotation(np.outer(useful_starts - firsts, _NUMBERS) / sizes.useful))


def without_spurs(grid: Samples) -> Samples:
    """Judged by the central subcarriers, which every symbol fills.

    Two cells of like strength may cancel on half of them, so their median would not do.
    """
    powers = summed_power(grid)
    quartile = 3 * powers[:, CENTRE].shape[1] // 4
    usual = np.partition(powers[:, CENTRE], quartile)[:, [quartile]]
    return np.asarray(grid * (powers <= _SPUR_POWER * usual))


class BlockReading:
    """A block's four symbols, each matched to what it should hold at every delay."""

    def __init__(self, rows: Samples, start: float, cell: Cell, index: int) -> None:
        self._rows, self._start, self.cell, self.index = rows, start, cell, index
        self._known = known_symbols(cell.identity)[index].conj()
        self._counts = np.count_nonzero(self._known, axis=1).astype(np.float32)[:, None]
        self._matched = self.grid() * self._known
        self._values = self._matched @ _TO_DELAYS / self._counts  # (channel, symbol, delay)
        powers = summed_power(self._values)
        totals = summed_power(self._matched).sum(axis=1, keepdims=True) / self._counts
        # What the strongest path leaves over is noise, traffic and other paths.
        left = np.maximum(totals - powers.max(axis=1, keepdims=True), 1e-6 * totals) + 1e-37
        self._snrs = powers * self._counts / left
        self._peak = int(self._snrs.sum(axis=0).argmax())
        self._noises = (left / self._counts)[:, 0]
        self.snr = float(self._snrs[:, self._peak].sum())
        self.is_heard = self.snr > _HEARD_SNR
        # A third of all cells share the PSS, so only the SSS identifies the block's cell.
        self.is_confirmed = bool(self._snrs[SSS, self._peak] > _CLEAR_SNR)
        self.has_index = bool(self._snrs[1::2, self._peak].sum() > _CLEAR_SNR)

    @property
    def lateness(self) -> float:
        """Of the strongest path, in samples."""
        return float(_DELAYS[self._peak] * self.cell.numerology.useful)

    @property
    def start(self) -> float:
        return self._start + self.lateness

    @property
    def powers(self) -> Reals:
        """Of one subcarrier in each symbol, on the strongest path, less the noise."""
        return np.asarray(summed_power(self._values[:, :, self._peak]) - self._noises)

    def grid(self) -> Samples:
        """(channel, symbol, subcarrier), without what is known of the neighbours."""
        grid = without_spurs(demodulate(self._rows, self._start, self.cell))
        return without_neighbours(grid, self.cell.identity, self.index, self.cell.neighbours)

    def among_neighbours(self) -> "BlockReading":
        """Read again, if the block holds the SSS of cells that were not known."""
        known = (self.cell.identity, *self.cell.neighbours)
        grid = without_spurs(demodulate(self._rows, self._start, self.cell))
        if not (new := new_neighbours(grid, known)):
            return self
        cell = replace(self.cell, neighbours=self.cell.neighbours + new)
        return BlockReading(self._rows, self._start, cell, self.index)

    def pbch_means(self) -> Complexes:
        """The mean over the PSS's band, then over the whole block's: (2, channel, PBCH symbol)."""
        turned = self._matched[:, 1::2] * _TO_DELAYS[:, self._peak]
        central = turned[:, :, CENTRE].sum(axis=2) / np.count_nonzero(self._known[1, CENTRE])
        return np.array([central, self._values[:, 1::2, self._peak]], complex)

    def offset_error_hz(self, symbols: Sequence[int] = range(SYMBOLS)) -> float:
        """From the slope of the phase within each of these symbols."""
        grid = demodulate(self._rows, self._start, self.cell, ramped=True) * self._known
        moments = (grid * (self._matched != 0)) @ _TO_DELAYS[:, self._peak]
        sums = self._values[:, :, self._peak] * self._counts[:, 0]
        sums, moments = sums[:, symbols], moments[:, symbols]
        subcarriers = 6 / np.pi * np.vdot(sums, moments).imag / np.vdot(sums, sums).real
        sign = -1 if self.cell.is_mirrored else 1
        return float(sign * subcarriers * self.cell.numerology.spacing_hz)

    def subcarriers(self, symbol: int) -> Complexes:
        """(channel, subcarrier): each known one's estimate of the path in this symbol's beam.

        The highest peak of noise would read as a weak signal. So a symbol is read at the delay
        of its own peak only if that is clear, and otherwise at the block's, or the expected one.
        Other clear paths are taken out, so the estimates' scatter is noise.
        """
        snrs, delay = self._snrs[symbol], self._peak if self.is_heard else len(_DELAYS) // 2
        if snrs.max() > max(_ECHO_SNR, 2 * snrs[delay]):
            delay = int(snrs.argmax())
        turned = self._matched[:, symbol] * _TO_DELAYS[:, delay]
        dc = (
            self.cell.offset_hz
            / self.cell.numerology.spacing_hz
            * (1 if self.cell.is_mirrored else -1)
        )
        is_known = (self._known[symbol] != 0) & (np.abs(_NUMBERS - dc) >= 1)  # DC was taken out
        estimates = turned[:, is_known].astype(complex)
        mean, flat = estimates.mean(axis=1, keepdims=True), np.ones(is_known.sum(), complex)
        if (noise := without_echoes(estimates - mean, flat, _NUMBERS[is_known])) is not None:
            estimates = mean + noise
        return np.asarray(estimates.conj() if self.cell.is_mirrored else estimates)


def read_any_index(rows: Samples, start: float, cell: Cell) -> BlockReading:
    """With the index whose reference symbols fit best."""
    matched = demodulate(rows, start, cell)[:, None] * known_symbols(cell.identity).conj()
    fits = summed_power(matched[:, :, 1::2] @ _TO_DELAYS).sum(axis=1).max(axis=1)
    return BlockReading(rows, start, cell, int(fits.argmax()))
