"""A `response_file`: each element's complex response, measured at many angles."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Complexes, Reals
from sdr_rbct.errors import InputError, quote
from sdr_rbct.files.table import read_table

_MIN_ANGLES = 5
_MIN_SPAN_DEG = 7  # a table in radians spans at most 2π


class Measurements(NamedTuple):
    """One row for each angle, rising, with the rows' common phase made continuous."""

    angles_deg: Reals
    response: Complexes  # (angles, M), in the file's scale; NaN in gaps


def read_measurements(path: Path) -> Measurements:
    """Read the rows within ±90°, and average those that share an angle."""
    table = read_table(path)
    named = (i for i, name in enumerate(table.names) if re.match("angle|az|pan|theta", name))
    column = next(named, 0)
    angles_deg = (table.values[:, column] + 180) % 360 - 180
    names = table.names[:column] + table.names[column + 1 :]
    response = _complex_columns(names, np.delete(table.values, column, axis=1), path)
    heard = np.abs(np.nan_to_num(response)) > 0
    kept = np.flatnonzero((np.abs(angles_deg) <= 90 + 1e-6) & (heard.sum(axis=1) >= 2))
    kept = kept[np.argsort(angles_deg[kept], kind="stable")]
    distinct_deg, starts = np.unique(angles_deg[kept].round(6), return_index=True)
    if len(distinct_deg) < _MIN_ANGLES or np.ptp(distinct_deg) < _MIN_SPAN_DEG:
        raise InputError(
            f"{path}: needs {_MIN_ANGLES} or more angles within ±90°, spanning {_MIN_SPAN_DEG}° "
            "or more; check that the first column is the angle from broadside in degrees"
        )
    aligned = _align(response[kept])
    totals = np.add.reduceat(np.nan_to_num(aligned), starts)
    counts = np.add.reduceat(np.isfinite(aligned).astype(float), starts)
    mean = np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)
    return Measurements(distinct_deg, mean)


def _complex_columns(names: list[str], values: Reals, path: Path) -> Complexes:
    if all(len(re.findall(r"\d+", name)) == 1 for name in names) and names:
        order = np.argsort([int(re.findall(r"\d+", name)[0][:9]) for name in names], kind="stable")
        names, values = [names[column] for column in order], values[:, order]
    if polar := [name for name in names if re.search("mag|phase|amp|db", name)]:
        raise InputError(f"{path}: has the column {quote(polar[0])}; give re and im instead")
    if values.shape[1] % 2 or values.shape[1] < 4:
        raise InputError(
            f"{path}: has {values.shape[1] + 1} columns; give the angle in degrees, "
            "then re and im for each of two or more elements"
        )
    imaginary = np.array([bool(re.search(r"(?<![a-z])im", name)) for name in names])
    if 2 * imaginary.sum() != values.shape[1]:
        imaginary = np.arange(values.shape[1]) % 2 == 1
    return np.asarray(values[:, ~imaginary] + 1j * values[:, imaginary])


def _align(rows: Complexes) -> Complexes:
    """Turn each row to match those before it: separate measurements share no phase."""
    aligned, latest = rows.copy(), np.zeros(rows.shape[1], complex)
    for row in aligned:
        known = np.isfinite(row)
        row *= np.exp(-1j * np.angle(np.vdot(latest[known], row[known])))
        latest[known] = row[known]
    return aligned
