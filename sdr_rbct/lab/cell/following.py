"""Following a cell that has been found: predicting its blocks' times, and reading them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.lab.cell.block_reading import BlockReading
from sdr_rbct.lab.cell.block_signals import FIRST_PBCH, LAST_PBCH, SSS
from sdr_rbct.lab.cell.burst_survey import block_strengths
from sdr_rbct.lab.cell.cell_search import locate_blocks
from sdr_rbct.lab.cell.numerology import SYMBOLS
from sdr_rbct.lab.cell.pbch.broadcast import BroadcastReader, decode_block
from sdr_rbct.lab.cell.probe_layout import ProbeLayout, span
from sdr_rbct.lab.cell.symbol_gains import SymbolGains
from sdr_rbct.lab.cell.transmit_beams import HYSTERESIS, BlockPlace, TransmitBeams, steadying_gain
from sdr_rbct.lab.finding.burst_clock import BurstClock
from sdr_rbct.lab.finding.listener import Captured, Heard, Occasion, Window
from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.profile.loading import Pilot

_SURVEYED_BLOCKS = 3  # that are read in full, of a whole burst
_NEIGHBOUR_BURSTS = 4  # between searches for new neighbours, while the cell is heard
_SLOW_WATCH_BURSTS = 8
_OFFSET_SNR = 2000.0  # a block this clear corrects half of the frequency's error
_REACH_DEVIATIONS = 4.0
# A probe hears less than the data beam, so comparisons on it would lag behind a walking user.
_PROBE_WEIGHT = 6.0
_JITTER = 0.002  # of a useful length: a quarter of what the PSS resolves


class _Visit(NamedTuple):
    burst: int
    layout: ProbeLayout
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
        self._gains, self._visit = SymbolGains(), _Visit(0, ProbeLayout(self.cell, 0, 1), ())
        self._index = block.index
        self.broadcast = BroadcastReader()
        self._decode(block)
        self._untimed_number: int | None = self.beams.number(self.beams.serving)

    def plan_timing(self, earliest: int) -> Occasion:
        """Room for the first block, however the clocks drift, in an odd burst.

        A cell with a longer period than the profile's is silent in those.
        """
        burst = self.clock.first_burst_from(earliest) | 1
        while self.clock.position(burst) - self._reach(burst) < earliest:
            burst += 2
        self._visit = self._visit._replace(burst=burst)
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

    def plan(self, earliest: int, layout: ProbeLayout) -> Occasion:
        """The probes on the block that is followed, and a few other blocks to compare it with."""
        self.beams.choose()
        serving = self.beams.serving
        burst = self.clock.first_burst_from(earliest + 1 - serving.offset)
        origin, may_watch = self.clock.position(burst), layout.max_probes > 1
        others = self.beams.to_watch() if may_watch or not burst % _SLOW_WATCH_BURSTS else []
        watched = [place for place in others if origin + place.offset >= earliest]
        self._visit = _Visit(burst, layout, watched)
        captures, start = self._captures([serving, *watched]), self._start(serving)
        if layout.max_probes == 1:  # the probe's beam has to serve for the comparison too
            return Occasion([span(captures[0].start, captures[-1].end)], captures)
        probes = [layout.window(start, symbol) for symbol in layout.symbols]
        if layout.settles_in_prefix:
            return Occasion(probes, captures)
        # The data beam has no symbol in the serving block, so all are compared on the SSS's probe.
        number = layout.symbols.index(SSS)
        repeats = [(layout.comparing_window(self._start(place)), number) for place in watched]
        return Occasion(probes, captures, repeats=repeats)

    def plan_holdover(self, earliest: int, layout: ProbeLayout) -> Occasion:
        """The probes on every block, since the user may be in any of the cell's beams by now."""
        places = self.beams.whole_burst()
        burst = self.clock.first_burst_from(earliest + 1 - places[0].offset)
        self._visit = _Visit(burst, layout, places)
        captures = self._captures(places)
        held = [(span(captures[0].start, captures[-1].end), 0)]
        if len(layout.symbols) > 1:
            held = layout.in_every_block([self._start(place) for place in places])
        count = len(layout.symbols)
        probes = [window for window, _ in held[:count]]
        return Occasion(probes, captures, repeats=held[count:], is_holdover=True)

    def hear(self, captures: Sequence[Captured], has_one_beam: bool) -> Heard:
        """If one receive beam held for all of them, any block can serve as the probe."""
        if not (block := self._read(captures, self.beams.serving)):
            return self._lost_probes()
        if not block.is_confirmed or self._visit.burst % _NEIGHBOUR_BURSTS == 0:
            block = self._among_neighbours(block)
        blocks = self._compare(captures, block)
        if has_one_beam:
            self.beams.choose(among=blocks)
        block = blocks[self.beams.serving]
        self.has_come = _is_ours(block)
        if block.is_heard and self.has_come:
            self._learn(block)
        return self._probes(block, self._visit.layout.symbols)

    def hear_holdover(self, captures: Sequence[Captured]) -> Heard:
        """Read the probes on the block in which they are strongest.

        Among so many blocks, noise sometimes looks like one. So the clock is not updated until the
        next burst.
        """
        places, symbols = self._visit.watched, self._visit.layout.symbols
        samples = np.stack([self._cut(captures, place) for place in places], axis=1)
        if not np.isfinite(samples).all():
            return self._lost_probes()
        indices = [place.index_mod_8 for place in places]
        ranked = np.argsort(-block_strengths(samples, indices, symbols, self.cell))
        blocks = {
            place: block
            for place in (self.beams.serving, *(places[n] for n in ranked[:_SURVEYED_BLOCKS]))
            if (block := self._read(captures, place))
        }
        for place, block in blocks.items():
            if block.is_heard and not block.is_confirmed:  # perhaps by a neighbour's PSS
                blocks[place] = self._among_neighbours(block)
        heard = {place: block for place, block in blocks.items() if block.is_heard}
        if powers := {
            place: max(float(one.powers[symbols].sum()), 0) for place, one in heard.items()
        }:
            self.beams.start_afresh(powers)
        turn = places.index(self.beams.serving)
        block = blocks[self.beams.serving]
        self.has_come = block.is_heard and _is_ours(block)
        return self._probes(block, self._visit.layout.symbols_in(turn))

    def _learn(self, block: BlockReading) -> None:
        burst, layout, _ = self._visit
        self.clock.correct(burst, self.clock.position(burst) + block.lateness)
        self._gains.learn_pbch(block)
        self._retune(block, layout.whole_symbols)

    def _probes(self, block: BlockReading, symbols: Sequence[int]) -> Heard:
        """`symbols` holds each probe's."""
        layout = self._visit.layout
        self._decode(block)
        gain = self.beams.steadying_gain()
        pilots = [
            gain / layout.settled_share(symbol) * self._gains.pilot(block, symbol, self._pilot)
            for symbol in symbols
        ]
        return Heard(pilots, self.beams.number(self.beams.serving))

    def _lost_probes(self) -> Heard:
        self.has_come = None
        return Heard([None] * len(self._visit.layout.symbols))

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

    def _among_neighbours(self, block: BlockReading) -> BlockReading:
        block = block.among_neighbours()
        self.cell = max(self.cell, block.cell, key=lambda cell: len(cell.neighbours))
        return block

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

    def _window(self, place: BlockPlace) -> Window:
        return Window(round(self._start(place)), round(self._sizes.block))

    def _captures(self, places: Sequence[BlockPlace]) -> list[Window]:
        return _merged(sorted(map(self._window, places)))

    def _cut(self, captures: Sequence[Captured], place: BlockPlace) -> Samples:
        window = self._window(place)
        position, samples = next(one for one in captures[::-1] if (one[0] or 0) <= window.start)
        return samples[:, window.start - (position or 0) :][:, : window.length].astype(np.complex64)

    def _read(self, captures: Sequence[Captured], place: BlockPlace) -> BlockReading | None:
        """None if any of its samples were lost."""
        if not np.isfinite(rows := self._cut(captures, place)).all():
            return None
        self._visit.layout.blank_unsettled(rows)
        start = self._start(place) - self._window(place).start
        return BlockReading(rows, start, self.cell, place.index_mod_8)

    def _compare(
        self, captures: Sequence[Captured], serving: BlockReading
    ) -> dict[BlockPlace, BlockReading]:
        """Returns the serving block, and each other that was heard."""
        blocks = {self.beams.serving: serving}
        own, others = [LAST_PBCH], [FIRST_PBCH, LAST_PBCH]  # on the data beam
        if not (is_whole := LAST_PBCH in self._visit.layout.whole_symbols):
            own = others = [SSS]  # on its probe's
        powers = {self.beams.serving: max(float(serving.powers[own].mean()), 0)}
        for place in self._visit.watched:
            if not (block := self._read(captures, place)):
                continue
            powers[place], is_there = 0, block.is_confirmed and block.has_index
            if is_there and self.beams.nearest(place, block.lateness) == place:
                blocks[place] = block
                powers[place] = max(float(block.powers[others].mean()), 0)
                self.beams.note_heard(place)
                if is_whole:
                    self._gains.learn_pss(block)
        self.powers = {place: powers[place] for place, one in blocks.items() if one.is_heard}
        snr = sum(blocks[place].snr for place in self.powers)
        self.beams.compare(powers, snr if is_whole else _PROBE_WEIGHT * snr)
        return blocks

    def _retune(self, block: BlockReading, symbols: Sequence[int] = range(SYMBOLS)) -> None:
        step_hz = block.offset_error_hz(symbols) * block.snr / (block.snr + _OFFSET_SNR)
        self.cell = dataclasses.replace(block.cell, offset_hz=self.cell.offset_hz + step_hz)


def _is_ours(block: BlockReading) -> bool:
    """Whether the SSS or the PBCH shows the cell's identity."""
    return block.is_confirmed or block.has_index


def single_precision(capture: Captured) -> Samples:
    """A copy, with zeros for what was lost."""
    rows = capture.samples.astype(np.complex64)
    rows[~np.isfinite(rows)] = 0
    return rows


def _merged(windows: list[Window]) -> list[Window]:
    merged = windows[:1]
    for window in windows[1:]:
        if window.start <= merged[-1].end:
            merged[-1] = span(merged[-1].start, window.end)
        else:
            merged.append(window)
    return merged
