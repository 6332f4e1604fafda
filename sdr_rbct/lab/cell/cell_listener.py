"""The pilot `nr-ssb`: search for a cell, time it, follow it, and search again if it is lost."""

import logging
import math
from collections.abc import Hashable, Sequence

import numpy as np

from sdr_rbct.lab.cell.block_reading import Cell
from sdr_rbct.lab.cell.cell_choice import CellChooser
from sdr_rbct.lab.cell.cell_search import find_blocks, spacings_hz
from sdr_rbct.lab.cell.following import FollowedCell, single_precision
from sdr_rbct.lab.cell.numerology import FIRST_SYMBOLS, SUBCARRIERS, Numerology
from sdr_rbct.lab.cell.probe_layout import ProbeLayout
from sdr_rbct.lab.finding.acquisition import CONFIRM, HOLDOVER, SEARCH, LockState, Patience
from sdr_rbct.lab.finding.listener import Captured, Heard, Listener, Occasion, Window
from sdr_rbct.profile.loading import Pilot
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import LimitedLog

# In bursts. After 6 s of holdover, the clock may be more than a prefix out.
_PATIENCE = Patience(
    following_misses=6, holdover_misses=300, confirming_hits=3, confirming_misses=4
)
_FAILED_TIMINGS = 3
_PATIENT_SEARCHES = 32
_MAX_PERIOD_SAMPLES = 20_000_000


class CellListener(Listener):
    def __init__(self, pilot: Pilot, rate_hz: float | None) -> None:
        if not rate_hz:
            raise InputError("pilot.name: nr-ssb needs bench.sample_rate_hz; add it")
        if not (spacings := spacings_hz(pilot, rate_hz)):
            least_hz = SUBCARRIERS * (pilot.spacing_hz or min(FIRST_SYMBOLS))
            raise InputError(
                f"a cell's block is {least_hz / 1e6:g} MHz wide or more, which does not fit "
                f"in a sample rate of {rate_hz / 1e6:g} MHz; raise bench.sample_rate_hz"
            )
        period = (pilot.period_s or 0) * rate_hz
        if period > _MAX_PERIOD_SAMPLES:
            raise InputError(
                f"pilot.period_s holds {period:.3g} samples, over the {_MAX_PERIOD_SAMPLES:.0e} "
                "that are searched at once; lower it or bench.sample_rate_hz"
            )
        self._pilot, self._rate_hz = pilot, rate_hz
        self._search = Window(0, math.ceil(period + 2 * Numerology(spacings[-1], rate_hz).block))
        self._news = LimitedLog(logging.INFO, burst=5, interval_s=5)
        self.followed: FollowedCell | None = None
        self.found: Cell | None = None  # the last one, even if it could not be followed
        self.chooser, self._told_of = CellChooser(pilot), list[str]()
        self._acquisition = LockState(_PATIENCE)
        self._failed_timings = self._searches = 0
        self._has_positions = self._is_timed = False
        self._last_beam: int | None = None

    @property
    def predicts(self) -> bool:
        return self.followed is not None and self._has_positions

    @property
    def is_periodic(self) -> bool:
        """One failure may be only a source that has moved out of the beam."""
        return self._failed_timings < _FAILED_TIMINGS

    @property
    def is_locked(self) -> bool:
        return self._acquisition.is_locked

    def forget_timing(self) -> None:
        self.followed = None
        self._acquisition.restart()

    def plan(self, earliest: int | None, probes: int, guard: int) -> Occasion:
        if not self.followed:
            self._is_timed = earliest is not None
        if earliest is None:
            self.max_probes = 1
            self._do_without_positions()
        if not self.followed or earliest is None:
            window = self._search._replace(start=earliest or 0)
            return Occasion([window], [window], is_search=not self.followed)
        if self._acquisition.stage is CONFIRM:
            return self.followed.plan_timing(earliest)
        layout = ProbeLayout(self.followed.cell, guard, probes)
        self.max_probes = layout.max_probes if self._is_timed else 1
        # A radio that cannot queue so many beams in time loses the samples.
        if self._acquisition.stage is HOLDOVER and self.followed.has_come is not None:
            return self.followed.plan_holdover(earliest, layout)
        return self.followed.plan(earliest, layout)

    def hear(
        self, occasion: Occasion, captures: Sequence[Captured], beams: Sequence[Hashable]
    ) -> Heard:
        """From finding a cell until it is timed, no probe is taken, so the same beam stays."""
        if not (followed := self.followed):
            self._look_for_cell(captures[0], beams[0])
        elif self._acquisition.stage is CONFIRM:
            self._note_timing(followed.hear_timing(captures[0]))
        else:
            if occasion.is_holdover:
                heard = followed.hear_holdover(captures)
            elif self.predicts:
                heard = followed.hear(captures, has_one_beam=self.max_probes == 1)
            else:
                heard = followed.hear_untimed(captures[0])
            if heard.transmit_beam not in (None, self._last_beam):
                self._last_beam = heard.transmit_beam
                self._news.write("beam", f"following the cell's beam {heard.transmit_beam}")
            self._tell_of_others()
            if followed.has_come is not None:
                self._acquisition.note(followed.has_come)
            if self._acquisition.stage is SEARCH:
                self.followed = None
                self.chooser.forget()
                self._news.write("cell", f"lost cell {followed.cell.identity}; searching again")
            return heard
        if self.followed:
            return Heard([])
        return Heard([None], is_searching=bool(np.isfinite(captures[0].samples).all()))

    def doubt(self) -> str | None:
        if not self.is_periodic:
            return (
                f"the cell keeps another time: {self.found} did not come again every "
                f"{(self._pilot.period_s or 0) * 1e3:g} ms. Check pilot.period_s and the rate"
            )
        if self._searches >= _PATIENT_SEARCHES:
            return f"no pilot: {self.absence()}"
        return None

    def others(self) -> list[str]:
        """A phrase for each cell that was heard and not taken."""
        return self.chooser.others(self.followed.cell if self.followed else self.found)

    def absence(self) -> str:
        if not self.chooser.has_candidate and (others := self.others()):
            return f"the profile names another than {'; '.join(others)}"
        return "no cell was heard. Check that it is on, and that its whole block is in the band"

    def _look_for_cell(self, capture: Captured, beam: Hashable) -> None:
        blocks = list(find_blocks(single_precision(capture), self._rate_hz, self._pilot))
        block = self.chooser.choose(blocks, beam)
        self._searches = 0 if self.chooser.has_candidate else self._searches + 1
        if not block:
            return
        self.followed = FollowedCell(block, capture.position or 0, self._pilot)
        self.found, self._has_positions = block.cell, capture.position is not None
        self._acquisition.note(is_heard=True)
        if not self._has_positions:
            self._do_without_positions()
        self._news.write("cell", f"found {block.cell}")

    def _tell_of_others(self) -> None:
        if (others := self.others()) != self._told_of:
            self._told_of = others
            self._news.write("others", f"also heard {'; '.join(others) or 'no other cell'}")

    def _note_timing(self, has_come: bool) -> None:
        had_come = self._acquisition.stage_hits > 0
        self._acquisition.note(has_come)
        self._failed_timings *= not has_come
        if self._acquisition.stage is not SEARCH:
            return
        self._failed_timings += not had_come
        if self._is_timed or self.is_periodic:
            self.followed = None
        else:  # an untimed bench loses little by searching every capture
            self._acquisition.note(is_heard=True)
            self._do_without_positions()

    def _do_without_positions(self) -> None:
        """Each capture then holds a whole period, so there is no timing to confirm."""
        self._has_positions = False
        self._acquisition.confirm()
