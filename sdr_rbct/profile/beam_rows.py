"""A pattern table with a row for each beam and a column for each angle."""

import math
import re
from pathlib import Path

import numpy as np

from sdr_rbct.files.columns import title_says, words_in
from sdr_rbct.files.power_columns import BEAM_WORDS
from sdr_rbct.files.table import UNITS, Cells, cell_value, read_rows
from sdr_rbct.reporting.errors import InputError

_ANGLE_WORDS = "angles?|ang|az|azimuth|theta|phi|deg|degrees?|rad"
_ANGLE = re.compile(r"(\D*?)([-+\u2212]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)(\D*)")
_BEAM = re.compile(r"[^\d-]*(\d{1,5})(?:[.,]0*)?\D*")
_MIN_ANGLES = 5
_MAX_TITLE_ROWS = 9


def read_beam_rows(path: Path) -> Cells | None:
    """The table turned so that a row is an angle; None unless its header is a row of angles."""
    lines, rows, remark = read_rows(path, is_log=False)
    width = len(rows[len(rows) // 2])
    if len(remark) >= width and _angles(remark):
        lines, rows = [0, *lines], [remark, *rows]
    top = next((n for n, row in enumerate(rows[:_MAX_TITLE_ROWS]) if len(row) >= width), 0)
    header, body = rows[top], rows[top + 1 :]
    labels = [_BEAM.fullmatch(row[0]) for row in body]
    if not (angles := _angles(header)) or len(body) < 2 or not all(labels):
        return None
    numbers = [int(label[1]) for label in labels if label]
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{path}: has a column for each angle, but several rows for one beam")
    powers = np.full((len(angles), len(body)), math.nan, complex)
    for column, row, line in zip(powers.T, body, lines[top + 1 :], strict=True):
        cells = row[len(header) - len(angles) :]
        try:
            if len(row) > len(header):
                raise InputError(f"has {len(row)} values, but the header names {len(header)}")
            column[: len(cells)] = [cell_value(cell) for cell in cells]
        except InputError as error:
            raise InputError(f"{path}:{line}: {error}") from None
    units = [word for word in words_in(f"{header[0]} {header[-1]}") if word in UNITS]
    power_unit = next((word for word in units if UNITS[word][0] != "deg"), "")
    titles = ["angle_rad" if "rad" in units else "angle_deg"]
    titles += [f"beam {number} {power_unit}" for number in numbers]
    return Cells(
        titles, True, np.column_stack([angles, powers]), [lines[top]] * len(angles), {}, []
    )


def _angles(header: list[str]) -> list[float]:
    """Those that end a header, if its names or their signs show that they are not beams."""
    corner = header[0]
    matches = [match for cell in header[1:] if (match := _ANGLE.fullmatch(cell))]
    if len(matches) < _MIN_ANGLES or [one[0] for one in matches] != header[-len(matches) :]:
        return []
    names = {f"{match[1]} {match[3]}".replace("°", " deg") for match in matches}
    angles = [float(match[2].replace(",", ".").replace("\u2212", "-")) for match in matches]
    name, names_beams = names.pop(), title_says(corner, f"{BEAM_WORDS}|index|idx|id|codeword")
    if names or _ANGLE.fullmatch(corner) or (corner and not names_beams):
        return []
    if words_in(name) and not title_says(name, _ANGLE_WORDS):
        return []
    counts = angles[0] in (0, 1) and all(np.diff(angles) == 1)
    return angles if words_in(name) or min(angles) < 0 or (names_beams and not counts) else []
