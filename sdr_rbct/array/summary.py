"""What `profile show` and `profile check` say about an array."""

import math

import numpy as np

from sdr_rbct.array.profile import Profile
from sdr_rbct.array.response import element_response, field_of_view, unambiguous


def describe(profile: Profile) -> dict[str, str]:
    """The profile's resolved values, as labelled lines."""
    pilot = profile.pilot
    low_deg, high_deg = profile.array.field_of_view_deg
    return {
        "name": profile.name,
        "description": profile.description.strip() or "none",
        "carrier": f"{profile.carrier_hz / 1e9:g} GHz",
        "elements": _elements(profile),
        "field of view": f"{low_deg:g} to {high_deg:g} deg",
        "phase shifter": f"{profile.states} states, sign {profile.phase_shifter.sign:+d}",
        "pilot length": str(len(pilot.sequence)),
        "coherence": pilot.coherence,
        "probes per slot": f"at most {pilot.max_probes_per_slot}"
        if pilot.max_probes_per_slot
        else "no limit",
    }


def provenance(profile: Profile) -> dict[str, str]:
    """Where the profile's facts come from, as labelled lines."""
    found = profile.corrections
    lines = {
        "calibration": f"{found.method}; sign {found.sign:+d}" if found else "none",
        "source": " ".join(profile.source.split()),
        "unverified": "; ".join(profile.unverified),
    }
    return {label: text for label, text in lines.items() if text}


def _elements(profile: Profile) -> str:
    if measured := profile.array.measurements:
        return f"{profile.elements}, measured at {len(measured.angles_deg)} angles"
    width, height = map(np.ptp, profile.places_wavelengths)
    return f"{profile.elements}, over {width:.4g}{f' × {height:.4g}' if height else ''} wavelengths"


def warnings(profile: Profile) -> list[str]:
    """What is allowed in this profile but will mislead a tracker."""
    response = element_response(profile)
    low, high = field_of_view(profile)[0]
    found = []
    # A spacing rounded from λ/2 confuses only the two ends of the axis, as λ/2 itself does.
    if high - low - response.period[0] > 0.1 * response.beamwidth[0]:
        low_deg, high_deg = (math.degrees(math.asin(x)) for x in unambiguous(profile, response, 0))
        found.append(
            f"grating lobes: elements {1 / response.period[0]:.3g} wavelengths apart cannot tell "
            "all directions in the field of view apart; narrow array.field_of_view_deg to "
            f"[{math.ceil(low_deg)}, {math.floor(high_deg)}]"
        )
    if measured := profile.array.measurements:
        step_deg = float(np.median(np.diff(measured.angles_deg)))
        if math.radians(step_deg) > 0.7 * response.beamwidth[0]:
            found.append(
                f"array.response_file has an angle every {step_deg:g} deg, too coarse for beams "
                "this narrow; measure at least twice a beamwidth"
            )
    if profile.corrections and profile.corrections.profile != profile.name:
        found.append(
            f"the calibration was made for {profile.corrections.profile!r}; is that this board?"
        )
    if profile.states == 2:
        found.append(
            "1-bit shifters make a mirror image of every beam; "
            "keep array.field_of_view_deg on one side of broadside"
        )
    return found


def notes(profile: Profile) -> list[str]:
    """What this array could do that its profile does not ask for."""
    if profile.array.elevation_range_deg or not profile.is_planar:
        return []
    return [
        "this array is planar, but its beam stays at an elevation of "
        f"{profile.array.elevation_deg:g} deg; array.elevation_range_deg: [-30, 30] would follow "
        "the source up and down too, for three pilots a slot in place of two"
    ]
