"""Which symbols of a block take a probe, given the time that the switch needs to settle.

A switch that settles within a prefix has probes on the first three symbols, and the data beam on
the last. A slower one settles in the symbol between the PSS and the SSS, and has probes on those
two. If it leaves enough of the last symbol, a third probe is read from that part: the PBCH's
reference symbols lie on every fourth subcarrier, so they repeat four times in a symbol. A switch
that needs more than a symbol keeps one probe for the whole burst.
"""

import itertools
from collections.abc import Sequence

from sdr_rbct.lab.cell.block_reading import Cell
from sdr_rbct.lab.cell.block_signals import FIRST_PBCH, LAST_PBCH, PSS, SSS
from sdr_rbct.lab.cell.neighbours import shares_pss
from sdr_rbct.lab.finding.listener import Window
from sdr_rbct.numerics.dtypes import Samples

_READ_FROM = 0.75  # of a symbol's prefix. It is read for a useful length
_LEAST_SETTLED_SHARE = 0.4  # of the last symbol, for a probe to be read there


def span(start: float, end: float) -> Window:
    return Window(round(start), round(end) - round(start))


class ProbeLayout:
    def __init__(self, cell: Cell, guard: int, probes: int) -> None:
        """For up to so many probes, on a switch that settles in `guard` samples."""
        sizes = cell.numerology
        self._sizes, self._guard = sizes, guard
        self._unread = int(_READ_FROM * sizes.prefix)
        self.settles_in_prefix = guard <= sizes.prefix - 1
        self._last_share = 1 - (guard - _READ_FROM * sizes.prefix) / sizes.useful
        if self.settles_in_prefix:
            choices = [SSS, PSS, FIRST_PBCH]
        elif self._last_share >= _LEAST_SETTLED_SHARE:
            choices = [SSS, PSS, LAST_PBCH]
        else:
            choices = [SSS, PSS] if guard <= sizes.symbol + self._unread - 1 else [SSS]
        if shares_pss(cell.identity, cell.neighbours):  # a probe there would hear a neighbour too
            choices = [symbol for symbol in choices if symbol != PSS]
        self.max_probes = len(choices)
        self.symbols = sorted(choices[:probes])  # one for each probe

    @property
    def whole_symbols(self) -> list[int]:
        """Those that are read with no switch settling in them."""
        if self.settles_in_prefix or self.max_probes == 1:
            return [PSS, FIRST_PBCH, SSS, LAST_PBCH]
        return [PSS, SSS] if PSS in self.symbols else [SSS]

    def settled_share(self, symbol: int) -> float:
        """Of what is read of a probe's symbol."""
        return self._last_share if symbol == LAST_PBCH else 1.0

    def blank_unsettled(self, block: Samples) -> None:
        """Leave only the radio's DC in the part of a probe's symbol that has an unknown beam."""
        if LAST_PBCH in self.symbols:
            start = round(LAST_PBCH * self._sizes.symbol)
            settled = start + self._guard
            block[:, start:settled] = block[:, settled:].mean(axis=1, keepdims=True)

    def window(self, start: float, symbol: int) -> Window:
        """A probe's, in the block that begins there."""
        start += symbol * self._sizes.symbol
        settling = self._guard if symbol == LAST_PBCH else min(self._guard, self._unread)
        # The end of a symbol is not read either, so the next beam may begin to settle there.
        yielded = self._guard - settling if self.settles_in_prefix else 0
        return span(start + settling, start + self._sizes.symbol - yielded)

    def comparing_window(self, start: float) -> Window:
        """In another block: its SSS for the level, and the PBCH before it for the index."""
        return span(self.window(start, FIRST_PBCH).start, self.window(start, SSS).end)

    def symbols_in(self, turn: int) -> list[int]:
        """Each probe's symbol, when every block has probes.

        Their order reverses at each block, so that no switch is needed between two that adjoin.
        """
        return self.symbols[::-1] if turn % 2 else self.symbols

    def in_every_block(self, starts: Sequence[float]) -> list[tuple[Window, int]]:
        """Each probe's window and number. A beam stays until the next must begin to settle."""
        held = sorted(
            (self.window(start, symbol), number)
            for turn, start in enumerate(starts)
            for number, symbol in enumerate(self.symbols_in(turn))
        )
        ends = [
            max(after.start - self._guard, one.end)
            for (one, _), (after, _) in itertools.pairwise(held)
        ]
        ends.append(held[-1][0].end)
        return [(span(one.start, end), n) for (one, n), end in zip(held, ends, strict=True)]
