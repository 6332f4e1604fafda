"""A 5G cell with several beams, a neighbour cell, and a phone beside the array."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import scipy.fft

from sdr_rbct.files.schema import FieldError, Range
from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.profile.geometry import Angle
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.virtual_bench.combiner import Combiner
from sdr_rbct_emulator.virtual_bench.ssb_generator import (
    BLOCK_SUBCARRIERS,
    FIRST_SYMBOLS,
    PREFIX_SHARE,
    BlockGenerator,
    symbol_starts_s,
)

_PERIOD_S = 0.02
_FRAMES_PER_BURST = 2
_DELAY_STEPS = 64  # to a sample
_MAX_FFT_SIZE = 16384
_PATTERN_SLOTS, _UPLINK_SLOTS = 10, 2  # no block lies in the last two of ten slots
_SUBCARRIERS = np.arange(BLOCK_SUBCARRIERS) - BLOCK_SUBCARRIERS // 2


@dataclass(frozen=True, kw_only=True)
class VirtualCellKeys:
    identity: Annotated[int, Range(0, 1007)] = 0
    spacing_hz: Annotated[float, Range(15e3, 240e3, "Hz")] = 120e3
    beams: Annotated[int, Range(1, 64)] | None = None  # by default all that the spacing allows
    max_beams: Annotated[int, Range(4, 64)] | None = None  # L_max, which is 4 below 3 GHz
    half_frame: Annotated[int, Range(0, 1)] = 0  # that holds the bursts
    first_beam: Annotated[float, Range(0, 63)] = 0.0  # where the user starts
    walk_beams_per_s: Annotated[float, Range(0, 100)] = 1.0
    place_hz: Annotated[float, Range(-1e9, 1e9, "Hz")] = 0.0  # of the blocks, in the band
    offset_hz: Annotated[float, Range(-1e6, 1e6, "Hz")] = 0.0
    clock_ppm: Annotated[float, Range(-100, 100)] = 0.0  # how fast the cell's clock is
    start_s: Annotated[float, Range(0, _PERIOD_S, "s")] = 0.0073  # of the first burst
    phone_db: Annotated[float, Range(-60, 60, "dB")] | None = None  # over the strongest block
    phone_deg: Angle = -40.0
    neighbour_identity: Annotated[int, Range(0, 1007)] | None = None
    neighbour_db: Annotated[float, Range(-60, 60, "dB")] = 0.0  # over this cell
    neighbour_deg: Angle = 30.0
    neighbour_delay_s: Annotated[float, Range(-_PERIOD_S, _PERIOD_S, "s")] = 0.0

    def __post_init__(self) -> None:
        if self.spacing_hz not in FIRST_SYMBOLS:
            raise FieldError("spacing_hz", "must be 15, 30, 120 or 240 kHz")
        if self.max_beams not in (None, *(allowed := (4, 8) if self.spacing_hz < 120e3 else (64,))):
            raise FieldError(
                "max_beams", f"must be {' or '.join(map(str, allowed))} at this spacing"
            )
        if self.blocks > self.max_blocks:
            raise FieldError("beams", f"can be at most {self.max_blocks} in this cell")
        if self.neighbour_identity == self.identity:
            raise FieldError("neighbour_identity", "must differ from identity")
        if self.neighbour_identity is None and (self.neighbour_db or self.neighbour_delay_s):
            raise FieldError("neighbour_identity", "is needed for a neighbour; add it")
        if self.first_beam > self.blocks - 1:
            raise FieldError("first_beam", f"must be one of the beams, 0 to {self.blocks - 1}")

    @property
    def max_blocks(self) -> int:
        return self.max_beams or len(FIRST_SYMBOLS[self.spacing_hz])

    @property
    def blocks(self) -> int:
        return self.beams or self.max_blocks

    def of_neighbour(self) -> "VirtualCellKeys | None":
        """The worst case: its strongest block is always the same one as this cell's."""
        if self.neighbour_identity is None:
            return None
        return replace(
            self,
            identity=self.neighbour_identity,
            start_s=self.start_s + self.neighbour_delay_s,
            neighbour_identity=None,
            neighbour_db=0.0,
            neighbour_delay_s=0.0,
        )


