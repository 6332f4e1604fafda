"""A table whose every column is understood by its name and unit, or named in a message."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.table import UNITS, Cells, read_cells
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log

_ROW_NUMBERS = {"", "index", "idx", "row", "no", "nr", "n", "unnamed", "point"}
_UNTITLED = re.compile(r"^column \d+$", re.MULTILINE)
_FREQUENCY = re.compile(r"(?:freq\w*\W*)?(\d{1,15}(?:[.,]\d+)?(?:e\+?\d\d?)?)[ _]?([kmgt]?hz)")
_CUT = re.compile(r"(?:phi|theta) ?= ?'?(-?[\d.]+) ?(?:deg|°)")  # as HFSS names a trace
# Where a word starts inside a name such as magDb or EIm.
_HUMP = re.compile(
    r"(?<=[a-z])(?=dB|D[Bb])|(?<=[A-Za-z])(?=(Re|Im|Mag|Amp|Phase|Deg|Rad)(?![a-z]))"
)
_OTHER_DB = re.compile(r"db20(?=\()|log ?mag")  # as HFSS and network analysers write it
_DB_OFFSETS = {"dbw": 30, "dbmv": -60, "dbuv": -120, "dbµv": -120}  # from dBm, and from dBV
POLARISATION = re.compile(
    r".*(theta|phi|[lr]hcp)|co|cx|cross.*|(co|x|h|v)pol|horizontal|vertical|(?:r?e)?[xyz]|eaz|eel"
)
_CARRIER_TOLERANCE = 0.05


class Reading(NamedTuple):
    """How a table was understood."""

    meanings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def report(self, path: Path) -> None:
        """Log it, for a table that no `profile show` describes."""
        if self.meanings:
            log.info("%s is read as %s", path.name, "; ".join(self.meanings))
        for warning in self.warnings:
            log.warning("%s", warning)


@dataclass(eq=False)
class Column:
    """`Mag (mV) 3` has the words ("mag",), the numbers (3,), and values in the unit "V"."""

    title: str
    words: tuple[str, ...]
    numbers: tuple[int, ...]
    unit: str  # deg, dB, V, W, Hz, or empty
    values: NDArray[Any]  # complex only if a cell is; NaN in gaps
    frequency_hz: float | None  # if its name gives one

    def says(self, pattern: str) -> bool:
        """Whether a word of its name matches."""
        return any(re.fullmatch(pattern, word) for word in self.words)

    @property
    def spread(self) -> float:
        known = self.values[np.isfinite(self.values)]
        return float(np.abs(known - known[:1]).max(initial=0))


def _column(title: str, values: NDArray[Any]) -> Column:
    name = _CUT.sub(" ", _HUMP.sub(" ", _UNTITLED.sub("", title)).lower())
    name = _OTHER_DB.sub(" mag db ", name)
    at = _FREQUENCY.search(name)
    name = _FREQUENCY.sub(" ", name)
    tokens = re.findall(r"[^\W\d_]+|[0-9]{1,9}|°", name)
    unit, factor = next((UNITS[token] for token in reversed(tokens) if token in UNITS), ("", 1))
    offset_db = sum(_DB_OFFSETS.get(token, 0) for token in set(tokens))
    return Column(
        " ".join(title.split()),
        tuple(token for token in tokens if token not in UNITS and not token.isdecimal()),
        tuple(int(token) for token in tokens if token.isdecimal()),
        unit,
        (values if values.imag.any() else values.real) * factor + offset_db,
        _hertz(at) if at else None,
    )


def _number_repeated_titles(columns: list[Column]) -> None:
    """So that each column of a header like `beam,rsrp,beam,rsrp` can be named."""
    seen = Counter[str]()
    for column in columns:
        seen[column.title] += 1
        if seen[column.title] > 1:
            column.title += f" #{seen[column.title]}"


def _hertz(frequency: re.Match[str]) -> float:
    return float(frequency[1].replace(",", ".")) * UNITS[frequency[2]][1]


def words_in(title: str) -> list[str]:
    """With its units: `rxTime (ms)` has rx, time and ms."""
    spaced = re.sub(r"(?<=[a-z])(?<!\bd)(?<!_d)(?=[A-Z])", " ", _UNTITLED.sub("", title))
    return re.findall(r"[^\W\d_]+", spaced.lower())


def title_says(title: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_in(title))


def listed(titles: Sequence[str]) -> str:
    shown = titles if len(titles) <= 4 else [*titles[:2], titles[-1]]
    names = [quote(title) for title in shown]
    return ", ".join(names if shown is titles else [*names[:2], "…", names[2]])


class Columns:
    """A reader takes the columns that it understands, and `finish` names those that are left."""

    def __init__(self, path: Path, *, is_log: bool = False, cells: Cells | None = None) -> None:
        cells = cells or read_cells(path, is_log=is_log)
        self.path, self.has_header, self.notes = path, cells.has_header, cells.notes
        self.lines = np.array(cells.lines)
        self._all = [_column(title, cells.values[:, n]) for n, title in enumerate(cells.titles)]
        if is_log:
            _number_repeated_titles(self._all)
        self.left = list(self._all)
        self._set_aside = list(self.notes)
        self._meanings: list[str] = []
        self._warnings: list[str] = []
        if self.notes:
            self.explain(list(self.notes), "text, not read as numbers")
        if numbered := [
            title for title in self.notes if re.search(r"\d", _UNTITLED.sub("", title))
        ]:
            self.warn(f"has text, not numbers, under {listed(numbered)}")
        if cells.footer:
            self.explain(cells.footer, "a footer, not used")
        if empty := [one.title for one in self.left if not np.isfinite(one.values).any()]:
            self.warn(f"has no values under {listed(empty)}")
        if len({tuple(_CUT.findall(title.lower())) for title in cells.titles} - {()}) > 1:
            raise self.error("has columns for several cuts, such as Phi='0deg'; keep one")
        first = self.left[0] if self.left and self.has_header else None
        if first and "".join(first.words) in _ROW_NUMBERS and not first.unit:
            counts = np.all(first.values % 1 == 0) if first.values.dtype == float else False
            is_bare = not first.numbers and np.all(np.diff(first.values) == 1)
            if counts and (first.words or is_bare):
                self.take([first], "row numbers, not used")

    def error(self, problem: str) -> InputError:
        text = f" (there is text, not numbers, under {listed([*self.notes])})" * bool(self.notes)
        return InputError(f"{self.path}: {problem}{text}")

    def warn(self, problem: str) -> None:
        self._warnings.append(f"{self.path.name} {problem}")

    @property
    def titles(self) -> list[str]:
        """Of all the columns, of numbers or of text, taken or not."""
        return [one.title for one in self._all] + [*self.notes]

    @property
    def unused_titles(self) -> list[str]:
        return [one.title for one in self.left] + self._set_aside

    def set_aside(self, titles: Sequence[str]) -> None:
        """Keep columns from being taken for readings, as those of text are."""
        self.left = [one for one in self.left if one.title not in titles]
        self._set_aside += titles

    def take_titles(self, titles: Sequence[str], meaning: str) -> None:
        self.left = [one for one in self.left if one.title not in titles]
        self._set_aside = [title for title in self._set_aside if title not in titles]
        self.explain(titles, meaning)

    def column(self, title: str) -> Column | None:
        """None for a column of text."""
        return next((one for one in self._all if one.title == title), None)

    def title_of(self, name: str, flag: str) -> str:
        """The title that the user means by a name, whatever its case and punctuation."""

        def bare(text: str) -> str:
            return re.sub(r"[\W_]", "", text.lower())

        alike = [title for title in self.titles if bare(title) == bare(name)]
        if len(alike := [title for title in alike if title == name] or alike) != 1:
            held = ", ".join(map(quote, self.titles[:12])) + ", …" * (len(self.titles) > 12)
            count = "several columns" if alike else "no column"
            raise InputError(f"{self.path}: has {count} {quote(name)} for {flag}; it has {held}")
        return alike[0]

    def cells_under(self, title: str) -> NDArray[Any]:
        """Numbers or text."""
        column = self.column(title)
        return column.values if column else np.array(self.notes[title])

    def named(self, pattern: str) -> list[Column]:
        """The real columns left that have such a word in their name, and no number."""
        single = (one for one in self.left if not one.numbers and one.values.dtype == float)
        return [one for one in single if one.says(pattern)]

    def take(self, columns: Sequence[Column], meaning: str) -> None:
        if taken := set(columns):
            self.left = [one for one in self.left if one not in taken]
            self.explain([one.title for one in columns], meaning)

    def explain(self, titles: Sequence[str], meaning: str) -> None:
        self._meanings.append(f"{listed(titles)}: {meaning}")

    def take_labels(self, pattern: str, meaning: str) -> Reals | None:
        """The column of a long table that numbers each row's beam or element, if there is one."""
        found = [one for one in self.named(pattern) if not one.unit and one.spread]
        if not found:
            return self._labels_in_text(pattern, meaning)
        values = found[0].values
        problem = f"{quote(found[0].title)} must be a whole number from 0 to 65535"
        self.check_rows((values % 1 == 0) & (values >= 0) & (values < 65536), problem)
        self.take(found[:1], meaning)
        return values

    def _labels_in_text(self, pattern: str, meaning: str) -> Reals | None:
        """From cells such as `E1` and `E2`."""
        for title, cells in self.notes.items():
            numbers = [re.findall(r"[0-9]+", cell) for cell in cells]
            is_numbered = all(len(found) == 1 and len(found[0]) < 5 for found in numbers)
            if is_numbered and len(set(cells)) > 1 and _column(title, self.lines).says(pattern):
                self.explain([title], meaning)
                return np.array(numbers, float).ravel()
        return None

    def check_rows(self, sound: NDArray[np.bool_], problem: str) -> None:
        """Refuse the table at its first row that is not sound."""
        if not sound.all():
            raise InputError(f"{self.path}:{self.lines[sound.argmin()]}: {problem}")

    def keep_rows(self, kept: NDArray[Any]) -> None:
        """By a mask, or by their places in a new order."""
        places = np.arange(len(self.lines))[kept].tolist()
        self.lines = self.lines[kept]
        self.notes = {title: [cells[n] for n in places] for title, cells in self.notes.items()}
        for column in self._all:
            column.values = column.values[kept]

    def keep_carrier(self, carrier_hz: float | None) -> None:
        """Of several frequencies, keep the columns or the rows at the nearest to the carrier."""
        if named_hz := [one.frequency_hz for one in self.left if one.frequency_hz]:
            kept = (None, named_hz[self._nearest(np.array(named_hz), carrier_hz)])
            others = [one for one in self.left if one.frequency_hz not in kept]
            self.take(others, "another frequency, not used")
        for title, cells in self.notes.items():  # such as 28GHz above 27500MHz
            if all(matches := [_FREQUENCY.fullmatch(cell.lower()) for cell in cells]):
                in_cells_hz = np.array([_hertz(match) for match in matches if match])
                self.keep_rows(in_cells_hz == in_cells_hz[self._nearest(in_cells_hz, carrier_hz)])
                self.explain([title], "the frequency")
                break
        found = [one for one in self.named("freq.*|f") if np.isfinite(one.values).any()]
        found += [one for one in self.left if one.unit == "Hz" and not (one.words or one.numbers)]
        if not found:
            return
        column, scale = found[0], 1.0
        if carrier_hz and not column.unit:
            misses = {s: np.nanmin(abs(column.values * s - carrier_hz)) for s in (1, 1e3, 1e6, 1e9)}
            scale = min(misses, key=misses.__getitem__)
        nearest = column.values[self._nearest(column.values * scale, carrier_hz)]
        meaning = "one frequency"
        if column.spread:
            meaning = f"several frequencies, of which only {nearest * scale / 1e9:g} GHz is used"
            self.keep_rows(column.values == nearest)
        self.take([column], meaning)

    def _nearest(self, frequencies_hz: Reals, carrier_hz: float | None) -> int:
        has_several = len(np.unique(frequencies_hz[np.isfinite(frequencies_hz)])) > 1
        if carrier_hz is None:
            if has_several:
                raise self.error("has several frequencies; keep one")
            return 0
        misses_hz = np.nan_to_num(np.abs(frequencies_hz - carrier_hz), nan=math.inf)
        nearest = f"{frequencies_hz[misses_hz.argmin()] / 1e9:g} GHz"
        if misses_hz.min() > _CARRIER_TOLERANCE * carrier_hz:
            self.warn(f"was measured at {nearest}, but the carrier is {carrier_hz / 1e9:g} GHz")
        if has_several:
            self.warn(f"has several frequencies, of which only {nearest} is used")
        return int(misses_hz.argmin())

    def finish(self) -> Reading:
        self.take([one for one in self.left if not one.spread], "constant, not used")
        if self.left:
            self.warn(f"has columns that are not used: {listed([one.title for one in self.left])}")
        self.take(self.left, "not used")
        return Reading(tuple(self._meanings), tuple(self._warnings))
