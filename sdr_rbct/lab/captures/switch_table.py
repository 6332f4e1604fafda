"""The table of a capture's beam switches: when each came, and to which beam."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.columns import Column, Columns, listed
from sdr_rbct.files.table import MAX_BYTES, SECONDS, Cells
from sdr_rbct.files.text import read_text
from sdr_rbct.lab.captures.sigmf_capture import SigmfCapture
from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log

_UNIX_TIMES_FROM_S = 1e9
_SAMPLE = r"(start |first )?sample( index| idx| number| start)?"
_TIME = rf"(t|time|timestamp)( ({'|'.join(SECONDS)}))*"
_BEAM = r"beam( index| idx| id| number)?"
_ANGLE = r"(beam |steer |steering )?(angle|azimuth|az)"
_ELEVATION = r"elevation|el"


class Switches(NamedTuple):
    samples: Integers  # rising, as the table has them
    beams: Integers  # each switch's row in `codes`
    codes: Codes  # of each different beam


def read_switches(path: Path, capture: SigmfCapture, array: PhasedArray) -> Switches:
    table = Columns(path, cells=_plain_cells(path))
    samples, (beams, codes) = _samples(table, capture), _beams(table, array)
    table.finish().report(path)
    # Two angles may round to one beam.
    codes, rows = np.unique(codes, axis=0, return_inverse=True)
    return Switches(samples, rows.ravel()[beams], codes)


def _plain_cells(path: Path) -> Cells | None:
    """A program's own CSV may have a million rows, which NumPy reads faster, in less memory."""
    header, _, body = read_text(path, MAX_BYTES).rstrip().partition("\n")
    if not (body and re.fullmatch(r"[a-z_]+(,[a-z_]+)+", header)):
        return None
    try:
        values = np.loadtxt(io.BytesIO(body.encode()), delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return None
    titles = header.split(",")
    if values.shape != (body.count("\n") + 1, len(titles)) or not np.isfinite(values).all():
        return None
    return Cells(titles, True, values.astype(complex), list(range(2, len(values) + 2)), {}, [])


def _take(table: Columns, name: str, meaning: str) -> Column | None:
    """The one column whose whole name fits, with a number in every row."""
    found = [one for one in table.named(".*") if re.fullmatch(name, " ".join(one.words))]
    if len(found) > 1:
        raise table.error(f"{listed([one.title for one in found])} each give {meaning}; keep one")
    if not found:
        return None
    table.check_rows(np.isfinite(found[0].values), f"has no number under {quote(found[0].title)}")
    table.take(found, meaning)
    return found[0]


def _samples(table: Columns, capture: SigmfCapture) -> Integers:
    if column := _take(table, _SAMPLE, "the sample of each switch"):
        table.check_rows(column.values % 1 == 0, "the sample must be a whole number")
        is_absolute = column.values[0] >= capture.first_index
        samples = (column.values - capture.first_index * is_absolute).clip(-1, capture.count + 1)
    elif column := _take(table, _TIME, "the time of each switch"):
        times_s = column.values * SECONDS.get(column.words[-1], 1)
        if capture.start_unix_s and times_s[0] > _UNIX_TIMES_FROM_S:
            times_s = times_s - capture.start_unix_s
        samples = capture.samples_at((times_s * capture.rate_hz).clip(-1e18, 1e18))
    else:
        raise table.error("needs a header that names a column sample or time_s")
    table.check_rows(
        np.diff(column.values, prepend=-np.inf) > 0,
        "is out of order: each switch must come after the one above it",
    )
    extent = f"{capture.count} samples ({capture.count / capture.rate_hz:.6g} s)"
    table.check_rows(
        samples <= capture.count,
        f"this switch is past the end of {capture.data_path.name}, which holds {extent}. "
        "Check the table's unit and zero, and whether the data file was cut short",
    )
    table.check_rows(samples >= 0, f"this switch is before the start of {capture.data_path.name}")
    return np.asarray(samples, np.int64)


def _beams(table: Columns, array: PhasedArray) -> tuple[Integers, Codes]:
    """Each switch's row in a table of codes, and that table."""
    profile = array.profile
    if profile.codebook and (column := _take(table, _BEAM, "the stored beam")):
        stored = array.indices(array.model.stored_beams)
        numbers, rows = np.unique(column.values, return_inverse=True)
        codes = []
        for number in numbers.tolist():
            try:
                codes.append(array.stored_beams([number])[0])
            except InputError:
                problem = f"beam {number:g} is not stored: {profile.name} has "
                table.check_rows(
                    column.values != number, f"{problem}{min(stored)} to {max(stored)}"
                )
        return rows, np.array(codes)
    if not (column := _take(table, _ANGLE, "the angle steered to")):
        if profile.codebook:
            raise table.error("needs a column beam or angle_deg")
        raise table.error(f"needs a column angle_deg, since {profile.name} has no stored beams")
    if profile.codebook:
        log.warning("%s stores its beams, so each angle is taken as the best of them", profile.name)
    directions, rows = np.unique(_directions(table, column, array), return_inverse=True)
    return rows, array.steer(directions.real, directions.imag)


def _directions(table: Columns, angles: Column, array: PhasedArray) -> Complexes:
    """x + jy for each row."""
    table.check_rows(abs(angles.values) <= 90, "the angle must be from -90 to 90, off broadside")
    x, y = np.sin(np.radians(angles.values)), np.mean(array.search_range_y)
    if array.profile.is_planar and (column := _take(table, _ELEVATION, "the elevation steered to")):
        table.check_rows(abs(column.values) <= 90, "the elevation must be from -90 to 90")
        y = np.sin(np.radians(column.values))
    elif array.axes == 1:
        return np.asarray(x + 1j * y)
    return np.asarray(x * np.sqrt(1 - y**2) + 1j * y)
