"""Which of several cells to follow: the strongest of those that the profile allows.

One receive beam may favour any of them. So once two have been heard, the search goes on through
the whole sweep, and each cell is judged by its best block on its best beam.
"""

import math
from collections.abc import Hashable, Iterable

from sdr_rbct.lab.cell.block_reading import BlockReading, Cell
from sdr_rbct.lab.cell.block_signals import SSS
from sdr_rbct.lab.cell.cell_search import is_named
from sdr_rbct.profile.loading import Pilot

_LONGEST_SWEEP = 64  # searches


class CellChooser:
    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._survey_left, self._patience = pilot, 0, _LONGEST_SWEEP
        self.forget()

    def forget(self) -> None:
        self._cells: dict[int, Cell] = {}
        self._powers: dict[int, float] = {}  # of a subcarrier of the SSS, by identity
        self._beams: set[Hashable] = set()
        self._has_swept, self._absences = False, 0

    @property
    def has_candidate(self) -> bool:
        return bool(self._candidates())

    def survey(self, searches: int) -> None:
        """Choose no cell for this many searches, since other beams may reveal other cells."""
        self._survey_left, self._patience = searches, max(searches, _LONGEST_SWEEP)
        self._has_swept = True

    def choose(self, blocks: Iterable[BlockReading], beam: Hashable) -> BlockReading | None:
        """From one search: the block to follow, or None to search on."""
        if self._absences >= self._patience:  # the strongest cell has gone
            self.forget()
        loudest_first = sorted(blocks, key=lambda block: -block.powers[SSS])
        for block in loudest_first:
            self._note(block)
        if self._survey_left:
            self._survey_left -= 1
            return None
        if not (candidates := self._candidates()):
            return None
        if len(candidates) > 1 and not self._has_swept:
            self._has_swept = beam in self._beams or len(self._beams) >= _LONGEST_SWEEP
            self._beams.add(beam)
            if not self._has_swept:
                return None
        strongest = max(candidates, key=self._powers.__getitem__)
        for block in loudest_first:
            if block.cell.identity == strongest and is_named(block.cell, self._pilot):
                self._absences = 0
                return block
        self._absences += 1
        return None

    def others(self, followed: Cell | None) -> list[str]:
        """A phrase for each other cell that was heard, the strongest first."""
        own_power = self._powers.get(followed.identity) if followed else None
        phrases = []
        for identity in sorted(self._cells, key=lambda one: -self._powers[one]):
            if followed and identity == followed.identity:
                continue
            phrases.append(str(self._cells[identity]))
            if own_power:
                level_db = 10 * math.log10(self._powers[identity] / own_power)
                phrases[-1] += (
                    f", {abs(level_db):.0f} dB {'stronger' if level_db > 0 else 'weaker'}"
                )
        unmeasured = (
            [one for one in followed.neighbours if one not in self._cells] if followed else []
        )
        return phrases + [f"cell {one}, on the same blocks" for one in unmeasured]

    def _note(self, block: BlockReading) -> None:
        identity, power = block.cell.identity, float(block.powers[SSS])
        if power > 0 and (identity not in self._cells or is_named(block.cell, self._pilot)):
            self._cells[identity] = block.cell
        if identity in self._cells:
            self._powers[identity] = max(power, self._powers.get(identity, 0))

    def _candidates(self) -> list[int]:
        return [identity for identity, cell in self._cells.items() if is_named(cell, self._pilot)]
