"""A `response_file`: each element's complex response, measured in many directions."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.columns import POLARISATION, Column, Columns, Reading, listed
from sdr_rbct.files.power_columns import BEAM_WORDS
from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.profile.measured_directions import Grid, MeasuredDirections, take_directions
from sdr_rbct.reporting.errors import InputError, quote

_SUMMARY = "sum|mean|avg|average|combined"  # of all the elements
_MAX_SWING_RAD = 8 * np.pi  # between elements two wavelengths apart, from -90° to 90°
_FORMS = (("complex",), ("re", "im"), ("magnitude", "phase"))
_MEANINGS = {"complex": "complex values", "re": "real parts", "im": "imaginary parts"}

_Element = dict[str, Column]  # by part
_ELEMENT_WORDS = "elements?|elem|ant|antenna|port|ch|channel"


def take_elements(table: Columns) -> Complexes:
    """By row and element, with the elements in the order of their numbers."""
    parts = {column: _part(column) for column in table.left}
    if any(column.numbers for column in parts):
        parts = {one: part for one, part in parts.items() if one.numbers or not one.says(_SUMMARY)}
    complex_names = {column.words for column, part in parts.items() if part == "complex"}
    parts |= {column: "complex" for column in parts if column.words in complex_names}
    if not any(parts[column] for column in parts if column.spread):
        parts = _guess_parts(table)
    families = [_whole(table, elements) for elements in _by_polarisation(parts)]
    if not (families := [elements for elements in families if elements]):
        raise _powers_alone(table)
    _refuse_unwrapped_radians(table, families[0])
    responses = [np.column_stack([_values(table, one) for one in family]) for family in families]
    strongest = int(np.argmax([np.nansum(np.abs(response) ** 2) for response in responses]))
    if len(families) > 1:
        table.warn("has several polarisations, of which only the strongest is used")
    _doubt_repeats(table, families[strongest])
    _doubt_unnumbered(table, [one for element in families[strongest] for one in element.values()])
    _doubt_bare_phases(table, families[strongest])
    by_meaning: dict[str, list[Column]] = {}
    for element in families[strongest]:
        for part, column in element.items():
            by_meaning.setdefault(_meaning(table, part, column), []).append(column)
    for meaning, columns in by_meaning.items():
        table.take(columns, meaning)
    return responses[strongest]


def _refuse_unwrapped_radians(table: Columns, elements: list[_Element]) -> None:
    """Bare phases past 2π pass for degrees, but then neighbours must differ as degrees do."""
    bare = [one["phase"] for one in elements if "phase" in one and not one["phase"].unit]
    if len(bare) < 2 or not _in_degrees(table, bare[0]):
        return
    steps = np.diff([one.values for one in bare], axis=0)
    swings = [np.ptp(known) for step in steps if len(known := step[np.isfinite(step)]) > 1]
    if swings and 0 < np.median(swings) < _MAX_SWING_RAD:
        raise table.error(
            f"has phases with no unit under {listed([one.title for one in bare])}, which may be "
            "degrees or unwrapped radians; name them like phase0_deg or phase0_rad"
        )


def _doubt_bare_phases(table: Columns, elements: list[_Element]) -> None:
    if bare := [one["phase"] for one in elements if "phase" in one and not one["phase"].unit]:
        table.warn(
            f"has no unit under {listed([one.title for one in bare])}, so they are "
            f"{_meaning(table, 'phase', bare[0])}; add _deg or _rad to their names"
        )


def _doubt_repeats(table: Columns, elements: list[_Element]) -> None:
    """`a_re1` beside `b_re1` may be two subarrays, or one array measured in two ways."""
    first_by_number: dict[tuple[int, ...], Column] = {}
    for column in (next(iter(element.values())) for element in elements):
        first = first_by_number.setdefault(column.numbers, column)
        if column.numbers and first is not column:
            both = listed([first.title, column.title])
            table.warn(f"numbers two elements alike, {both}; if they are one, keep one set")
            return


def _doubt_unnumbered(table: Columns, taken: list[Column]) -> None:
    """`ref_re` beside `re1` and `re2` may be an element, or a reference antenna."""
    names = {one.words for one in taken if one.numbers}
    if names and (odd := [one.title for one in taken if one.words not in names]):
        table.warn(f"has an element with no number, {listed(odd)}; if it is none, remove it")


def take_value(table: Columns, parts: _Element) -> Complexes | None:
    """One complex value a row, from the first form that these columns make up."""
    for form in _FORMS:
        if set(form) <= set(parts):
            values = _values(table, {part: parts[part] for part in form})
            _doubt_bare_phases(table, [{part: parts[part] for part in form}])
            meanings = {part: _meaning(table, part, parts[part]) for part in form}
            for part, meaning in meanings.items():
                table.take([parts[part]], meaning)
            return values
    return None


def _part(column: Column) -> str:
    if column.values.dtype == complex:
        return "complex"
    if column.unit == "deg" or column.says("pha?s?e?|arg|c?ang|angle"):
        return "phase"
    if column.unit not in ("dB", "W") and column.says("re|real|im|imag|imaginary"):
        return "im" if column.says("im.*") else "re"  # even in a name like gain_re
    if column.unit in ("dB", "W") or column.says("mag.*|amp.*|abs|level|gain|power"):
        return "magnitude"
    if column.says("im.*|q"):
        return "im"
    return "re" if column.says("re|real.*|re[es]|i") else ""


def _guess_parts(table: Columns) -> dict[Column, str]:
    """Columns whose names tell nothing are re and im in turn, if their values can be that."""
    columns = [one for one in table.left if not one.says("freq.*")]
    if table.has_header and any(one.numbers for one in columns):
        columns = [one for one in columns if one.numbers]
    if not columns or any(one.says(f"{BEAM_WORDS}|snr|rssi?|rsrp") for one in columns):
        raise _powers_alone(table)
    values = np.nan_to_num(np.column_stack([one.values for one in columns]))
    if len(columns) >= 4 and len(values):
        if units := _polar_units(values[:, ::2], values[:, 1::2]):
            raise table.error(
                f"has values that look like {units}, not re and im; say so in a header, "
                "like angle_deg,mag0_db,phase0_deg,… or angle_deg,re0,im0,…"
            )
        # Real and imaginary parts swing about 0 as the angle changes, and levels do not.
        offsets = np.abs(values.mean(axis=0)) > values.std(axis=0)
        if len(columns) >= 6 and offsets.mean() > 0.75:
            raise _powers_alone(table)
    if len(columns) % 2 or len(columns) < 4:
        raise table.error(
            f"has {len(columns) + 1} columns; give the angle in degrees, "
            "then re and im for each of two or more elements"
        )
    if set(Counter(one.numbers for one in columns).values()) == {2}:
        columns.sort(key=lambda one: one.numbers)
    for position, column in enumerate(columns):
        column.words, column.numbers = (), (position // 2,)
    return {column: ("re", "im")[position % 2] for position, column in enumerate(columns)}


def _polar_units(magnitudes: Reals, phases: Reals) -> str:
    reach, span = np.abs(phases).max(), np.ptp(phases)
    kind = "dB" if magnitudes.min() < 0 else "magnitudes"
    if reach <= 360 and span > 180 and phases.std() > 3 * magnitudes.std():
        return f"{kind} and degrees"
    one_sided = magnitudes.shape[1] > 2 and (magnitudes.min() >= 0 or magnitudes.max() <= 0)
    return f"{kind} and radians" if one_sided and reach < 6.3 and 5 < span < 6.3 else ""


def _powers_alone(table: Columns) -> InputError:
    return table.error(
        f"has no element's complex values under {listed([one.title for one in table.left])}. "
        "If these are stored beams' powers, give the file as codebook.pattern_file; "
        "or else give re and im, or a magnitude and a phase, named like re0 and im0"
    )


def _by_polarisation(parts: dict[Column, str]) -> list[list[_Element]]:
    """The first of each part with one number makes an element, then the second, and so on."""
    families: dict[str, dict[tuple[tuple[int, ...], int], _Element]] = {}
    seen: Counter[object] = Counter()
    for column, part in parts.items():
        if part:
            marks = (
                match[1] or match[0] for match in map(POLARISATION.fullmatch, column.words) if match
            )
            family = next(marks, "h" if column.numbers and "h" in column.words else "")
            seen[key := (family, column.numbers, part)] += 1
            families.setdefault(family, {}).setdefault((column.numbers, seen[key]), {})[part] = (
                column
            )
    ordered = []
    for elements in families.values():
        keys = list(elements)
        places = zip(*(numbers for numbers, _ in keys if numbers), strict=False)
        if sum(len(set(numbers)) > 1 for numbers in places) == 1:
            keys.sort(key=lambda key: key[::-1])
        ordered.append([elements[key] for key in keys])
    return ordered


def _whole(table: Columns, elements: list[_Element]) -> list[_Element]:
    """Those with all the parts of a form. To drop half of one would renumber the others."""
    forms = [next((form for form in _FORMS if set(form) <= set(one)), ()) for one in elements]
    for element, form in zip(elements, forms, strict=True):
        for part, column in () if form else element.items():
            is_like_others = column.numbers and any(part in other for other in forms)
            if is_like_others or part in ("re", "im"):
                raise table.error(
                    f"has {quote(column.title)} without its partner; give re and im, "
                    "or a magnitude and a phase, for each element"
                )
    pairs = zip(elements, forms, strict=True)
    return [{part: element[part] for part in form} for element, form in pairs if form]


def _in_degrees(table: Columns, phase: Column) -> bool:
    """Phases without a unit are in radians only if none of them is past 2π."""
    bare = (one for one in table.left if not one.unit and _part(one) == "phase")
    return bool(phase.unit) or any(np.any(np.abs(one.values) > 6.3) for one in bare)


def _values(table: Columns, element: _Element) -> Complexes:
    if "complex" in element:
        return element["complex"].values.astype(complex)
    if "re" in element:
        return np.asarray(element["re"].values + 1j * element["im"].values)
    magnitude, phase = element["magnitude"], element["phase"]
    if magnitude.unit == "dB":
        magnitudes = 10 ** (magnitude.values.clip(max=1000) / 20)
    elif np.any(magnitude.values < 0):
        raise table.error(
            f"has {quote(magnitude.title)} below 0; if it is in dB, say so in its name"
        )
    else:
        magnitudes = np.sqrt(magnitude.values) if _is_power(magnitude) else magnitude.values
    phases_rad = np.radians(phase.values) if _in_degrees(table, phase) else phase.values
    return np.asarray(magnitudes * np.exp(1j * phases_rad))


def _is_power(magnitude: Column) -> bool:
    return magnitude.unit == "W" or magnitude.says("power")


def _meaning(table: Columns, part: str, column: Column) -> str:
    if part == "phase" and not column.unit:
        return f"phases, taken to be in {'degrees' if _in_degrees(table, column) else 'radians'}"
    if part == "magnitude" and column.unit == "dB":
        return "levels in dB"
    if part == "magnitude":
        return "linear powers" if _is_power(column) else "linear magnitudes"
    return _MEANINGS.get(part, "phases")


class Measurements(NamedTuple):
    """One row for each angle, rising, with the rows' common phase made continuous."""

    angles_deg: Reals
    response: Complexes  # by elevation if several, angle and element; NaN in gaps
    elevations_deg: Reals | None = None
    reading: Reading = Reading()


