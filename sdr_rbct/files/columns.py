"""A table whose every column is understood by its name and unit, or named in a message."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.dtypes import Reals
from sdr_rbct.errors import InputError, quote
from sdr_rbct.files.table import UNITS, read_cells

_ROW_NUMBERS = {"", "index", "idx", "row", "no", "nr", "n", "unnamed", "point"}
_CARRIER_TOLERANCE = 0.05


class Reading(NamedTuple):
    """How a table was understood."""

    meanings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(eq=False)
class Column:
    """`Mag (mV) 3` has the words ("mag",), the numbers (3,), and values in the unit "V"."""

    title: str
    words: tuple[str, ...]
    numbers: tuple[int, ...]
    unit: str  # deg, dB, V, W, Hz, or empty
    values: NDArray[Any]  # complex only if a cell is; NaN in gaps

    def says(self, pattern: str) -> bool:
        """Whether a word of its name matches."""
        return any(re.fullmatch(pattern, word) for word in self.words)

    @property
    def spread(self) -> float:
        known = self.values[np.isfinite(self.values)]
        return float(np.abs(known - known[:1]).max(initial=0))


def _column(title: str, position: int, values: NDArray[Any]) -> Column:
    tokens = re.findall(r"[^\W\d_]+|[0-9]{1,9}|°", title.lower())
    unit, factor = next((UNITS[token] for token in reversed(tokens) if token in UNITS), ("", 1))
    return Column(
        " ".join(title.split()) or f"column {position + 1}",
        tuple(token for token in tokens if token not in UNITS and not token.isdecimal()),
        tuple(int(token) for token in tokens if token.isdecimal()),
        unit,
        (values if values.imag.any() else values.real) * factor,
    )


def listed(titles: Sequence[str]) -> str:
    shown = titles if len(titles) <= 4 else [*titles[:2], titles[-1]]
    names = [quote(title) for title in shown]
    return ", ".join(names if shown is titles else [*names[:2], "…", names[2]])


class Columns:
    """A reader takes the columns that it understands, and `finish` names those that are left."""

    def __init__(self, path: Path) -> None:
        cells = read_cells(path)
        self.path, self.has_header, self.notes = path, bool(cells.titles), cells.notes
        self.lines = np.array(cells.lines)
        titles = cells.titles or [""] * cells.values.shape[1]
        self._all = [_column(title, n, cells.values[:, n]) for n, title in enumerate(titles)]
        self.left = list(self._all)
        self._meanings: list[str] = []
        self._warnings: list[str] = []
        if self.notes:
            self._meanings.append(f"{listed(list(self.notes))}: text, not used")
        if numbered := [title for title in self.notes if re.search(r"\d", title)]:
            self.warn(f"has text, not numbers, under {listed(numbered)}")
        if cells.footer:
            self._meanings.append(f"{listed(cells.footer)}: a footer, not used")
        if empty := [one.title for one in self.left if not np.isfinite(one.values).any()]:
            self.warn(f"has no values under {listed(empty)}")
        first = self.left[0] if self.left and self.has_header else None
        if first and "".join(first.words) in _ROW_NUMBERS and not first.unit:
            counts = np.all(first.values % 1 == 0) if first.values.dtype == float else False
            if counts and (first.words or np.all(np.diff(first.values) == 1)):
                self.take([first], "row numbers, not used")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}")

    def warn(self, problem: str) -> None:
        self._warnings.append(f"{self.path.name} {problem}")

    def named(self, pattern: str) -> list[Column]:
        """The real columns left that have such a word in their name, and no number."""
        single = (one for one in self.left if not one.numbers and one.values.dtype == float)
        return [one for one in single if one.says(pattern)]

    def take(self, columns: Sequence[Column], meaning: str) -> None:
        if taken := set(columns):
            self.left = [one for one in self.left if one not in taken]
            self._meanings.append(f"{listed([one.title for one in columns])}: {meaning}")

    def take_labels(self, pattern: str, meaning: str) -> Reals | None:
        """The column of a long table that numbers each row's beam or element, if there is one."""
        found = [one for one in self.named(pattern) if not one.unit and one.spread]
        if not found:
            return None
        values = found[0].values
        if len(wrong := self.lines[~((values % 1 == 0) & (values >= 0) & (values < 65536))]):
            problem = f"{quote(found[0].title)} must be a whole number from 0 to 65535"
            raise InputError(f"{self.path}:{wrong[0]}: {problem}")
        self.take(found[:1], meaning)
        return values

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        self.lines = self.lines[kept]
        for column in self._all:
            column.values = column.values[kept]

    def keep_carrier(self, carrier_hz: float | None) -> None:
        """Of several frequencies, keep the rows at the nearest to the carrier."""
        found = [one for one in self.named("freq.*|f") if np.isfinite(one.values).any()]
        found += [one for one in self.left if one.unit == "Hz" and not (one.words or one.numbers)]
        if not found:
            return
        column, meaning = found[0], "one frequency"
        if carrier_hz is None and column.spread:
            raise self.error(f"has several frequencies under {quote(column.title)}; keep one")
        if carrier_hz is not None:
            scales = [1.0] if column.unit else [1.0, 1e3, 1e6, 1e9]
            misses = np.nan_to_num(
                np.abs(np.outer(column.values, scales) - carrier_hz), nan=math.inf
            )
            row, scale = np.unravel_index(misses.argmin(), misses.shape)
            nearest = f"{column.values[row] * scales[scale] / 1e9:g} GHz"
            if misses.min() > _CARRIER_TOLERANCE * carrier_hz:
                self.warn(f"was measured at {nearest}, but the carrier is {carrier_hz / 1e9:g} GHz")
            if column.spread:
                meaning = f"several frequencies, of which only {nearest} is used"
                self.warn(f"has {meaning}")
                self.keep_rows(column.values == column.values[row])
        self.take([column], meaning)

    def finish(self) -> Reading:
        self.take([one for one in self.left if not one.spread], "constant, not used")
        if self.left:
            self.warn(f"has columns that are not used: {listed([one.title for one in self.left])}")
        self.take(self.left, "not used")
        return Reading(tuple(self._meanings), tuple(self._warnings))
