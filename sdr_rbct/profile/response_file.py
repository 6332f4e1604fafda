"""A `response_file`: each element's complex response, measured in many directions."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.columns import Columns, Reading
from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.profile.element_columns import take_elements
from sdr_rbct.profile.measured_directions import Grid, MeasuredDirections, take_directions

_ELEMENT_WORDS = "elements?|elem|ant|antenna|port|ch|channel"


class Measurements(NamedTuple):
    """One row for each angle, rising, with the rows' common phase made continuous."""

    angles_deg: Reals
    response: Complexes  # by elevation if several, angle and element; NaN in gaps
    elevations_deg: Reals | None = None
    reading: Reading = Reading()


def read_measurements(
    path: Path, carrier_hz: float | None = None, broadside_deg: float | None = None
) -> Measurements:
    """Read the rows within ±90°, and average those that share a direction."""
    table = Columns(path)
    directions = take_directions(table, carrier_hz, broadside_deg)
    grid = Grid(directions, path)
    labels = table.take_labels(_ELEMENT_WORDS, "the element's number")
    rows = take_elements(table)
    if rows.shape[1] != 1 if labels is not None else rows.shape[1] < 2:
        raise table.error(
            "needs columns for each of two or more elements, or else a column named element "
            f"beside one complex value; it has {rows.shape[1]} in a row"
        )
    if labels is not None:
        elements = np.unique(labels, return_inverse=True)[1]
        response = np.array([aligned(level) for level in grid.mean(rows, elements[:, None])])
    else:
        kept = np.flatnonzero(np.count_nonzero(np.nan_to_num(rows), axis=1) >= 2)
        kept = kept[np.lexsort([one[kept] for one in directions])]
        grid = Grid(MeasuredDirections(*(one[kept] for one in directions)), path)
        response = grid.mean(aligned(rows[kept]), np.arange(rows.shape[1]))
    if np.count_nonzero(np.nan_to_num(response).any(axis=(0, 1))) < 2:
        raise table.error("has values for fewer than two elements")
    response = response[0] if grid.elevations_deg is None else response
    return Measurements(grid.angles_deg, response, grid.elevations_deg, table.finish())


def aligned(rows: Complexes) -> Complexes:
    """Turn each row to match those before it: separate measurements share no phase."""
    turned, latest = rows.copy(), np.zeros(rows.shape[1], complex)
    for row in turned:
        known = np.isfinite(row)
        row *= np.exp(-1j * np.angle(np.vdot(latest[known], row[known])))
        latest[known] = row[known]
    return turned
