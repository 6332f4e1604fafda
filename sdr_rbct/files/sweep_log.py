"""Logs of full sweeps: a row is a sweep, and a column is a stored beam's power in dB."""

import csv
import math
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.dtypes import Reals
from sdr_rbct.errors import InputError, quote
from sdr_rbct.files.numbers import parse_real
from sdr_rbct.files.table import MAX_BYTES, UNITS
from sdr_rbct.files.text import read_text
from sdr_rbct.logs import log

MAX_BEAMS = 4096
_MAX_DB = 300
_GAPS = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "-inf"}
_PASS = re.compile(r"(pass|run|seq|sequence|trial)(_?(id|index|no|number))?")
_NOT_A_BEAM = re.compile(
    r"(^|_)(pass|run|seq|sequence|trial|time|timestamp|t|date|row|index|id|slot|sweep|frame"
    r"|unnamed|best|max|angle|azimuth|elevation|lat|lon|distance|temp|temperature)(_|$)"
)


class SweepLog(NamedTuple):
    powers_db: Reals  # (rows, beams), NaN in gaps. A beam's column is its index
    passes: NDArray[np.int64]  # counts from 0, and rises where the source starts afresh


def read_sweep_log(path: Path) -> SweepLog:
    """Read a log, with or without a header. Columns that are not beams are named and left out."""
    header, cells, lines = _read_cells(path)
    values = np.array([[_number(cell) for cell in row] for row in cells])
    names = [re.sub(r"\W+", "_", name.lower()).strip("_") for name in header]
    beams = _numbered_beams(names) or dict(enumerate(_unnumbered_beams(names, values)))
    if not 2 <= len(beams) <= max(beams, default=0) + 1 <= MAX_BEAMS:
        raise InputError(
            f"{path}: needs a column of dB for each of 2 to {MAX_BEAMS} beams, numbered from 0; "
            f"it has {len(beams)}, up to number {max(beams, default=0)}"
        )
    columns = list(beams.values())
    for column in columns if names else []:
        values[:, column] = _in_db(values[:, column], names[column])
    for row, beam in np.argwhere(np.abs(values[:, columns]) > _MAX_DB)[:1]:
        cell = quote(cells[row][columns[beam]])
        raise InputError(f"{path}:{lines[row]}: {cell} is not a power in dB")
    others = sorted(set(range(values.shape[1])) - set(columns))
    if others:
        labels = [quote(header[n]) if names and header[n] else f"column {n + 1}" for n in others]
        log.info("%s: not taken for beams: %s", path, ", ".join(labels))
    if sorted(beams) == list(range(1, len(beams) + 1)):
        log.warning("%s: its header counts from 1, but the first beam is given index 0", path)
        beams = {number - 1: column for number, column in beams.items()}
    powers_db = np.full((len(values), max(beams) + 1), math.nan)
    powers_db[:, list(beams)] = values[:, columns]
    if (powers_db >= 0).any() and not ((powers_db < 0) | (powers_db > 1)).any():
        log.warning("%s: powers from 0 to 1 are read as dB; if linear, name a unit like mW", path)
    marks = [n for n in others if (_PASS.fullmatch(names[n]) if names else _is_pass(values[:, n]))]
    labels_of_rows = np.array([row[marks[0]] if marks else "" for row in cells])
    return SweepLog(powers_db, np.cumsum(np.r_[0, labels_of_rows[1:] != labels_of_rows[:-1]]))


