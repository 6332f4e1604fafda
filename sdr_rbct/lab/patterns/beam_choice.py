"""From a user's angles or index to a beam, and from a beam to the way it points."""

import math
from collections.abc import Sequence

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.patterns.meters import BeamMeter
from sdr_rbct.lab.trial_beams import swept_beams
from sdr_rbct.numerics.dtypes import Codes, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log

_FINALISTS, _FINAL_READINGS = 4, 16  # so that noise does not choose the far array's beam
_SLACK = 1e-3  # in sines: an edge of the view may be given as it is printed


def settings(array: PhasedArray, codes: Codes) -> list[BeamSetting]:
    indices = array.indices(codes) if array.profile.codebook else [None] * len(codes)
    return [BeamSetting(row, index) for row, index in zip(codes, indices, strict=True)]


def angles_deg(array: PhasedArray, directions: Reals) -> Reals:
    """From rows of x and y to rows of the angle and, if it is steered, the elevation."""
    elevations = np.arcsin(directions[:, 1].clip(-1, 1)) * (array.axes == 2)
    azimuths = np.arcsin((directions[:, 0] / np.cos(elevations)).clip(-1, 1))
    return np.asarray(np.degrees([azimuths, elevations][: array.axes]).T)


def stored_beam(array: PhasedArray, index: int, flag: str) -> BeamSetting:
    if not array.profile.codebook:
        raise InputError(f"{flag} {index}: {array.profile.name} stores no beams; give an angle")
    try:
        return BeamSetting(array.stored_beams([index])[0], index)
    except InputError:
        stored = array.indices(array.model.stored_beams)
        raise InputError(
            f"{flag} {index}: no such beam is stored; {array.profile.name} has {len(stored)}, "
            f"from {min(stored)} to {max(stored)}"
        ) from None


def steered_beam(
    array: PhasedArray, angle_deg: float, elevation_deg: float | None, prefix: str = "--"
) -> BeamSetting:
    """The flags that a refusal names begin with `prefix`."""
    if elevation_deg is not None and array.axes == 1:
        raise InputError(f"{prefix}elevation: {array.profile.name} steers in one angle only")
    y, level = sum(array.search_range_y) / 2, 1.0
    if elevation_deg is not None:
        y = _sine_in_view(f"{prefix}elevation", elevation_deg, array.search_range_y, 1.0)
    if array.axes == 2:
        level = max(math.sqrt(1 - y**2), _SLACK)
    x = _sine_in_view(f"{prefix}angle", angle_deg, array.search_range_x, level)
    return settings(array, array.steer(x, y))[0]


def _sine_in_view(flag: str, degrees: float, limits: tuple[float, float], scale: float) -> float:
    sine = scale * math.sin(math.radians(degrees))
    if not limits[0] - _SLACK <= sine <= limits[1] + _SLACK:
        low, high = np.degrees(np.arcsin(np.clip(np.divide(limits, scale), -1, 1)))
        raise InputError(f"{flag} {degrees:g} is outside the view, {low:.1f} to {high:.1f} deg")
    return sine


def loudest_far_beam(meter: BeamMeter, nears: Sequence[BeamSetting]) -> BeamSetting | None:
    """The beam of the far array's sweep that any of `nears` hears best, if there is that array."""
    if not (transmitter := meter.array.profile.transmitter):
        return None
    fars = swept_beams(transmitter)
    log.info("aiming the far array, by %d pairs of beams", len(fars) * len(nears))
    pairs = [near._replace(far=far) for far in fars for near in nears]
    meter.read(pairs[:: len(nears) + 1])  # which lets a front end settle on the pilot
    order = np.argsort(np.nan_to_num(meter.read(pairs)))
    finalists = [pairs[number] for number in map(int, order[-_FINALISTS:])]
    totals = np.nansum([meter.read(finalists) for _ in range(_FINAL_READINGS)], axis=0)
    loudest = finalists[int(totals.argmax())].far
    assert loudest
    name = (
        "its loudest beam"
        if loudest.stored_index is None
        else f"beam {loudest.stored_index}, its loudest"
    )
    log.info("the far array holds %s", name)
    return loudest
