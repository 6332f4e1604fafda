"""Tracking through a stream of looks whose beams were chosen by someone else."""

import contextlib
import itertools
import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdr_rbct.lab.offline.look_clock import PAUSE_SLOTS, LookClock
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.beam_tracker import BeamTracker, ProfileLike
from sdr_rbct.tracking.interface import Plan
from sdr_rbct.tracking.measurement import Measurement

_LOOKS_THAT_SET_THE_SLOT = 2000


class PastLook(NamedTuple):
    """With neither samples nor powers, nothing was measured."""

    time_s: float | None
    probes: Codes | None = None
    samples: ArrayLike | None = None  # these two are as for `BeamTracker.step`
    powers_db: ArrayLike | None = None
    pass_number: int = 0  # each pass is acquired afresh
    strongest_beam: int | None = None  # of the stored beams that were measured


class TrackedSweep(NamedTuple):
    sweep: int
    pass_number: int
    state: str
    angle_deg: float | None
    std_deg: float | None
    elevation_deg: float | None
    elevation_std_deg: float | None
    snr_db: float | None
    best_beam: int | None  # the tracker's choice among all the stored beams
    strongest_logged_beam: int | None
    time_s: float | None = None


class _OpenLoopTracker(BeamTracker):
    """Reads the probes that a look was taken with, whatever it would have asked for."""

    def take(self, look: PastLook, elapsed_slots: int) -> Plan:
        self._given = look.probes
        return self.step(look.samples, powers_db=look.powers_db, elapsed_slots=elapsed_slots)

    def _measurement(
        self, probes: Codes, samples: ArrayLike | None, powers_db: ArrayLike | None
    ) -> Measurement:
        if self._given is not None and not np.array_equal(self._given, probes):
            probes = self._given
        return super()._measurement(probes, samples, powers_db)


def _with_second_opinion(row: TrackedSweep, fresh: Plan) -> TrackedSweep:
    """Its deviations, widened to reach what a tracker with no memory makes of the same look.

    After a pause, one look of a few beams may fit both the old direction and a new one.
    """

    def widened(std: float | None, angle: float | None, other: float | None) -> float | None:
        if std is None or angle is None or other is None:
            return std
        return max(std, abs(other - angle))

    return row._replace(
        std_deg=widened(row.std_deg, row.angle_deg, fresh.angle_deg),
        elevation_std_deg=widened(row.elevation_std_deg, row.elevation_deg, fresh.elevation_deg),
    )


@contextlib.contextmanager
def _each_warning_once() -> Iterator[None]:
    """A tracker that starts afresh at each pass would say the same things again."""
    said = set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


@_each_warning_once()
def track_looks(looks: Iterable[PastLook], profile: ProfileLike) -> list[TrackedSweep]:
    """Time passes as the looks' times say. Without times, each look is one slot."""
    tracker, rows, stream = _OpenLoopTracker(profile), list[TrackedSweep](), iter(looks)
    first = list(itertools.islice(stream, _LOOKS_THAT_SET_THE_SLOT))
    clock = LookClock([look.time_s for look in first])
    for look in itertools.chain(first, stream):
        if rows and look.pass_number != rows[-1].pass_number:
            tracker.restart()
            clock.restart()
        elapsed_slots = clock.elapsed_slots(look.time_s)
        plan = tracker.take(look, elapsed_slots)
        direction = plan.angle_deg, plan.std_deg, plan.elevation_deg, plan.elevation_std_deg
        beams = None if plan.angle_deg is None else plan.data_index, look.strongest_beam
        estimate = plan.state, *direction, plan.snr_db, *beams
        row = TrackedSweep(len(rows), look.pass_number, *estimate, look.time_s)
        if elapsed_slots > PAUSE_SLOTS:
            row = _with_second_opinion(row, _OpenLoopTracker(tracker.array).take(look, 1))
        rows.append(row)
    if clock.steps_back:
        log.warning(
            "the time goes back at %d of %d rows, and each such step is taken as one slot; "
            "if the source starts afresh there, add a column pass",
            clock.steps_back,
            len(rows),
        )
    return rows