def read_measurements(
    path: Path, carrier_hz: float | None = None, broadside_deg: float | None = None
) -> Measurements:
    """Read the rows within ±90°, and average those that share a direction."""
    table = Columns(path)
    directions = take_directions(table, carrier_hz, broadside_deg)
    grid = Grid(directions, path)
    labels = table.take_labels(_ELEMENT_WORDS, "the element's number")
    rows = take_elements(table)
    if rows.shape[1] != 1 if labels is not None else rows.shape[1] < 2:
        raise table.error(
            "needs columns for each of two or more elements, or else a column named element "
            f"beside one complex value; it has {rows.shape[1]} in a row"
        )
    if labels is not None:
        elements = np.unique(labels, return_inverse=True)[1]
        response = np.array([aligned(level) for level in grid.mean(rows, elements[:, None])])
    else:
        kept = np.flatnonzero(np.count_nonzero(np.nan_to_num(rows), axis=1) >= 2)
        kept = kept[np.lexsort([one[kept] for one in directions])]
        grid = Grid(MeasuredDirections(*(one[kept] for one in directions)), path)
        response = grid.mean(aligned(rows[kept]), np.arange(rows.shape[1]))
    if np.count_nonzero(np.nan_to_num(response).any(axis=(0, 1))) < 2:
        raise table.error("has values for fewer than two elements")
    response = response[0] if grid.elevations_deg is None else response
    return Measurements(grid.angles_deg, response, grid.elevations_deg, table.finish())


def aligned(rows: Complexes) -> Complexes:
    """Turn each row to match those before it: separate measurements share no phase."""
    turned, latest = rows.copy(), np.zeros(rows.shape[1], complex)
    for row in turned:
        known = np.isfinite(row)
        row *= np.exp(-1j * np.angle(np.vdot(latest[known], row[known])))
        latest[known] = row[known]
    return turned
