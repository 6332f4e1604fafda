"""A log in a .npy or .mat file: a matrix of powers, and perhaps vectors that go with it."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.arrays import as_cells, read_array, read_vectors
from sdr_rbct.files.columns import Columns, title_says
from sdr_rbct.files.log_choices import LogChoices
from sdr_rbct.files.log_clock import names_a_time
from sdr_rbct.files.power_columns import BEAM_WORDS
from sdr_rbct.files.table import MAX_BYTES
from sdr_rbct.reporting.errors import InputError, quote

MAX_BEAMS = 4096
_MAX_VALUES = MAX_BYTES // 4  # as many as a text log has room for


def open_array_log(path: Path, choices: LogChoices) -> Columns | None:
    """None for a text file. An array names neither its axes nor its unit, so guesses are logged."""
    matrix = read_array(path, _MAX_VALUES, 2, choices.power_column, ", or give --power-column")
    if matrix is None:
        return None
    vectors = read_vectors(path, max(matrix.shape))
    chosen = (choices.time_column or "").split(":")[0]
    clocks = [name for name in vectors if name == chosen or names_a_time(name)]
    lengths = {len(vectors[name]) for name in clocks}
    if len(matrix) not in lengths and matrix.shape[1] in lengths:
        matrix = matrix.T
    rows, columns = matrix.shape
    layout = f"is read as {rows} sweeps of {columns} beams; if a row is a beam, transpose it"
    if columns > MAX_BEAMS:
        raise InputError(f"{path}: has over {MAX_BEAMS} beams when it {layout}")
    cells = as_cells(np.where(matrix == -math.inf, math.nan, matrix))
    if (numbers := _beam_numbers(vectors, columns)) is not None:
        cells = cells._replace(titles=[f"beam_{n:.0f}" for n in numbers], has_header=True)
    beside = {name: vector for name, vector in vectors.items() if len(vector) == rows}
    values = np.column_stack([cells.values, *beside.values()])
    table = Columns(path, cells=cells._replace(titles=[*cells.titles, *beside], values=values))
    table.set_aside([*beside])
    if rows == columns or (rows < columns and rows not in lengths):
        table.warn(layout)
    if clocks and rows not in lengths:
        table.warn(f"has {rows} sweeps, but not as many times in {quote(clocks[0])}")
    if not (matrix.real < 0).any():
        table.warn("has nothing below 0, and is read as dB; if it is linear, save it in dB")
    return table


def _beam_numbers(vectors: dict[str, NDArray[Any]], count: int) -> NDArray[Any] | None:
    for name, vector in vectors.items():
        is_named = title_says(name, BEAM_WORDS) and not title_says(name, "angles?|az.*|deg|dir.*")
        counts = np.all((vector >= 0) & (vector % 1 == 0))
        if is_named and counts and len(np.unique(vector)) == len(vector) == count:
            return vector
    return None
