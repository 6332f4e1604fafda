"""Tables of numbers as spreadsheets, MATLAB and scripts save them."""

import csv
import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Reals
from sdr_rbct.errors import InputError
from sdr_rbct.files.numbers import parse_complex, parse_real
from sdr_rbct.files.text import read_text

MAX_BYTES = 64 << 20
_GAPS = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-"}


class Table(NamedTuple):
    names: list[str]  # in snake case; empty if the file has no header
    values: Reals  # NaN in gaps. A column of complex numbers becomes two: re, then im
    lines: list[int]  # where each row is in the file


def read_table(path: Path) -> Table:
    """Read a CSV file with commas, semicolons, tabs or spaces, and either decimal mark."""
    numbered = [
        (number, line)
        for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
        if line.strip(' \t,;"') and not line.lower().startswith(("sep=", '"sep='))
    ]
    comments = [line for _, line in numbered if line.lstrip().startswith(("#", "%"))]
    numbered = [entry for entry in numbered if not entry[1].lstrip().startswith(("#", "%"))]
    if not numbered:
        raise InputError(f"{path}: holds no rows of numbers")
    separator = next((mark for mark in "\t;," if mark in numbered[-1][1].strip()), " ")
    try:
        rows = [_split(line, separator) for _, line in numbered]
        # NumPy and MATLAB scripts write the header as a comment.
        header = _split(comments[-1].lstrip("#% "), separator) if comments else []
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    titles = sum(1 for _ in itertools.takewhile(_is_title, rows))
    if titles == len(rows):
        raise InputError(f"{path}: holds no rows of numbers")
    if titles:
        header = max(rows[:titles], key=lambda cells: len(set(cells) - {""}))
    elif len(header) != len(rows[0]):
        header = []
    rows, numbered = rows[titles:], numbered[titles:]
    for column in reversed(range(len(header))):
        if _holds_notes([cells[column] for cells in rows if column < len(cells)]):
            for cells in (header, *rows):
                del cells[column : column + 1]
    width = len(header) or max(map(len, rows))
    if width * len(rows) > MAX_BYTES:
        raise InputError(f"{path}: has {len(rows)} rows of {width} columns, which is too many")
    values = np.full((len(rows), width), math.nan, complex)
    for row, cells, (number, _) in zip(values, rows, numbered, strict=True):
        try:
            if len(cells) > width:
                raise InputError(f"has {len(cells)} values, but the header names {width}")
            row[: len(cells)] = [_value(cell) for cell in cells]
        except InputError as error:
            raise InputError(f"{path}:{number}: {error}") from None
    lines = [number for number, _ in numbered]
    if not values.imag.any():
        return Table(
            [re.sub(r"\W+", "_", name.lower()).strip("_") for name in header],
            values.real.copy(),
            lines,
        )
    return Table([], np.delete(values.view(float), 1, axis=1), lines)


def _split(line: str, separator: str) -> list[str]:
    reader = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader)]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]


def _is_title(cells: list[str]) -> bool:
    """Whether a row is a header, a title or a row of units."""
    return not _is_number(cells[0]) and 2 * sum(map(_is_number, cells)) <= len(cells) - 1


def _holds_notes(column: list[str]) -> bool:
    return any(column) and not any(map(_is_number, column))


def _is_number(cell: str) -> bool:
    try:
        _value(cell)
    except InputError:
        return False
    return bool(cell)


def _value(cell: str) -> complex:
    try:
        # In a table, 1,024 is a decimal comma: no program groups the digits it exports.
        if abs(value := float(cell.replace(",", "."))) < 1e100:
            return value
    except ValueError:
        pass
    if cell.lower() in _GAPS:
        return math.nan
    value_read = parse_complex(cell) if cell.rstrip(")")[-1:] in "ij" else parse_real(cell, "deg")
    if abs(value_read) >= 1e100:
        raise InputError(f"{cell[:30]} is too large")
    return value_read
