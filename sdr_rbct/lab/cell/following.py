"""A cell that has been found: where its blocks will be, and what they say when they come."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.lab.cell.block_reading import BlockReading
from sdr_rbct.lab.cell.block_signals import FIRST_PBCH, LAST_PBCH, PSS, SSS
from sdr_rbct.lab.cell.cell_search import locate_blocks
from sdr_rbct.lab.cell.pbch.broadcast import BroadcastReader, decode_block
from sdr_rbct.lab.cell.symbol_gains import SymbolGains
from sdr_rbct.lab.cell.transmit_beams import HYSTERESIS, BlockPlace, TransmitBeams, steadying_gain
from sdr_rbct.lab.finding.burst_clock import BurstClock
from sdr_rbct.lab.finding.listener import Captured, Heard, Occasion, Window
from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.profile.loading import Pilot

_PROBED_SYMBOLS = {1: (SSS,), 2: (PSS, SSS), 3: (PSS, FIRST_PBCH, SSS)}
_SETTLING_SHARE = 0.75  # of a prefix
_SLOW_WATCH_BURSTS = 8
_OFFSET_SNR = 2000.0  # a block this clear corrects half of the frequency's error
_REACH_DEVIATIONS = 4.0
_JITTER = 0.002  # of a useful length: a quarter of what the PSS resolves


class _Visit(NamedTuple):
    burst: int
    symbols: Sequence[int]  # one for each probe
    watched: Sequence[BlockPlace]


class FollowedCell:
    def __init__(self, block: BlockReading, position: int, pilot: Pilot) -> None:
        """`position` is that of the capture in which the block was found."""
        self.cell, self._pilot, self._sizes = block.cell, pilot, block.cell.numerology
        period_s, jitter = pilot.period_s or 0, _JITTER * self._sizes.useful
        self.clock = BurstClock(position + block.start, period_s, self._sizes.rate_hz, jitter)
        self.beams = TransmitBeams(self._sizes, block.index)
        self.powers: dict[BlockPlace, float] = {}  # of the blocks last heard
        self.has_come: bool | None = None  # in the last occasion. None if its samples were lost
        self._gains, self._visit = SymbolGains(), _Visit(0, (), ())
        self._index = block.index
        self.broadcast = BroadcastReader()
        self._decode(block)
        self._untimed_number: int | None = self.beams.number(self.beams.serving)

    def switches_in_prefix(self, guard: int) -> bool:
        return guard <= _SETTLING_SHARE * self._sizes.prefix

    def plan_timing(self, earliest: int) -> Occasion:
        """Room for the first block, however the clocks drift, in an odd burst.

        A cell with a longer period than the profile's is silent in those.
        """
        burst = self.clock.first_burst_from(earliest) | 1
        while self.clock.position(burst) - self._reach(burst) < earliest:
            burst += 2
        self._visit = _Visit(burst, (), ())
        reach = self._reach(burst)
        start = math.ceil(self.clock.position(burst) - reach)
        window = Window(start, round(2 * reach + self._sizes.block))
        return Occasion([window], [window], is_search=True)

    def hear_timing(self, capture: Captured) -> bool:
        """Whether the block came."""
        burst, origin = self._visit.burst, capture.position or 0
        blocks = locate_blocks(single_precision(capture), self.cell)
        expected = self.clock.position(burst) - origin
        if not (blocks := [one for one in blocks if one.index == self._index]):
            return False
        block = min(blocks, key=lambda one: abs(one.start - expected))
        self.clock.correct(burst, origin + block.start)
        self._gains.learn_pss(block)
        self._retune(block)
        self._decode(block)
        return True

    def plan(self, earliest: int, probes: int, guard: int) -> Occasion:
        """A probe on each of a block's first symbols, and a few other blocks on the data beam."""
        self.beams.choose()
        serving, symbol = self.beams.serving, self._sizes.symbol
        burst = self.clock.first_burst_from(earliest + 1 - serving.offset)
        origin, is_quick = self.clock.position(burst), self.switches_in_prefix(guard)
        others = self.beams.to_watch() if is_quick or not burst % _SLOW_WATCH_BURSTS else []
        watched = [place for place in others if origin + place.offset >= earliest]
        starts = sorted(origin + place.offset for place in (serving, *watched))
        captures = _merged([_span(start, start + self._sizes.block) for start in starts])
        self._visit = _Visit(burst, _PROBED_SYMBOLS[min(probes, 3) if is_quick else 1], watched)
        if not is_quick:  # the probe's beam has to serve for the comparison too
            return Occasion([_span(captures[0].start, captures[-1].end)], captures)
        starts = [origin + serving.offset + number * symbol for number in self._visit.symbols]
        return Occasion([_span(start + guard, start + symbol) for start in starts], captures)

    def hear(self, captures: Sequence[Captured], has_one_beam: bool) -> Heard:
        """If one receive beam held for all of them, any block can serve as the probe."""
        if not (block := self._read(captures, self.beams.serving)):
            self.has_come = None
            return Heard([None] * len(self._visit.symbols))
        blocks = self._compare(captures, block)
        if has_one_beam:
            self.beams.choose(among=blocks)
            block = blocks[self.beams.serving]
        if block.is_heard:
            burst = self._visit.burst
            self.clock.correct(burst, self.clock.position(burst) + block.lateness)
            self._gains.learn_pbch(block)
            self._retune(block)
        self.has_come = block.is_confirmed
        self._decode(block)
        gain, symbols = self.beams.steadying_gain(), self._visit.symbols
        pilots = [gain * self._gains.pilot(block, symbol, self._pilot) for symbol in symbols]
        return Heard(pilots, self.beams.number(self.beams.serving))

    def hear_untimed(self, capture: Captured) -> Heard:
        """From a whole period, at a place unknown."""
        if not np.isfinite(capture.samples).all():
            self.has_come = None
            return Heard([None])
        blocks = locate_blocks(rows := single_precision(capture), self.cell)
        self.has_come = bool(blocks)
        if blocks:
            block = max(
                blocks, key=lambda one: one.powers[SSS] * HYSTERESIS ** (one.index == self._index)
            )
            self._untimed_number, self._index = self._number_untimed(block), block.index
            self._retune(block)
        else:
            block = BlockReading(rows, self._quietest_start(capture), self.cell, self._index)
        others = sum(one.powers[SSS] for one in blocks if one is not block)
        gain = steadying_gain(block.powers[SSS], others)
        return Heard([gain * self._gains.pilot(block, SSS, self._pilot)], self._untimed_number)

    def _decode(self, serving: BlockReading) -> None:
        if mib := self.broadcast.offer(serving):
            self.beams.number_serving(mib.block_index)
            self.powers = {one: self.powers[one] for one in self.beams.places & self.powers.keys()}

    def _number_untimed(self, block: BlockReading) -> int | None:
        """With no position to go by, each capture's block has to be decoded."""
        if mib := decode_block(block) if self.broadcast.mib else self.broadcast.offer(block):
            return mib.block_index
        if not self.broadcast.mib:
            return block.index
        return self._untimed_number if block.index == self._index else None

    def _quietest_start(self, capture: Captured) -> int:
        """Of a few stretches, since no phone sends during a block."""
        length = math.ceil(self._sizes.block)
        starts = np.linspace(0, capture.samples.shape[1] - length, 8).astype(int).tolist()
        return int(min(starts, key=lambda one: capture.samples[:, one : one + length].var()))

    def _reach(self, burst: int) -> float:
        return _REACH_DEVIATIONS * self.clock.deviation(burst) + self._sizes.symbol

    def _start(self, place: BlockPlace) -> float:
        return self.clock.position(self._visit.burst) + place.offset

    def _read(self, captures: Sequence[Captured], place: BlockPlace) -> BlockReading | None:
        """None if any of its samples were lost."""
        start = self._start(place)
        window = _span(start, start + self._sizes.block)
        position, samples = next(one for one in captures[::-1] if (one[0] or 0) <= window.start)
        rows = samples[:, window.start - (position or 0) :][:, : window.length].astype(np.complex64)
        if not np.isfinite(rows).all():
            return None
        return BlockReading(rows, start - window.start, self.cell, place.index_mod_8)

    def _compare(
        self, captures: Sequence[Captured], serving: BlockReading
    ) -> dict[BlockPlace, BlockReading]:
        """Returns the serving block, and each other that was heard."""
        blocks = {self.beams.serving: serving}
        powers = {self.beams.serving: max(float(serving.powers[LAST_PBCH]), 0)}  # past the probes
        for place in self._visit.watched:
            if not (block := self._read(captures, place)):
                continue
            powers[place], is_there = 0, block.is_confirmed and block.has_index
            if is_there and self.beams.nearest(place, block.lateness) == place:
                blocks[place] = block
                powers[place] = max(float(block.powers[[FIRST_PBCH, LAST_PBCH]].mean()), 0)
                self.beams.note_heard(place)
                self._gains.learn_pss(block)
        self.powers = {place: powers[place] for place, one in blocks.items() if one.is_heard}
        self.beams.compare(powers, sum(blocks[place].snr for place in self.powers))
        return blocks

    def _retune(self, block: BlockReading) -> None:
        step_hz = block.offset_error_hz() * block.snr / (block.snr + _OFFSET_SNR)
        self.cell = dataclasses.replace(self.cell, offset_hz=self.cell.offset_hz + step_hz)


def single_precision(capture: Captured) -> Samples:
    """A copy, with zeros for what was lost."""
    rows = capture.samples.astype(np.complex64)
    rows[~np.isfinite(rows)] = 0
    return rows


def _span(start: float, end: float) -> Window:
    return Window(round(start), round(end) - round(start))


def _merged(windows: list[Window]) -> list[Window]:
    merged = windows[:1]
    for window in windows[1:]:
        if window.start <= merged[-1].end:
            merged[-1] = _span(merged[-1].start, window.end)
        else:
            merged.append(window)
    return merged
