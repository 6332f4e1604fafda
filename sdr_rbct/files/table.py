"""Tables of numbers as spreadsheets, MATLAB and scripts save them."""

import csv
import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.numbers import parse_complex, parse_real
from sdr_rbct.files.text import read_text
from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.reporting.errors import InputError

MAX_BYTES = 64 << 20
_GAPS = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-"}
# A line that starts with one of these is a row that went wrong, not a comment.
_SPREADSHEET_ERROR = re.compile(
    r"#(N/A|NV|(DIV/0|VALUE|WERT|REF|BEZUG|NUM|ZAHL|NULL|SPILL|CALC|ERROR)!|NAME\?|##+(?=[,;\t]))"
)
_STARTS_WITH_NUMBER = re.compile(r'[\s"]*[-+\u2212]?[.,]?\d')
_NUMBER_AND_UNIT = re.compile(r"([-+\u2212.,\deE]*\d) ?([^\W\d]+|°)")
_LOGGED_UNIT = re.compile(r"(?i)^-inf$|(?<=\d) ?dbm?$")
_TIME_TITLE = re.compile(r"(?i)time|stamp|date|clock|utc|^ts?(?![a-z])|^column 1$")
_SPELLED_TIME = re.compile(r"\d:\d\d|\d ?[mµun]?s$")
_PREFIXES = {"k": 1e3, "": 1, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
# Each spelling's base unit and factor.
UNITS: dict[str, tuple[str, float]] = {
    **dict.fromkeys(("deg", "degree", "degrees", "°"), ("deg", 1)),
    **dict.fromkeys(("rad", "radian", "radians"), ("deg", 180 / math.pi)),
    **dict.fromkeys(
        ("db", "dbm", "dbi", "dbv", "dbw", "dbc", "dbmv", "dbuv", "dbµv", "dbfs"), ("dB", 1)
    ),
    **{f"{prefix}hz": ("Hz", 1e3**n) for n, prefix in enumerate(("", "k", "m", "g", "t"))},
    **{
        prefix + unit.lower(): (unit, factor)
        for unit in "VW"
        for prefix, factor in _PREFIXES.items()
    },
}


class Cells(NamedTuple):
    titles: list[str]  # with the units of a row below them; `column 3` where the file gives none
    has_header: bool
    values: Complexes  # NaN in gaps
    lines: list[int]  # where each row is in the file
    notes: dict[str, list[str]]  # the columns of text, by title
    footer: list[str]


def read_cells(path: Path, *, is_log: bool = False) -> Cells:
    """Read a CSV file with commas, semicolons, tabs or spaces, and either decimal mark.

    A log of powers may also have a header of bare numbers, text without a header, and -inf.
    """
    lines, rows, remark = read_rows(path, is_log)
    usual = len(rows[len(rows) // 2])
    is_title = _is_title_in_log if is_log else _is_title
    count = sum(1 for _ in itertools.takewhile(lambda row: is_title(row, usual), rows))
    has_names = any(len(cells) > 1 for cells in rows[:count])
    if count < len(rows) and not has_names and _is_numbering(rows[count], is_log):
        count += 1 + sum(1 for _ in itertools.takewhile(_is_units, rows[count + 1 :]))
    if count == len(rows):
        raise InputError(f"{path}: holds no rows of numbers")
    header = _header(rows[:count], remark, rows[count])
    # A logger that starts again writes its header again.
    body = [n for n in range(count, len(rows)) if rows[n] not in rows[: min(count, 9)]]
    body, footer = body or [count], list[str]()
    while len(body) > 1 and _is_footer(rows[body[-1]], rows[body[0]]):
        footer.append(" ".join(rows[body.pop()]))
    lines, rows = [lines[n] for n in body], [rows[n] for n in body]
    if is_log:
        rows = [[_LOGGED_UNIT.sub("", cell) for cell in cells] for cells in rows]
    width = len(header) or max(map(len, rows))
    if width * len(rows) > MAX_BYTES:
        raise InputError(f"{path}: has {len(rows)} rows of {width} columns, which is too many")
    for line, cells in zip(lines, rows, strict=True):
        if len(cells) > width:
            raise InputError(
                f"{path}:{line}: has {len(cells)} values, but the header names {width}"
            )
        cells += [""] * (width - len(cells))
    titles = [title or f"column {n}" for n, title in enumerate(header or [""] * width, 1)]
    notes = _take_notes(titles, rows, is_log) if header or is_log else {}
    values = np.empty((len(rows), len(titles)), complex)
    for row, cells, line in zip(values, rows, lines, strict=True):
        try:
            row[:] = [cell_value(cell) for cell in cells]
        except InputError as error:
            raise InputError(f"{path}:{line}: {error}") from None
    return Cells(titles, bool(header), values, lines, notes, footer[::-1])


def read_rows(path: Path, is_log: bool) -> tuple[list[int], list[list[str]], list[str]]:
    """Each row's line and cells, and the last comment's cells."""
    numbered = [
        (number, line)
        for number, line in enumerate(read_text(path, MAX_BYTES, is_log=is_log).split("\n"), 1)
        if line.strip(' \t,;"') and not line.lower().startswith(("sep=", '"sep='))
    ]
    comments = [line for _, line in numbered if _is_comment(line)]
    numbered = [entry for entry in numbered if not _is_comment(entry[1])]
    if not numbered:
        raise InputError(f"{path}: holds no rows of numbers")
    upward = [line for _, line in reversed(numbered)]
    typical = next(filter(_STARTS_WITH_NUMBER.match, upward), numbered[len(upward) // 2][1]).strip()
    separator = next((mark for mark in "\t;," if mark in typical), " ")
    try:
        rows = [_split(line, separator) for _, line in numbered]
        remark = _split(comments[-1].lstrip("#% "), separator) if comments else []
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    return [number for number, _ in numbered], rows, remark


def _header(above: list[list[str]], remark: list[str], first_row: list[str]) -> list[str]:
    """The names and units in the rows above the numbers."""
    units = next(filter(_is_units, above[1:]), [])
    named = [cells for cells in above if cells is not units]
    header = max(named, key=lambda cells: len(set(cells) - {""}), default=[])
    if len(named) > 1 and _is_merged(named[-2], named[-1]):
        header, group = [], ""
        for upper, name in itertools.zip_longest(*named[-2:]):
            group = upper or group
            header.append(f"{group} {name}".strip())
    if all(re.fullmatch(r"Var\d+", name) for name in header):  # MATLAB's way to have no names
        header = []
    if len(header) < min(2, len(first_row)):  # none, or only the table's title
        # NumPy and MATLAB scripts write the header as a comment.
        header = remark if len(remark) == len(first_row) else []
    below = units + [""] * len(header)
    return [f"{name}\n{unit}" if unit else name for name, unit in zip(header, below, strict=False)]


def _is_merged(upper: list[str], lower: list[str]) -> bool:
    """Whether a spreadsheet's merged cells, such as Element 1, each head several names."""
    groups = [cell for cell in upper if cell]
    return len(upper) > len(groups) > 1 and len(set(lower)) < len(lower) >= len(upper)


def _take_notes(titles: list[str], rows: list[list[str]], is_log: bool) -> dict[str, list[str]]:
    """Take the columns of text out of the titles and rows."""
    notes = []
    for column in reversed(range(len(titles))):
        if any(cells[column][-1:].isalpha() or "°" in cells[column] for cells in rows[:9]):
            _move_unit_to_title(titles, rows, column)
        texts = [cells[column] for cells in rows]
        if _holds_notes(texts) or (is_log and _mixes_times(titles[column], texts)):
            notes.append((titles[column], texts))
            for cells in (titles, *rows):
                del cells[column]
    return dict(notes[::-1])


def _is_numbering(cells: list[str], is_log: bool) -> bool:
    """Whether a row is a header like `angle,0,1,2`, as pandas writes one."""
    names = sum(1 for _ in itertools.takewhile(lambda cell: not cell[:1].isdigit(), cells))
    counts = [[str(first + n) for n in range(len(cells) - names)] for first in (0, 1)]
    is_named = (names > 0 or is_log) and not any(map(_is_number, cells[:names]))
    is_indexed = len(cells) > 1 and cells == ["", *counts[0]]  # the index has no name
    return is_indexed or (is_named and len(cells) - names > 2 and cells[names:] in counts)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line.lstrip())


def _is_units(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell.strip("[]()").lower() not in _GAPS]
    units = sum(cell.strip("[]()").lower() in UNITS | SECONDS for cell in given)
    return 2 * units >= max(len(given), 1) and not any(map(_is_number, given))


def _move_unit_to_title(header: list[str], rows: list[list[str]], column: int) -> None:
    """For cells such as `-3 dB`, which would otherwise pass for a column of notes."""
    holders = [cells for cells in rows if cells[column].lower() not in _GAPS]
    matches = [_NUMBER_AND_UNIT.fullmatch(cells[column]) for cells in holders]
    units = {match[2].lower() if match else "" for match in matches}
    if len(units) == 1 and ((unit := units.pop()) in UNITS or unit in SECONDS):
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


def _is_title(cells: list[str], usual_width: int) -> bool:
    """Whether a row is a header, a title, a setting such as `Points,61` or a row of units."""
    if _is_units(cells) or set(cells) == {"-"}:
        return True
    if len(cells) == 2 < usual_width and cells[0][:1].isalpha() and not _is_number(cells[0]):
        return True
    return not _is_number(cells[0]) and 2 * sum(map(_is_number, cells)) <= len(cells) - 1


def _is_title_in_log(cells: list[str], usual_width: int) -> bool:
    """A row of a log may be mostly gaps, so it is judged by its other cells too."""
    given = [cell for cell in cells if _LOGGED_UNIT.sub("", cell).lower() not in _GAPS]
    return bool(given) and _is_title(cells, usual_width) and _is_title(given, usual_width)


def _holds_notes(column: list[str]) -> bool:
    return any(column) and not any(map(_is_number, column))


def _mixes_times(title: str, column: list[str]) -> bool:
    """Whether a clock has both plain numbers and cells such as `12:00:01` or `250 ms`."""
    return bool(_TIME_TITLE.search(title)) and any(map(_SPELLED_TIME.search, column))


def _is_number(cell: str) -> bool:
    try:
        cell_value(cell)
    except InputError:
        return False
    return bool(cell)


def cell_value(cell: str) -> complex:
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
