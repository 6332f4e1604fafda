"""What `profile show` and `profile check` say about an array."""

import math
from collections.abc import Callable

import numpy as np

from sdr_rbct.array.response import ElementResponse, element_response, field_of_view, unambiguous
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.calibration_file import Calibration
from sdr_rbct.profile.geometry import LAYOUT_KEYS, VIEW_KEYS
from sdr_rbct.profile.loading import MIN_APERTURE_WAVELENGTHS, Profile

_MAX_LOBE_POINTS = 500  # on each axis
_LINK_LABELS = ("carrier", "pilot length", "coherence", "probes per slot", "bound")


def describe(profile: Profile) -> dict[str, str]:
    """The profile's resolved values, as labelled lines."""
    pilot = profile.pilot
    view = "{:g} to {:g} deg".format(*profile.array.field_of_view_deg)
    if elevations_deg := profile.array.elevation_range_deg:
        view += " in azimuth, {:g} to {:g} deg in elevation".format(*elevations_deg)
    elif profile.is_planar:
        view += f", at a fixed elevation of {profile.array.elevation_deg:g} deg"
    shifter = f"{profile.states} states, sign {profile.phase_shifter.sign:+d}"
    lines = {
        "name": profile.name,
        "description": profile.description.strip() or "none",
        "carrier": f"{profile.carrier_hz / 1e9:g} GHz",
        "elements": "" if profile.patterns else _elements(profile),
        "channels": _channels(profile),
        "stored beams": _stored_beams(profile),
        "field of view": view,
        "phase shifter": "" if profile.patterns else shifter,
        "pilot length": str(len(pilot.sequence)),
        "coherence": pilot.coherence,
        "probes per slot": f"at most {pilot.max_probes_per_slot}"
        if pilot.max_probes_per_slot
        else "no limit",
    }
    return {label: text for label, text in lines.items() if text}


def transmitter_lines(lines: dict[str, str]) -> dict[str, str]:
    """Those of a far array's lines that count, labelled as its own."""
    return {
        f"transmitter {label}": text for label, text in lines.items() if label not in _LINK_LABELS
    }


def _of_both_ends(profile: Profile, remarks: Callable[[Profile], list[str]]) -> list[str]:
    far = remarks(profile.transmitter) if profile.transmitter else []
    return remarks(profile) + [f"transmitter: {remark}" for remark in far]


def _channels(profile: Profile) -> str:
    if profile.channels == 1:
        return ""
    groups = ", ".join(str(list(group)) for group in profile.array.subarrays or ())
    return f"{profile.channels}, of the elements {groups}"


def _stored_beams(profile: Profile) -> str:
    if patterns := profile.patterns:
        first, last = patterns.numbers[[0, -1]]
        gaps = " with gaps" if last - first >= len(patterns.numbers) else ""
        where = _measured_at(patterns.angles_deg, patterns.elevations_deg)
        return f"{len(patterns.numbers)}, numbered {first} to {last}{gaps}, {where}"
    if not (codebook := profile.codebook):
        return ""
    count, first = len(codebook.angles_deg or codebook.codes or ()), codebook.first_index
    text = f"{count}, numbered {first} to {first + count - 1}"
    if angles_deg := codebook.angles_deg:
        text += f", steered from {min(angles_deg):g} to {max(angles_deg):g} deg"
    return text


def _measured_at(angles_deg: Reals, elevations_deg: Reals | None) -> str:
    levels = "" if elevations_deg is None else f" and {len(elevations_deg)} elevations"
    return f"measured at {len(angles_deg)} angles{levels}"


def provenance(profile: Profile) -> dict[str, str]:
    """Where the profile's facts come from, as labelled lines."""
    found, table = profile.corrections, profile.patterns or profile.array.measurements
    lines = {
        "extends": ", then ".join(profile.extends),
        "calibration": f"{found.method}; sign {found.sign:+d}" if found else "none",
        "rows": found.way_up if found and profile.is_planar else "",
        **{
            f"columns {n}": text
            for n, text in enumerate(table.reading.meanings if table else (), 1)
        },
        "source": " ".join(profile.source.split()),
        "unverified": "; ".join(profile.unverified),
    }
    return {label: text for label, text in lines.items() if text}


def _elements(profile: Profile) -> str:
    if measured := profile.array.measurements:
        return f"{profile.elements}, {_measured_at(measured.angles_deg, measured.elevations_deg)}"
    width, height = map(np.ptp, profile.places_wavelengths)
    return f"{profile.elements}, over {width:.4g}{f' × {height:.4g}' if height else ''} wavelengths"


def warnings(profile: Profile) -> list[str]:
    """What is allowed in this profile but will mislead a tracker."""
    return _of_both_ends(profile, _array_warnings)