class VirtualCell:
    """Its beams are those of a DFT, which cross at −3.9 dB. The user walks across them and back.

    At the top of its beam, a symbol with all 240 subcarriers has unit power.
    """

    def __init__(self, keys: VirtualCellKeys, rate_hz: float, carrier_hz: float) -> None:
        self._keys, self._rate_hz, size = keys, rate_hz, round(rate_hz / keys.spacing_hz)
        if not math.isclose(size * keys.spacing_hz, rate_hz) or size > _MAX_FFT_SIZE:
            raise InputError(
                f"the sample rate must be a whole multiple, up to {_MAX_FFT_SIZE}, "
                f"of the cell's spacing, {keys.spacing_hz:g} Hz"
            )
        width_hz = BLOCK_SUBCARRIERS * keys.spacing_hz + 2 * abs(keys.place_hz + keys.offset_hz)
        if width_hz > rate_hz:
            raise InputError(f"the cell's blocks need a sample rate of {width_hz:g} Hz or more")
        self._size, self._symbol_samples = size, size * (1 + PREFIX_SHARE)
        self._cell_second = rate_hz / (1 + 1e-6 * keys.clock_ppm)  # in samples
        self._starts_s = symbol_starts_s(keys.spacing_hz, keys.blocks)
        # 5.4: the carrier's phase starts afresh after each symbol's prefix.
        bodies_s = (self._starts_s + PREFIX_SHARE / keys.spacing_hz) % 1e-3
        restarts = np.exp(-2j * np.pi * ((carrier_hz + keys.place_hz) * bodies_s % 1))
        self._restarts = restarts / math.sqrt(BLOCK_SUBCARRIERS)
        self._generator = BlockGenerator(keys.identity, keys.max_blocks, keys.half_frame)
        # A symbol's first sample comes a fraction of a sample into its prefix.
        firsts = np.arange(_DELAY_STEPS + 1) / _DELAY_STEPS / size - PREFIX_SHARE
        self._delays = np.exp(2j * np.pi * np.outer(firsts, _SUBCARRIERS)).astype(np.complex64)
        self._cycles_per_sample = (keys.place_hz + keys.offset_hz) / rate_hz
        turn = self._cycles_per_sample + _SUBCARRIERS[0] / size  # the FFT starts at the lowest
        steps = np.arange(math.ceil(self._symbol_samples))
        self._turning = np.exp(2j * np.pi * turn * steps).astype(np.complex64)
        other = keys.of_neighbour()
        self._neighbour = VirtualCell(other, rate_hz, carrier_hz) if other else None

    def user_place(self, time_s: float) -> float:
        """Among the beams: at a whole number, the user is at the top of that one."""
        last = self._keys.blocks - 1
        walked = self._keys.first_beam + self._keys.walk_beams_per_s * time_s
        return last - abs(walked % (2 * last) - last) if last else 0.0

    def _cell_time_s(self, position: int) -> float:
        return position / self._cell_second - self._keys.start_s

    def downlink(self, position: int, count: int) -> Samples:
        samples = np.zeros(count, np.complex64)
        first, last = (self._cell_time_s(at) // _PERIOD_S for at in (position, position + count))
        for burst in range(int(first), int(last) + 1):
            self._add_burst(samples, position, burst)
        return samples

    def _add_burst(self, samples: Samples, position: int, burst: int) -> None:
        burst_s = self._keys.start_s + burst * _PERIOD_S
        starts = (burst_s + self._starts_s) * self._cell_second - position
        blocks, symbols = np.nonzero((starts > -self._symbol_samples) & (starts < len(samples)))
        starts = starts[blocks, symbols]
        firsts = np.ceil(starts - 1e-4).astype(int)  # rounding must not cost a whole sample
        spectra = self._delays[np.rint((firsts - starts) * _DELAY_STEPS).astype(int)]
        gains = np.sinc(self.user_place(burst_s) - blocks)
        gains = gains * np.exp(2j * np.pi * (self._cycles_per_sample * (firsts + position) % 1))
        spectra *= gains.astype(np.complex64)[:, None]
        spectra *= self._restarts[blocks, symbols, None]
        for block in np.unique(blocks).tolist():
            grid = self._generator.grid(_FRAMES_PER_BURST * burst, block)
            spectra[blocks == block] *= grid[symbols[blocks == block]]
        waves = scipy.fft.ifft(spectra, self._size, norm="forward")
        waves = np.hstack([waves, waves[:, : len(self._turning) - self._size]])
        waves *= self._turning
        for first, wave in zip(firsts.tolist(), waves, strict=True):
            start, end = max(first, 0), min(first + len(wave), len(samples))
            samples[start:end] = wave[start - first : end - first]

    def _uplink_spans(self, position: int, count: int) -> list[slice]:
        slot_s = 15 / min(self._keys.spacing_hz, 120e3)  # no data is sent at 240 kHz
        pattern_s, now_s = _PATTERN_SLOTS * slot_s, self._cell_time_s(position)
        ends_s = np.arange(now_s // pattern_s, self._cell_time_s(position + count) / pattern_s) + 1
        edges_s = np.add.outer(ends_s * pattern_s - now_s, (-_UPLINK_SLOTS * slot_s, 0))
        edges = np.rint(edges_s * self._cell_second).clip(0, count).astype(int)
        return [slice(start, end) for start, end in edges.tolist() if start < end]

    def heard(self, combiner: Combiner, position: int, count: int) -> Samples:
        keys, others = self._keys, []
        if keys.phone_db is not None and (spans := self._uplink_spans(position, count)):
            uplink = np.zeros(count, np.complex64)
            for span in spans:
                uplink[span] = combiner.noise.take(len(uplink[span]), 10 ** (keys.phone_db / 20))
            others.append((combiner.stage.from_direction(keys.phone_deg, 0), uplink))
        if self._neighbour:
            sent = 10 ** (keys.neighbour_db / 20) * self._neighbour.downlink(position, count)
            others.append((combiner.stage.from_direction(keys.neighbour_deg, 0), sent))
        return combiner.output(position, count, self.downlink, others=others)
