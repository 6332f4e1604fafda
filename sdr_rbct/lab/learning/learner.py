"""From logs of sweeps to each beam's pattern, with warnings if they cover too little."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.sweep_log import SweepLog
from sdr_rbct.lab.learning import principal_curve
from sdr_rbct.lab.learning.noise_floor import (
    Signal,
    above_floor,
    above_limits,
    split_at_floor_steps,
)
from sdr_rbct.lab.learning.principal_curve import find_spine, unit
from sdr_rbct.numerics.dtypes import Flags, Integers, Reals
from sdr_rbct.profile.pattern_file import MAX_STORED_BEAMS
from sdr_rbct.reporting.errors import InputError

DEPTH_DB = 30  # echoes and the floor hide whatever lies deeper
CLEAR = 6  # a usable sweep's best beam stands this many scatters above the floor
MIN_SWEEPS = 20
_SWEEPS_A_BEAM = 5
_NEAR_BEST = 10 ** (-1 / 10)
_SIDE_LOBES_ONLY = 1 / 3  # of the power that a best beam takes in over the whole curve
_STRAY_MISFIT = 0.25
_PART_OF_A_BEAM, _FAR = 0.5, 2.0  # as distances along the curve


class LearnedBeams(NamedTuple):
    indices: Integers  # of the beams that have readings
    angles_deg: Reals  # nominal: in the right order, but of unknown scale, offset and sign
    patterns_db: Reals  # (angles, beams), the signal alone, with 0 at the highest
    sweep_angles_deg: Reals  # where each usable sweep was placed
    misfit: float  # the median sweep's residual, as a share of its length
    warnings: list[str]


class SweepTable(NamedTuple):
    powers_db: Reals
    is_cut: bool  # to the strongest beams of each sweep

    def signal(self) -> Signal:
        return (above_limits if self.is_cut else above_floor)(self.powers_db)


def learn_beams(logs: Sequence[SweepLog], span_deg: float = 90.0) -> LearnedBeams:
    """Learn from logs of one radio. The directions that they cover are spread over `span_deg`."""
    indices, tables = readings(logs)
    parts = [one.signal() for one in tables]
    usable = np.concatenate([part.powers.max(axis=1) > CLEAR for part in parts])
    if usable.sum() < MIN_SWEEPS:
        raise InputError(
            f"no signal: a beam stands clear of the noise floor in only {usable.sum()} of "
            f"{len(usable)} sweeps, and {MIN_SWEEPS} are needed; check that the source is on"
        )
    # Each log has its own echoes, so limit the weight of a long one.
    shares = np.concatenate([np.full(len(one.powers), len(one.powers) ** -0.5) for one in parts])
    signal = Signal.joined(parts).take(usable)
    weights = principal_curve.trust(signal) * shares[usable]
    shapes = principal_curve.fit(signal, weights, find_spine(signal, weights))
    parts = [
        part if table.is_cut else above_floor(table.powers_db, _expected(part, shapes))
        for table, part in zip(tables, parts, strict=True)
    ]
    signal = Signal.joined(parts).take(usable)
    shapes = principal_curve.fit(signal, weights, shapes)
    if np.cov(np.arange(len(shapes)), shapes.argmax(axis=1))[0, 1] < 0:
        shapes = shapes[::-1]
    placed = principal_curve.place(signal, shapes)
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


def readings(logs: Sequence[SweepLog]) -> tuple[Integers, list[SweepTable]]:
    """The beams that were measured, and each log's sweeps that have lost at most half of them."""
    tables = [SweepTable(log.powers_db, log.holds_strongest_only) for log in logs]
    widths = [log.powers_db.shape[1] for log in logs]
    if any(
        width < max(widths) and not one.is_cut for width, one in zip(widths, tables, strict=True)
    ):
        raise InputError(f"the logs must be of the same beams, but they have {widths} beams")
    padded = [
        np.pad(log.powers_db, ((0, 0), (0, max(widths) - width)), constant_values=np.nan)
        for log, width in zip(logs, widths, strict=True)
    ]
    indices = np.flatnonzero(~np.isnan(np.vstack(padded)).all(axis=0))
    if not 2 <= len(indices) <= MAX_STORED_BEAMS:
        raise InputError(
            f"the log has readings of {len(indices)} beams; give 2 to {MAX_STORED_BEAMS}"
        )
    for number, (table_db, (_, is_cut)) in enumerate(zip(padded, tables, strict=True)):
        gaps = np.isnan(table_db[:, indices]).mean(axis=1)
        tables[number] = SweepTable(
            table_db[gaps < 1 if is_cut else gaps <= 0.5][:, indices], is_cut
        )
    if (sweeps := sum(len(table.powers_db) for table in tables)) < MIN_SWEEPS:
        raise InputError(
            f"too few sweeps: {sweeps} hold at least half of the beams, or the strongest few, and "
            f"{MIN_SWEEPS} are needed; a few hundred are better"
        )
    return indices, [
        SweepTable(stretch_db, is_cut)
        for table_db, is_cut in tables
        if len(table_db)
        for stretch_db in ([table_db] if is_cut else split_at_floor_steps(table_db))
    ]


