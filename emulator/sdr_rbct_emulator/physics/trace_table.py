"""The columns of a trace: a table of rays or of poses against time."""

import re
from collections.abc import Sequence
from pathlib import Path

from sdr_rbct.files.columns import Column, Columns, listed
from sdr_rbct.files.table import SECONDS
from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.profile.response_file import take_value
from sdr_rbct.reporting.errors import InputError

_GAIN = "(?:path_)?(?:gain|h|coeff?|amplitude)"
_GAIN_PARTS = {
    "re": f"({_GAIN}_)?(re|real)|(re|real)_{_GAIN}",
    "im": f"({_GAIN}_)?(im|imag)|(im|imag)_{_GAIN}",
    "magnitude": f"{_GAIN}|({_GAIN}_)?(mag|magnitude|abs|power)",
    "phase": f"({_GAIN}_)?phase",
}


class TraceTable(Columns):
    """Without a header, its columns are taken in the order in which they are asked for."""

    def __init__(self, path: Path, usual_names: str) -> None:
        super().__init__(path)
        self._usual_names = usual_names

    def count(self, name: str, *spellings: str) -> Reals:
        return self._required(name, self._find((name, *spellings), "")).values

    def degrees(self, name: str, *spellings: str) -> Reals:
        """An angle must have a unit: traces come in radians as often as in degrees."""
        return self._required(f"{name}_deg", self._find((name, *spellings), "deg")).values

    def optional_degrees(self, name: str, *spellings: str) -> Reals | None:
        return self.degrees(name, *spellings) if self._find((name, *spellings), "deg") else None

    def seconds(self) -> Reals:
        found = self.optional_seconds("time_s", "t|time|timestamp")
        return self._required("time_s", None).values if found is None else found

    def optional_seconds(self, name: str, spellings: str) -> Reals | None:
        # The unit may stand again in a row of units, or in the cells.
        found = self._find((name, rf"(?:{spellings})(_(?:{'|'.join(SECONDS)}))\1*"), "")
        return self._required(name, found).values * SECONDS[found.words[-1]] if found else None

    def gains(self) -> Complexes:
        parts = {part: self._find([name]) for part, name in _GAIN_PARTS.items()}
        if not self.has_header:
            parts = dict(zip(("re", "im"), self.left, strict=False))
        given = {part: column for part, column in parts.items() if column}
        for part in {"re", "magnitude"} & set(given):
            if given[part].values.dtype == complex:
                given = {"complex": given[part]}
                break
        if (gains := take_value(self, given)) is None:
            raise self._missing("gain_im" if "re" in given else "gain_re")
        return gains

    def report(self) -> None:
        """Here even a constant column matters, such as the rays' zenith."""
        if self.left:
            self.warn(f"has columns that are not used: {listed([one.title for one in self.left])}")
        self.take(self.left, "not used")
        self.finish().report(self.path)

    def _find(self, names: Sequence[str], unit: str | None = None) -> Column | None:
        """The first column with one of these names, the earlier names first."""
        fitting = [one for one in self.left if not one.numbers and unit in (None, one.unit)]
        found = (
            one for name in names for one in fitting if re.fullmatch(name, "_".join(one.words))
        )
        return next(found, None)

    def _required(self, name: str, column: Column | None) -> Column:
        if not self.has_header and self.left:
            column = self.left[0]
        if column is None or column.values.dtype != float:
            raise self._missing(name)
        self.take([column], name)
        return column

    def _missing(self, name: str) -> InputError:
        return self.error(f"has no column {name}; it needs {self._usual_names}, with their units")
