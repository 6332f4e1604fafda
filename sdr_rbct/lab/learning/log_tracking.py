"""Tracking through a log of sweeps, as if its radio were reporting them."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.sweep_log import SweepLog
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.beam_tracker import BeamTracker
from sdr_rbct.tracking.interface import STATES
from sdr_rbct.tracking.measurement import check_incoherent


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
def track_log(sweeps: SweepLog, profile: Profile) -> list[TrackedSweep]:
    """Each sweep is one slot, and each pass is acquired afresh."""
    if not profile.codebook:
        raise InputError(f"{profile.name}: has no stored beams; see sdr-rbct profile learn")
    check_incoherent(profile)
    tracker = BeamTracker(profile)
    indices, table_db = _stored_columns(sweeps.powers_db, tracker.array)
    has_limits, rows = sweeps.holds_strongest_only, list[TrackedSweep]()
    for powers_db, pass_number in zip(table_db, sweeps.passes.tolist(), strict=True):
        if rows and pass_number != rows[-1].pass_number:
            tracker.restart()
        if (given := ~np.isnan(powers_db)).any():
            measured = given | has_limits
            plan = tracker.step(
                powers_db=np.where(given, powers_db, -np.inf)[measured],
                probe_indices=indices[measured].tolist(),
            )
            strongest = int(indices[np.nanargmax(powers_db)])
        else:
            plan, strongest = tracker.step(), None
        direction = plan.angle_deg, plan.std_deg, plan.elevation_deg, plan.elevation_std_deg
        best = None if plan.angle_deg is None else plan.data_index
        rows.append(
            TrackedSweep(
                len(rows), pass_number, plan.state, *direction, plan.snr_db, best, strongest
            )
        )
    return rows


def _stored_columns(powers_db: Reals, array: PhasedArray) -> tuple[Integers, Reals]:
    """The stored beams that the log has readings of, and those readings."""
    stored = np.array(array.indices(array.model.stored_beams))
    indices = np.arange(powers_db.shape[1])
    if np.array_equal(indices + stored.min(), np.sort(stored)):  # a log's columns count from 0
        indices += stored.min()
    is_heard, is_stored = ~np.isnan(powers_db).all(axis=0), np.isin(indices, stored)
    if len(unknown := indices[is_heard & ~is_stored]):
        problem = (
            f"{array.profile.name} lacks {len(unknown)} of the log's {is_heard.sum()} beams, "
            f"such as beam {unknown[0]}"
        )
        if 4 * len(unknown) > is_heard.sum():
            raise InputError(f"{problem}; give the profile of the radio that made the log")
        log.warning("%s, so their readings are left out", problem)
    return indices[is_heard & is_stored], powers_db[:, is_heard & is_stored]


def as_csv(rows: Sequence[TrackedSweep]) -> str:
    def cell(value: object) -> str:
        return f"{value:.3f}" if isinstance(value, float) else "" if value is None else str(value)

    return "".join(",".join(map(cell, row)) + "\n" for row in (TrackedSweep._fields, *rows))


def summarise(rows: Sequence[TrackedSweep]) -> dict[str, str]:
    states = [row.state for row in rows]
    return {
        "sweeps": str(len(rows)),
        "passes": str(rows[-1].pass_number + 1),
        "states": ", ".join(f"{states.count(one) / len(rows):.1%} {one}" for one in STATES[::-1]),
    }


def plot(rows: Sequence[TrackedSweep], title: str, path: Path) -> None:
    from sdr_rbct.reporting.plotting import (
        COLOURS,
        TRUTH_COLOUR,
        new_figure,
        plain,
        side_legend,
        tidy,
    )

    starts = np.flatnonzero(np.diff([row.pass_number for row in rows])) + 1

    def column(name: str) -> Reals:
        """With a break in the line between passes."""
        return np.insert(np.array([getattr(row, name) for row in rows], float), starts, np.nan)

    angles = {"Angle": ("angle_deg", "std_deg")}
    if any(row.elevation_deg is not None for row in rows):
        angles = {"Azimuth": angles["Angle"], "Elevation": ("elevation_deg", "elevation_std_deg")}
    figure, sweeps = new_figure(10, 4.5 + 2 * len(angles)), column("sweep")
    *panels, beams, snr = figure.subplots(len(angles) + 2, sharex=True)
    for panel, (name, keys) in zip(panels, angles.items(), strict=True):
        angle, std = map(column, keys)
        panel.plot(sweeps, angle, color=COLOURS[0], linewidth=1)
        panel.fill_between(sweeps, angle - 2 * std, angle + 2 * std, alpha=0.25, linewidth=0)
        panel.set(ylabel=f"{name} (deg), ± 2 std")
    beams.plot(
        sweeps, column("strongest_logged_beam"), ".", color=TRUTH_COLOUR, label="Strongest logged"
    )
    beams.plot(sweeps, column("best_beam"), color=COLOURS[1], linewidth=1, label="Best of all")
    beams.set(ylabel="Beam")
    side_legend(beams)
    snr.plot(sweeps, column("snr_db"), color=COLOURS[0], linewidth=1)
    snr.set(xlabel="Sweep", ylabel="SNR (dB)")
    panels[0].set(title=plain(title))
    for axes in figure.axes:
        tidy(axes)
    figure.savefig(path)
