"""From logs of sweeps to each beam's pattern."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.sweep_log import SweepLog
from sdr_rbct.lab.learning import curve
from sdr_rbct.lab.learning.coverage import MIN_SWEEPS, check_movement, doubts
from sdr_rbct.lab.learning.ordering import find_spine
from sdr_rbct.lab.learning.signal import Signal, above_floor
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.profile.pattern_file import MAX_STORED_BEAMS
from sdr_rbct.reporting.errors import InputError

DEPTH_DB = 30  # echoes and the floor hide whatever lies deeper
_CLEAR = 6  # a usable sweep's best beam stands this many scatters above the floor


class LearnedBeams(NamedTuple):
    indices: Integers  # of the beams that have readings
    angles_deg: Reals  # nominal: in the right order, but of unknown scale, offset and sign
    patterns_db: Reals  # (angles, beams), the signal alone, with 0 at the highest
    sweep_angles_deg: Reals  # where each usable sweep was placed
    misfit: float  # the median sweep's residual, as a share of its length
    warnings: list[str]


def learn_beams(logs: Sequence[SweepLog], span_deg: float = 90.0) -> LearnedBeams:
    """Learn from logs of one radio. The directions that they cover are spread over `span_deg`."""
    indices, tables_db = _readings(logs)
    parts = [above_floor(table_db) for table_db in tables_db]
    usable = np.concatenate([part.powers.max(axis=1) > _CLEAR for part in parts])
    if usable.sum() < MIN_SWEEPS:
        raise InputError(
            f"no signal: a beam stands clear of the noise floor in only {usable.sum()} of "
            f"{len(usable)} sweeps, and {MIN_SWEEPS} are needed; check that the source is on"
        )
    # Each log has its own echoes, so a long one should not drown the others.
    shares = np.concatenate([np.full(len(table), len(table) ** -0.5) for table in tables_db])
    signal = Signal.joined(parts).take(usable)
    weights = curve.trust(signal) * shares[usable]
    shapes = curve.fit(signal, weights, find_spine(signal, weights))
    parts = [
        above_floor(table_db, _expected(part, shapes))
        for table_db, part in zip(tables_db, parts, strict=True)
    ]
    signal = Signal.joined(parts).take(usable)
    shapes = curve.fit(signal, weights, shapes)
    if np.cov(np.arange(len(shapes)), shapes.argmax(axis=1))[0, 1] < 0:
        shapes = shapes[::-1]
    placed = curve.place(signal, shapes)
    check_movement(signal, weights, placed)
    # A flat array's beams change at a steady rate in the sine of the angle.
    sines = np.linspace(-1, 1, len(shapes)) * np.sin(np.radians(span_deg / 2))
    angles_deg = np.degrees(np.arcsin(sines))
    return LearnedBeams(
        indices,
        angles_deg,
        _in_db(shapes),
        angles_deg[placed.points],
        float(np.sqrt(max(np.median(placed.misfits), 0))),
        doubts(signal, weights, shapes, placed, indices, len(usable)),
    )


def _readings(logs: Sequence[SweepLog]) -> tuple[Integers, list[Reals]]:
    """The beams that were measured, and each log's sweeps that hold at least half of them."""
    widths = [log.powers_db.shape[1] for log in logs]
    if len(set(widths)) != 1:
        raise InputError(f"the logs must be of the same beams, but they have {widths} beams")
    indices = np.flatnonzero(np.any([~np.isnan(log.powers_db).all(axis=0) for log in logs], axis=0))
    if not 2 <= len(indices) <= MAX_STORED_BEAMS:
        raise InputError(
            f"the log has readings of {len(indices)} beams; give 2 to {MAX_STORED_BEAMS}"
        )
    tables_db = [log.powers_db[:, indices] for log in logs]
    tables_db = [table[np.isnan(table).mean(axis=1) <= 0.5] for table in tables_db]
    if (sweeps := sum(map(len, tables_db))) < MIN_SWEEPS:
        raise InputError(
            f"too few sweeps: {sweeps} hold at least half of the beams, and {MIN_SWEEPS} are "
            "needed; a few hundred are better"
        )
    return indices, [table for table in tables_db if len(table)]


def _expected(signal: Signal, shapes: Reals) -> Reals:
    placed = curve.place(signal, shapes)
    expected: Reals = placed.gains[:, None] * shapes[placed.points]
    return expected


def _in_db(shapes: Reals) -> Reals:
    """Only ratios between beams can be learned, so all together take equal power from any angle."""
    powers = np.maximum(shapes, 0)
    powers /= powers.sum(axis=1, keepdims=True)
    patterns_db: Reals = 10 * np.log10(np.maximum(powers / powers.max(), 10 ** (-DEPTH_DB / 10)))
    return patterns_db
