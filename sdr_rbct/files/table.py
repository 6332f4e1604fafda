"""Tables of numbers as spreadsheets, MATLAB and scripts save them."""

import csv
import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Complexes, Reals
from sdr_rbct.errors import InputError
from sdr_rbct.files.numbers import parse_complex, parse_real
from sdr_rbct.files.text import read_text

MAX_BYTES = 64 << 20
_GAPS = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-"}
# A line that starts with one of these is a row that went wrong, not a comment.
_SPREADSHEET_ERROR = re.compile(
    r"#(N/A|NV|(DIV/0|VALUE|WERT|REF|BEZUG|NUM|ZAHL|NULL|SPILL|CALC|ERROR)!|NAME\?|##+(?=[,;\t]))"
)
_STARTS_WITH_NUMBER = re.compile(r'[\s"]*[-+\u2212]?[.,]?\d')
_NUMBER_AND_UNIT = re.compile(r"([-+\u2212.,\deE]*\d) ?([^\W\d]+)")
# Each spelling's base unit and factor.
UNITS: dict[str, tuple[str, float]] = {
    **dict.fromkeys(("deg", "degree", "degrees", "°"), ("deg", 1)),
    **dict.fromkeys(("rad", "radian", "radians"), ("deg", 180 / math.pi)),
    **dict.fromkeys(("db", "dbm", "dbi", "dbv", "dbfs"), ("dB", 1)),
    **{f"{prefix}hz": ("Hz", 1e3**n) for n, prefix in enumerate(("", "k", "m", "g", "t"))},
    **{
        prefix + unit.lower(): (unit, factor)
        for unit in "VW"
        for prefix, factor in {"": 1, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}.items()
    },
}


class Table(NamedTuple):
    names: list[str]  # in snake case; empty if the file has no header
    values: Reals  # NaN in gaps. A column of complex numbers becomes two: re, then im
    lines: list[int]  # where each row is in the file


class Cells(NamedTuple):
    titles: list[str]  # with the units of a row below them; empty if the file has no header
    values: Complexes
    lines: list[int]
    notes: dict[str, list[str]]  # the columns of text, by title
    footer: list[str]


def read_table(path: Path) -> Table:
    """A table's numbers as they stand. `Columns` also understands names and units."""
    titles, values, lines, *_ = read_cells(path)
    if values.imag.any():
        return Table([], np.delete(values.view(float), 1, axis=1), lines)
    names = [re.sub(r"\W+", "_", title.partition("\n")[0].lower()).strip("_") for title in titles]
    return Table(names, values.real.copy(), lines)


def read_cells(path: Path) -> Cells:
    """Read a CSV file with commas, semicolons, tabs or spaces, and either decimal mark."""
    numbered = [
        (number, line)
        for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
        if line.strip(' \t,;"') and not line.lower().startswith(("sep=", '"sep='))
    ]
    comments = [line for _, line in numbered if _is_comment(line)]
    numbered = [entry for entry in numbered if not _is_comment(entry[1])]
    if not numbered:
        raise InputError(f"{path}: holds no rows of numbers")
    upward = [line for _, line in reversed(numbered)]
    typical = next(filter(_STARTS_WITH_NUMBER.match, upward), upward[0]).strip()
    separator = next((mark for mark in "\t;," if mark in typical), " ")
    try:
        rows = [_split(line, separator) for _, line in numbered]
        # NumPy and MATLAB scripts write the header as a comment.
        header = _split(comments[-1].lstrip("#% "), separator) if comments else []
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    titles = sum(1 for _ in itertools.takewhile(_is_title, rows))
    if titles == len(rows):
        raise InputError(f"{path}: holds no rows of numbers")
    units = next(filter(_is_units, rows[1:titles]), [])
    if titles:
        headers = (cells for cells in rows[:titles] if cells is not units)
        header = max(headers, key=lambda cells: len(set(cells) - {""}))
    elif len(header) != len(rows[0]):
        header = []
    for column, unit in enumerate(units[: len(header)]):
        header[column] += f"\n{unit}" if unit else ""
    end = len(rows)
    while end > titles + 1 and _is_footer(rows[end - 1], rows[titles]):
        end -= 1
    footer = [line.strip() for _, line in numbered[end:]]
    rows, numbered, notes = rows[titles:end], numbered[titles:end], {}
    for column in reversed(range(len(header))):
        if any(cell[-1:].isalpha() for cells in rows[:9] for cell in cells[column : column + 1]):
            _move_unit_to_title(header, rows, column)
        if _holds_notes(texts := [cells[column] for cells in rows if column < len(cells)]):
            notes[header[column]] = texts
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
    return Cells(header, values, [number for number, _ in numbered], notes, footer)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line.lstrip())


def _is_units(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell.strip("[]()").lower() not in _GAPS]
    units = sum(cell.strip("[]()").lower() in UNITS for cell in given)
    return 2 * units >= max(len(given), 1) and not any(map(_is_number, given))


def _move_unit_to_title(header: list[str], rows: list[list[str]], column: int) -> None:
    """For cells such as `-3 dB`, which would otherwise pass for a column of notes."""
    holders = [
        cells for cells in rows if column < len(cells) and cells[column].lower() not in _GAPS
    ]
    matches = [_NUMBER_AND_UNIT.fullmatch(cells[column]) for cells in holders]
    units = {match[2].lower() if match else "" for match in matches}
    if len(units) == 1 and (unit := units.pop()) in UNITS and UNITS[unit][0] != "deg":
        header[column] += f"\n{unit}"
        for cells in holders:
            cells[column] = cells[column][: -len(unit)].strip()


def _is_footer(cells: list[str], first_row: list[str]) -> bool:
    """Whether a last row is text such as END, or a summary such as a mean."""
    is_word = cells[0][:1].isalpha() and not _is_number(cells[0]) and cells[0].lower() != "inf"
    return not any(map(_is_number, cells)) or (is_word and _is_number(first_row[0]))


def _split(line: str, separator: str) -> list[str]:
    reader = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader)]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]


def _is_title(cells: list[str]) -> bool:
    """Whether a row is a header, a title or a row of units."""
    if _is_units(cells):
        return True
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