def _array_warnings(profile: Profile) -> list[str]:
    found = _table_warnings(profile)
    if profile.patterns:
        return found
    response = element_response(profile)
    found += _grating_lobes(profile, response)
    if measured := profile.array.measurements:
        axes_deg = (measured.angles_deg, measured.elevations_deg)
        for angles_deg, width in zip(axes_deg, response.beamwidth, strict=True):
            step_deg = 0 if angles_deg is None else float(np.median(np.diff(angles_deg)))
            if math.radians(step_deg) > 0.7 * width:
                found.append(
                    f"array.response_file has an angle every {step_deg:g} deg, too coarse for "
                    "beams this narrow; measure at least twice a beamwidth"
                )
        if profile.axes == 2 and np.ptp(response.positions[1]) < MIN_APERTURE_WAVELENGTHS:
            found.append(
                "array.response_file has several elevations, but its elements seem to lie in one "
                "line, which cannot tell up from down; keep one elevation"
            )
    if profile.corrections and not _is_own(profile.corrections, profile):
        found.append(
            f"the calibration was made for {profile.corrections.profile!r}; is that this board?"
        )
    if profile.states == 2:
        found.append(
            "1-bit shifters make a mirror image of every beam; "
            "keep array.field_of_view_deg on one side of broadside"
        )
    return found


def _table_warnings(profile: Profile) -> list[str]:
    if not (table := profile.patterns or profile.array.measurements):
        return []
    found, (first, last) = list(table.reading.warnings), table.angles_deg[[0, -1]]
    low, high = profile.array.field_of_view_deg
    if first * last >= 0 and (profile.patterns or low * high < 0):
        found.append(
            f"the table covers only {first:g} to {last:g} deg, one side of broadside, and a source "
            "on the other is not followed; if broadside is not its 0, set array.broadside_deg"
        )
    return found


def _grating_lobes(profile: Profile, response: ElementResponse) -> list[str]:
    spans, found = np.ptp(field_of_view(profile), axis=1), []
    for axis, key in enumerate(VIEW_KEYS[: profile.axes]):
        # A spacing rounded from λ/2 confuses only the two ends of the axis, as λ/2 itself does.
        if spans[axis] - response.period[axis] > 0.1 * response.beamwidth[axis]:
            low_deg, high_deg = np.degrees(np.arcsin(unambiguous(profile, response.period, axis)))
            found.append(
                f"grating lobes: elements {1 / response.period[axis]:.3g} wavelengths apart cannot "
                f"tell all directions in the field of view apart; narrow array.{key} to "
                f"[{math.ceil(low_deg)}, {math.floor(high_deg)}]"
            )
    if not found and profile.axes == 2 and _has_slanted_lobes(response, spans):
        found.append(
            "grating lobes: this lattice confuses directions that differ in both azimuth and "
            f"elevation; narrow array.{VIEW_KEYS[0]} or array.{VIEW_KEYS[1]}"
        )
    return found


def _has_slanted_lobes(response: ElementResponse, spans: Reals) -> bool:
    """Whether two directions in view look alike, as they can on a staggered lattice."""
    reaches = np.maximum(spans - 0.4 * np.array(response.beamwidth), 0)
    x, y = (np.linspace(-reach, reach, _MAX_LOBE_POINTS) for reach in reaches)
    along, up = (
        np.exp(2j * np.pi * np.outer(side, places))
        for side, places in zip((x, y), response.positions, strict=True)
    )
    alike = np.nonzero(np.abs(along @ up.T) > 0.9 * along.shape[1])
    shifts = np.array([x[alike[0]], y[alike[1]]])
    # Within the main lobe, the elements' phases differ by only a small part of a turn.
    return bool(np.any(np.sum(shifts * (np.cov(response.positions) @ shifts), axis=0) > 0.3**2))


def _is_own(calibration: Calibration, profile: Profile) -> bool:
    """Whether it was made for this profile, its other form, an ancestor or a descendant."""

    def boards(*names: str) -> set[str]:
        return {name.removesuffix("-2d") for name in names}

    return bool(
        boards(calibration.profile) & boards(profile.name, *profile.extends)
        or boards(profile.name) & boards(*calibration.extends)
    )


def notes(profile: Profile) -> list[str]:
    """Hints on what the array could do that its profile leaves unused, and on what is assumed."""
    return _channel_notes(profile) + _of_both_ends(profile, _layout_notes)


def _channel_notes(profile: Profile) -> list[str]:
    if profile.channels == 1:
        return []
    found = f"each probe is heard on {profile.channels} channels, which must share a phase"
    if profile.corrections and not profile.corrections.shows_phase:
        found += (
            "; this calibration checked neither their groups nor whether the baseband is mirrored, "
            "as sdr-rbct calibrate --angle does"
        )
    return [found]


def _layout_notes(profile: Profile) -> list[str]:
    if profile.patterns and any(getattr(profile.array, key) for key in LAYOUT_KEYS):
        return ["codebook.pattern_file describes the beams, so the array's geometry is not used"]
    if profile.array.elevation_range_deg or not profile.is_planar:
        return []
    return [
        "this array is planar, but its beam stays at an elevation of "
        f"{profile.array.elevation_deg:g} deg; array.elevation_range_deg: [-30, 30] would follow "
        "the source up and down too"
        + (", for three pilots a slot in place of two" if profile.channels == 1 else "")
    ]