def _read_cells(path: Path) -> tuple[list[str], list[list[str]], list[int]]:
    """The header if there is one, rows of equal length, and the line of each row."""
    texts = {
        number: line.strip(" ")
        for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
        if line.strip(' \t,;"') and not line.lower().startswith(("sep=", '"sep='))
    }
    lines = [number for number, text in texts.items() if text[0] not in "#%"]
    sample = texts[lines[len(lines) // 2]] if lines else ""
    separator = next((mark for mark in "\t;," if mark in sample.strip()), " ")
    try:
        rows = {number: _split(text.lstrip("#% "), separator) for number, text in texts.items()}
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    first = next((number for number in lines if _is_data(rows[number])), None)
    if first is None:
        raise InputError(f"{path}: holds no rows of numbers")
    titles = [row for number, row in rows.items() if number < first]
    header = max(titles, key=lambda row: len(set(row)), default=[])
    lines = [number for number in lines if number >= first and rows[number] != header]
    while not any(math.isfinite(_number(cell)) for cell in rows[lines[-1]]):
        lines.pop()  # a footer
    width = max(len(rows[number]) for number in lines)
    if len(header) < len(rows[first]):
        header = []
    width = len(header) or width
    if width * len(lines) > MAX_BYTES:
        raise InputError(f"{path}: has {len(lines)} rows of {width} columns, which is too many")
    for number in lines:
        if len(rows[number]) > width:
            raise InputError(
                f"{path}:{number}: has {len(rows[number])} values, but the header names {width}"
            )
    return header, [rows[n] + [""] * (width - len(rows[n])) for n in lines], lines


def _split(line: str, separator: str) -> list[str]:
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(row: list[str]) -> bool:
    """Whether a row holds readings. A header may be bare beam numbers."""
    values = np.array([_number(cell) for cell in row])
    numbers = values[np.isfinite(values)]
    counts = len(numbers) > 2 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    return len(numbers) >= max(2, np.isinf(values).sum()) and not counts


def _number(cell: str) -> float:
    """A cell's value: NaN for a gap, and infinite for text."""
    if cell.lower() in _GAPS:
        return math.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        pass
    try:
        return parse_real(re.sub(r"(?i)dbm$", "", cell), "dB")
    except InputError:
        return math.inf


def _in_db(column: Reals, name: str) -> Reals:
    """A column whose name has a linear unit, such as mW, is converted."""
    words = re.findall(r"[^\W\d_]+", name)
    unit = UNITS.get(words[-1], ("", 1))[0] if words[1:] else ""
    per_decade = {"W": 10, "V": 20}.get(unit, 10 * bool({"lin", "linear"} & set(words)))
    return per_decade * np.log10(np.where(column > 0, column, math.nan)) if per_decade else column


def _numbered_beams(names: list[str]) -> dict[int, int]:
    """Each beam's column, if most names differ only in a number, as `beam_7_db` does."""
    shapes = [re.sub(r"\d+", "#", name, count=1) for name in names]
    for shape, count in Counter(shape for shape in shapes if "#" in shape).most_common(1):
        beams = {
            int(re.findall(r"\d{1,9}", name)[0]): column
            for column, name in enumerate(names)
            if shapes[column] == shape
        }
        if len(beams) == count >= max(2, len(names) / 3) and not re.search("deg|rad", shape):
            return beams
    return {}


def _unnumbered_beams(names: list[str], values: Reals) -> list[int]:
    """The columns left without those named otherwise, and the clocks and counters at each end."""
    columns = [n for n in range(values.shape[1]) if not (names and _NOT_A_BEAM.search(names[n]))]
    for end in (0, -1):
        while len(columns) > 1 and _is_bookkeeping(values[:, columns[end]], values[:, columns]):
            columns.pop(end)
    return columns


def _is_bookkeeping(column: Reals, table: Reals) -> bool:
    known, readings = column[~np.isnan(column)], table[np.abs(table) <= _MAX_DB]
    if not len(known):
        return False
    if np.mean(np.abs(known) > _MAX_DB) > 0.5:
        return True
    steps = np.diff(known[np.isfinite(known)])
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if known.min() < 0 or 4 * falls > rises:
        return False
    if not rises and known[0] not in (0, 1):
        return False  # a beam stuck at the lowest reading
    is_whole = (known % 1 == 0).all() and np.mean(readings % 1 == 0) < 0.5
    return bool(is_whole or np.median(readings) < 0 or len(known) >= 10)


def _is_pass(column: Reals) -> bool:
    """Whether a column without a name counts up now and then."""
    if not (np.abs(column) < 1e6).all():
        return False
    steps = np.diff(column)
    return bool((column % 1 == 0).all() and (steps >= 0).all() and steps.any() and not steps.all())
