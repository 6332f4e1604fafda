"""A `pattern_file`: each stored beam's power, measured in many directions."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.columns import Columns, Reading
from sdr_rbct.files.power_columns import BEAM_WORDS, take_beam_columns, take_power
from sdr_rbct.files.text import HeldFile
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.profile.beam_rows import read_beam_rows
from sdr_rbct.profile.measured_directions import Grid, MeasuredDirections, take_directions
from sdr_rbct.reporting.errors import InputError

MAX_STORED_BEAMS = 1024
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


class Patterns(NamedTuple):
    """The measured points within ±90°. Points that repeat are averaged, and all axes rise."""

    numbers: Integers  # what the radio calls each beam
    angles_deg: Reals
    elevations_deg: Reals | None  # None in one angle
    powers_db: Reals  # by elevation (one row in one angle), angle and beam; NaN in gaps
    reading: Reading = Reading()

    def as_csv(self) -> str:
        """One wide table that reads back exactly."""
        levels = [()] if self.elevations_deg is None else zip(self.elevations_deg.tolist())
        header = ["angle_deg"] + ["elevation_deg"] * (self.elevations_deg is not None)
        lines = [",".join(header + [f"beam_{number}_db" for number in self.numbers])]
        for level, rows in zip(levels, self.powers_db.tolist(), strict=True):
            for angle_deg, row in zip(self.angles_deg.tolist(), rows, strict=True):
                lines.append(",".join(map(repr, (angle_deg, *level, *row))))
        return "\n".join(lines) + "\n"


class _Points(NamedTuple):
    angles_deg: Reals
    elevations_deg: Reals
    numbers: Integers
    powers_db: Reals


def read_patterns(
    path: Path, carrier_hz: float | None = None, broadside_deg: float | None = None
) -> Patterns:
    """Read one table, wide or long, or else a folder or glob with a file for each beam."""
    parts, readings = [], []
    for file, number in _files(path).items():
        table = Columns(file, cells=read_beam_rows(file) if number is None else None)
        directions = take_directions(table, carrier_hz, broadside_deg)
        numbers, powers_db = _take_powers(table, number)
        every = np.broadcast_arrays(*(one[:, None] for one in directions), numbers, powers_db)
        parts.append(_Points(*(values[np.isfinite(powers_db)] for values in every)))
        readings.append(table.finish())
        if number is not None and not len(parts[-1].numbers):
            raise table.error("has no powers within ±90°")
    if len({bool(part.elevations_deg.any()) for part in parts}) > 1:
        raise InputError(f"{path}: mixes files with and without elevations; give a narrower glob")
    points = _Points(*map(np.concatenate, zip(*parts, strict=True)))
    grid = Grid(MeasuredDirections(*points[:2]), path)
    numbers, beams = np.unique(points.numbers, return_inverse=True)
    check_beam_numbers(numbers, path)
    powers_db = grid.mean(points.powers_db[:, None], beams[:, None])
    if not np.nanmax(np.abs(powers_db - np.nanmax(points.powers_db))) > 0:
        raise InputError(f"{path}: has the same power everywhere, so it tells no direction")
    # Files of one set draw the same remarks, and one of each is enough.
    warnings = {re.sub(r"\d", "", text): text for one in readings[::-1] for text in one.warnings}
    reading = Reading(readings[0].meanings, tuple(warnings.values()))
    return Patterns(numbers, grid.angles_deg, grid.elevations_deg, powers_db, reading)


def check_beam_numbers(numbers: Integers, source: object) -> None:
    if not 2 <= len(numbers) <= MAX_STORED_BEAMS or numbers[-1] > 65535:
        raise InputError(
            f"{source}: has {len(numbers)} beams, numbered up to {numbers.max(initial=0)}; "
            f"give 2 to {MAX_STORED_BEAMS}, numbered up to 65535"
        )


def _files(path: Path) -> dict[Path, int | None]:
    """Each file, and the number of its beam if it holds only one."""
    if isinstance(path, HeldFile):
        return {path: None}
    if path.is_dir():
        files = [one for one in path.glob("[!.]*") if one.suffix.lower() in _SUFFIXES]
    elif path.exists() or not re.search(r"[*?[]", str(path)):
        return {path: None}
    else:
        folder = next(parent for parent in path.parents if parent.is_dir())
        matches = folder.glob(re.sub(r"\*+", "*", str(path.relative_to(folder))))
        files = list(itertools.islice(matches, 4 * MAX_STORED_BEAMS))
    if len(files) == 1:
        return {files[0]: None}
    if not 2 <= len(files) <= MAX_STORED_BEAMS:
        raise InputError(f"{path}: matches {len(files)} tables; give 2 to {MAX_STORED_BEAMS}")
    files.sort()
    kinds = sorted({re.sub(r"[0-9]+", "*", file.name) for file in files})
    if len(kinds) > 1:
        raise InputError(
            f"{path}: mixes {len(kinds)} kinds of file; choose one with a glob, "
            f"such as {' or '.join(kinds[:2])}"
        )
    in_names = zip(
        *(map(int, re.findall(r"[0-9]{1,9}", file.name)) for file in files), strict=False
    )
    varying = [numbers for numbers in in_names if len(set(numbers)) > 1]
    if len(varying) != 1 or len(set(varying[0])) < len(files):
        raise InputError(f"{path}: the files' names must differ only in the number of the beam")
    return dict(zip(files, varying[0], strict=True))


def _take_powers(table: Columns, number: int | None) -> tuple[Integers, Reals]:
    """The beams' numbers, and their powers by row and column."""
    if any(one.values.dtype != float or one.says("im|imag.*") for one in table.left):
        raise table.error(
            "holds complex values, not powers; if they are the elements' responses, "
            "give it as array.response_file"
        )
    labels = table.take_labels(BEAM_WORDS, "the beam's number")
    if labels is None and number is None:
        return take_beam_columns(table)
    numbers = np.array([number]) if labels is None else labels.astype(int)[:, None]
    return numbers, take_power(table)
