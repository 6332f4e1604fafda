"""The profile's `array` section: where the elements are, or how they were measured to respond."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Self, TypeAlias

import numpy as np

from sdr_rbct.files.schema import FieldError, Range, amended, exactly_one
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.profile.response_file import Measurements, read_measurements
from sdr_rbct.reporting.errors import InputError

MAX_ELEMENTS = 2048
MAX_CHANNELS = 16

Angle: TypeAlias = Annotated[float, Range(-90, 90, "deg")]
Count: TypeAlias = Annotated[int, Range(1, MAX_ELEMENTS)]
Spacing: TypeAlias = Annotated[float, Range(1e-6, 100, "m")]
Position: TypeAlias = Annotated[float, Range(-1000, 1000, "m")]
Positions: TypeAlias = Annotated[tuple[Position, ...], Range(2, MAX_ELEMENTS)]
MapRow: TypeAlias = tuple[Annotated[int, Range(0, MAX_ELEMENTS)], ...]
Subarray: TypeAlias = Annotated[tuple[Count, ...], Range(1, MAX_ELEMENTS)]

VIEW_KEYS = ("field_of_view_deg", "elevation_range_deg")
LAYOUT_KEYS = ("spacing_wavelengths", "spacing_m", "positions_m", "response_file")
_LATTICE_KEYS = ("rows", "columns", "element_map", "row_spacing_m")


@dataclass(frozen=True, kw_only=True)
class Geometry:
    elements: Annotated[int, Range(2, MAX_ELEMENTS)] | None = None
    rows: Count | None = None
    columns: Count | None = None
    element_map: Annotated[tuple[MapRow, ...], Range(1, MAX_ELEMENTS)] | None = None
    spacing_wavelengths: Annotated[float, Range(0.01, 100, "λ")] | None = None
    spacing_m: Spacing | None = None
    row_spacing_m: Spacing | None = None
    positions_m: Positions | None = None
    heights_m: Positions | None = None
    response_file: Path | None = None
    broadside_deg: Annotated[float, Range(-360, 360, "deg")] | None = None
    elevation_deg: Annotated[float, Range(-80, 80, "deg")] = 0.0
    field_of_view_deg: tuple[Angle, Angle] = (-90.0, 90.0)
    elevation_range_deg: tuple[Angle, Angle] | None = None
    subarrays: Annotated[tuple[Subarray, ...], Range(1, MAX_CHANNELS)] | None = None
    count: int = field(default=0, init=False, compare=False)
    measurements: Measurements | None = field(default=None, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        for key in VIEW_KEYS:
            if (limits := getattr(self, key)) and limits[1] - limits[0] < 1:
                raise FieldError(key, "must rise by a degree or more, like [-60, 60]")
        if self.elevation_range_deg and self.elevation_deg:
            problem = "conflicts with the fixed elevation_deg; keep one of the two"
            raise FieldError("elevation_range_deg", problem)

    def with_elements(self, carrier_hz: float) -> Self:
        """This section with its elements counted, and read from the table if there is one."""
        layout = self.layout_key
        for key in () if layout.startswith("spacing") else _LATTICE_KEYS:
            if getattr(self, key):
                raise FieldError(key, f"goes with a spacing, not with {layout}; drop it")
        if self.heights_m and len(self.heights_m) != len(self.positions_m or ()):
            raise FieldError("heights_m", "needs positions_m, and as many entries as that has")
        measurements = self.measurements or self._measure(carrier_hz)
        count = measurements.response.shape[-1] if measurements else len(self.positions_m or ())
        count = count or np.count_nonzero(self._lattice())
        if not 2 <= count <= MAX_ELEMENTS:
            raise FieldError(layout, f"describes {count} elements; give 2 to {MAX_ELEMENTS}")
        if self.elements not in (None, count):
            problem = f"disagrees with the {count} that the other keys give; correct or drop it"
            raise FieldError("elements", problem)
        self._check_subarrays(int(count))
        return amended(self, count=int(count), measurements=measurements)

    def _check_subarrays(self, count: int) -> None:
        listed = Counter(number for group in self.subarrays or () for number in group)
        for number in sorted({*range(1, count + 1), *listed}) if listed else ():
            if listed[number] != (number <= count):
                times = {0: "is missing", 1: "does not exist"}.get(listed[number], "is repeated")
                problem = f"must hold each of the elements 1 to {count} once, but {number} {times}"
                raise FieldError("subarrays", problem)

    @property
    def layout_key(self) -> str:
        return exactly_one(self, *LAYOUT_KEYS)

    def _measure(self, carrier_hz: float) -> Measurements | None:
        if self.response_file is None:
            if self.broadside_deg is not None:
                raise FieldError("broadside_deg", "goes with a measured table; drop it")
            return None
        try:
            return read_measurements(self.response_file, carrier_hz, self.broadside_deg)
        except InputError as error:
            raise FieldError("response_file", str(error)) from None

    def within(self, angles_deg: Reals, elevations_deg: Reals | None) -> Self:
        """This section with its view cut to the directions that a table covers."""
        if self.elevation_deg:
            raise FieldError("elevation_deg", "is fixed by how the table was measured; drop it")
        if elevations_deg is None and self.elevation_range_deg:
            problem = "needs a response_file or pattern_file with several elevations; drop it"
            raise FieldError("elevation_range_deg", problem)
        view = {}
        for key, covered in zip(VIEW_KEYS, (angles_deg, elevations_deg), strict=True):
            if covered is not None:
                first, last = covered[[0, -1]].tolist()
                low, high = np.clip(getattr(self, key) or (-90, 90), first, last).tolist()
                if high - low < 1:
                    raise FieldError(key, f"misses the table's {first:g} to {last:g} deg")
                view[key] = low, high
        return amended(self, **view)

    def _lattice(self) -> Integers:
        """The element at each row and column, numbered from 1, with 0 where there is none."""
        if self.element_map:
            numbers = sorted(number for row in self.element_map for number in row if number)
            if len(set(map(len, self.element_map))) > 1:
                raise FieldError("element_map", "has rows of unequal length; write 0 for a gap")
            if numbers != list(range(1, len(numbers) + 1)):
                raise FieldError("element_map", f"must hold each of 1 to {len(numbers)} once")
            lattice = np.array(self.element_map)
            if (self.rows or len(lattice), self.columns or lattice.shape[1]) != lattice.shape:
                raise FieldError("element_map", "disagrees with rows and columns; drop those")
            return lattice
        if not (self.columns or self.elements):
            raise FieldError("elements", f"is missing; {self.layout_key} needs it, or columns")
        rows = self.rows or (self.elements or 0) // (self.columns or MAX_ELEMENTS + 1) or 1
        columns = self.columns or (self.elements or 0) // rows
        return np.arange(1, rows * columns + 1).reshape(rows, columns)

    def places_wavelengths(self, wavelength_m: float) -> tuple[Reals, Reals]:
        """Each element's place along the axis and its height, with element 0 at the origin."""
        if self.positions_m:
            along = np.array(self.positions_m) / wavelength_m
            up = np.array(self.heights_m or 0 * along) / wavelength_m
        else:
            lattice = self._lattice()
            order = np.argsort(lattice, axis=None)[-self.count :]
            row, column = np.unravel_index(order, lattice.shape)
            spacing = self.spacing_wavelengths or (self.spacing_m or 0) / wavelength_m
            along = column * spacing
            up = -row * (self.row_spacing_m / wavelength_m if self.row_spacing_m else spacing)
        return along - along[0], up - up[0]
