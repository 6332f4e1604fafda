"""The pilot `nr-ssb`: search for a cell, time it, follow it, and search again if it is lost."""

import logging
import math
from collections.abc import Hashable, Sequence

from sdr_rbct.lab.cell.block_reading import Cell
from sdr_rbct.lab.cell.cell_search import find_blocks, is_named, spacings_hz
from sdr_rbct.lab.cell.following import FollowedCell, single_precision
from sdr_rbct.lab.cell.numerology import FIRST_SYMBOLS, SUBCARRIERS, Numerology
from sdr_rbct.lab.finding.listener import Captured, Heard, Listener, Occasion, Window
from sdr_rbct.profile.loading import Pilot
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import LimitedLog

_TIMING_HITS, _TIMING_MISSES = 3, 4  # whichever comes first
_FAILED_TIMINGS = 3
_LOST_AFTER_MISSES = 150  # longer than a sweep that tries one beam a burst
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
        self.others: dict[int, Cell] = {}  # that the profile does not name
        self._failed_timings = self._hits = self._misses = self._searches = 0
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
        return self.followed is not None and not self._is_timing

    @property
    def _is_timing(self) -> bool:
        return self.predicts and self._hits < _TIMING_HITS

    def forget_timing(self) -> None:
        self.followed = None

    def plan(self, earliest: int | None, probes: int, guard: int) -> Occasion:
        if not self.followed:
            self._is_timed = earliest is not None
        if earliest is None:
            self._has_positions, self.has_one_probe = False, True
        if not self.followed or earliest is None:
            window = self._search._replace(start=earliest or 0)
            return Occasion([window], [window], is_search=not self.followed)
        if self._is_timing:
            return self.followed.plan_timing(earliest)
        if not self.followed.switches_in_prefix(guard):
            self.has_one_probe = True
        return self.followed.plan(earliest, probes, guard)

    def hear(
        self, occasion: Occasion, captures: Sequence[Captured], beams: Sequence[Hashable]
    ) -> Heard:
        """From finding a cell until it is timed, no probe is taken, so the same beam stays."""
        if not (followed := self.followed):
            self._look_for_cell(captures[0])
        elif self._is_timing:
            self._note_timing(followed.hear_timing(captures[0]))
        else:
            if self.predicts:
                heard = followed.hear(captures, has_one_beam=self.has_one_probe)
            else:
                heard = followed.hear_untimed(captures[0])
            if heard.transmit_beam not in (None, self._last_beam):
                self._last_beam = heard.transmit_beam
                self._news.write("beam", f"following the cell's beam {heard.transmit_beam}")
            if followed.misses > _LOST_AFTER_MISSES:
                self.followed = None
                self._news.write("cell", f"lost cell {followed.cell.identity}; searching again")
            return heard
        return Heard([] if self.followed else [None])

    def doubt(self) -> str | None:
        if not self.is_periodic:
            return (
                f"the cell keeps another time: {self.found} did not come again every "
                f"{(self._pilot.period_s or 0) * 1e3:g} ms. Check pilot.period_s and the rate"
            )
        if self._searches >= _PATIENT_SEARCHES:
            return f"no pilot: {self.absence()}"
        return None

    def absence(self) -> str:
        if self.others:
            return f"the profile names another than {'; '.join(map(str, self.others.values()))}"
        return "no cell was heard. Check that it is on, and that its whole block is in the band"

    def _look_for_cell(self, capture: Captured) -> None:
        self._searches += 1
        for block in find_blocks(single_precision(capture), self._rate_hz, self._pilot):
            if is_named(block.cell, self._pilot):
                self.followed = FollowedCell(block, capture.position or 0, self._pilot)
                self.found, self._has_positions = block.cell, capture.position is not None
                self._hits = self._misses = self._searches = 0
                self._news.write("cell", f"found {block.cell}")
                return
            self.others[block.cell.identity] = block.cell

    def _note_timing(self, has_come: bool) -> None:
        self._hits, self._misses = self._hits + has_come, self._misses + (not has_come)
        self._failed_timings *= not has_come
        if self._misses < _TIMING_MISSES:
            return
        self._failed_timings += not self._hits
        if self._is_timed or self.is_periodic:
            self.followed = None
        else:  # an untimed bench loses little by searching every capture
            self._has_positions = False
