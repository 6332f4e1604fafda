"""Which symbols of a block take a probe, given the time that the switch needs to settle."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

from sdr_rbct.lab.cell.block_reading import Cell
from sdr_rbct.lab.cell.block_signals import FIRST_PBCH, PSS, SSS
from sdr_rbct.lab.cell.neighbours import shares_pss
from sdr_rbct.lab.cell.numerology import Numerology
from sdr_rbct.lab.finding.listener import Window

_PROBED_SYMBOLS = {1: (SSS,), 2: (PSS, SSS), 3: (PSS, FIRST_PBCH, SSS)}
_PROBED_WITHOUT_PSS = {1: (SSS,), 2: (FIRST_PBCH, SSS)}
_SETTLING_SHARE = 0.75  # of a prefix: a symbol is read from there on


def span(start: float, end: float) -> Window:
    return Window(round(start), round(end) - round(start))


class ProbeLayout(NamedTuple):
    """A switch settles within a prefix, or else in the symbol between the PSS and the SSS.

    One that is slower still keeps a single probe for the whole burst.
    """

    sizes: Numerology
    guard: int  # the samples in which the switch settles
    symbols: Sequence[int]  # one for each probe
    is_pss_shared: bool = False  # so that a probe on it would measure a neighbour too

    @classmethod
    def fitting(cls, cell: Cell, guard: int, probes: int) -> Self:
        layout = cls(cell.numerology, guard, (), shares_pss(cell.identity, cell.neighbours))
        choices = _PROBED_WITHOUT_PSS if layout.is_pss_shared else _PROBED_SYMBOLS
        return layout._replace(symbols=choices[min(probes, layout.max_probes)])

    @property
    def max_probes(self) -> int:
        if self.settles_in_prefix:
            return 2 if self.is_pss_shared else 3
        return 2 if self.settles_in_pbch else 1

    @property
    def settles_in_prefix(self) -> bool:
        return self._beyond_prefix <= 0

    @property
    def settles_in_pbch(self) -> bool:
        """Between a probe on the PSS and one on the SSS."""
        return 0 < self._beyond_prefix <= self.sizes.symbol - 1 and not self.is_pss_shared

    @property
    def _beyond_prefix(self) -> float:
        return self.guard - _SETTLING_SHARE * self.sizes.prefix

    def windows(self, start: float) -> list[Window]:
        """One for each probe, in the block that begins there."""
        settled = min(self.guard, int(_SETTLING_SHARE * self.sizes.prefix))
        starts = (start + symbol * self.sizes.symbol for symbol in self.symbols)
        return [span(one + settled, one + self.sizes.symbol) for one in starts]

    def in_every_block(self, starts: Sequence[float]) -> list[tuple[Window, int]]:
        """Each probe's window and number. A beam stays until the next must begin to settle."""
        held = [(one, n) for start in starts for n, one in enumerate(self.windows(start))]
        ends = [
            max(after.start - self.guard, one.end)
            for (one, _), (after, _) in itertools.pairwise(held)
        ]
        ends.append(round(starts[-1] + self.sizes.block))
        return [(span(one.start, end), n) for (one, n), end in zip(held, ends, strict=True)]

    def after_slow_switch(
        self, serving: float, others: Sequence[float]
    ) -> list[tuple[Window, int]]:
        """The same for the block at `serving`, in which the data beam has no time to settle.

        So the others, which are compared with it, take the last probe's beam.
        """
        *earlier, last = windows = self.windows(serving)
        held = [(one, number) for number, one in enumerate(earlier)]
        held.append((span(last.start, serving + self.sizes.block), len(earlier)))
        for start in others:
            end = start + self.sizes.block
            if start < serving:
                end = min(end, windows[0].start - self.guard)
            held.append((span(start, end), len(earlier)))
        return held