def _expected(signal: Signal, shapes: Reals) -> Reals:
    placed = principal_curve.place(signal, shapes)
    expected: Reals = placed.gains[:, None] * shapes[placed.points]
    return expected


def _in_db(shapes: Reals) -> Reals:
    """Only ratios between beams can be learned, so all together take equal power from any angle."""
    powers = np.maximum(shapes, 0)
    powers /= powers.sum(axis=1, keepdims=True)
    patterns_db: Reals = 10 * np.log10(np.maximum(powers / powers.max(), 10 ** (-DEPTH_DB / 10)))
    return patterns_db


def check_movement(signal: Signal, weights: Reals, placed: principal_curve.Placement) -> None:
    """Refuse sweeps that differ from one another by little more than noise."""
    rows = unit(signal.powers)
    mean = unit(weights[None] @ rows)
    still = np.average(principal_curve.place(signal, mean).misfits, weights=weights)
    moving = np.average(placed.misfits, weights=weights)
    # A long enough curve fits noise too, but noise does not persist from one sweep to the next.
    changes = rows - rows.mean(axis=0)
    persists = np.sum(changes[1:] * changes[:-1]) > 0.1 * np.sum(changes**2)
    if still > (1.5 if persists else 8) * moving + 0.05:
        return
    raise InputError(
        "the sweeps differ by little more than noise: either the source stood still, or there is "
        "no signal; check that it is on, and move it slowly across the whole field of view"
    )


def doubts(
    signal: Signal,
    weights: Reals,
    shapes: Reals,
    placed: principal_curve.Placement,
    indices: Integers,
    logged_sweeps: int,
) -> list[str]:
    """What makes the learned patterns less than trustworthy."""
    found, sweeps = [], len(weights)
    if sweeps < _SWEEPS_A_BEAM * len(indices):
        found.append(
            f"the log covers too little: {sweeps} usable sweeps are few for {len(indices)} beams; "
            f"take at least {_SWEEPS_A_BEAM * len(indices)}"
        )
    if 2 * sweeps < logged_sweeps:
        found.append(f"only {sweeps} of {logged_sweeps} sweeps stand clear of the noise floor")
    if (unseen := _unseen_beams(shapes)).any():
        verdict = "the log covers too little" if unseen.mean() > 0.1 else "the log may miss a part"
        found.append(
            f"{verdict}: these beams are never the best, nor within 1 dB of it: "
            f"{_ranges(indices[unseen])}. Either they are weak, or the source never went there"
        )
    along = principal_curve.travel(shapes)
    if np.diff(np.sort(along[placed.points])).max() > _PART_OF_A_BEAM:
        found.append(
            "the log covers too little: the source skipped some directions, so the patterns "
            "there, and the order of the parts, are guesses; move it more slowly"
        )
    # On a curve that folds to fill a surface, a small step of the source can land far along it.
    steps = np.linalg.norm(np.diff(unit(signal.powers), axis=0), axis=1)
    jumps = np.abs(np.diff(along[placed.points])) > _FAR
    is_noisy = jumps.mean() > 0.3 and np.median(placed.misfits) > 0.05
    leaps = np.sum(jumps if is_noisy else jumps & (steps < _PART_OF_A_BEAM))
    strays = np.average(placed.misfits > _STRAY_MISFIT, weights=weights)
    if strays > 0.1 or leaps > 2 + 0.002 * sweeps:
        found.append(
            f"the sweeps do not lie along one curve ({strays:.0%} are far from it, and {leaps} "
            "leap along it), so tracking will suffer. The source may have moved in elevation "
            "too, or echoes, noise or a second source may be strong"
        )
    return found


def _unseen_beams(shapes: Reals) -> Flags:
    """Those whose main lobe the source seems never to have crossed.

    A wide or pseudo-random beam is never the best either. But summed over all directions it takes
    in about as much power as a pencil beam of the same array, and side lobes alone do not.
    """
    is_ever_best = (shapes >= _NEAR_BEST * shapes.max(axis=1, keepdims=True)).any(axis=0)
    totals = shapes.sum(axis=0)
    is_faint = totals < _SIDE_LOBES_ONLY * np.median(totals[is_ever_best])
    unseen: Flags = is_faint & ~is_ever_best
    return unseen


def _ranges(numbers: Integers) -> str:
    runs = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    spans = [[number for _, number in run] for _, run in runs]
    return ", ".join(f"{span[0]} to {span[-1]}" if span[1:] else f"{span[0]}" for span in spans)
