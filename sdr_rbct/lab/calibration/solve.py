"""From fits at a few known directions to a calibration."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.lab.calibration.fit import ElementFit
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.profile.calibration_file import Calibration, element_errors
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError, RunError

_BEAMS_PER_ELEMENT = 48
_MAX_WEIGHTS = 1 << 24
_MIN_BEAMS = 512
_MAX_ERROR_SHARE = 0.1  # of an element's power: more would cost over 0.4 dB
_DEAD_SHARE = 0.05  # of the median element's power
_MIN_AGREEMENT = 0.7  # between two angles' errors


class Source(NamedTuple):
    angle_deg: float
    elevation_deg: float | None = None  # if not given, the profile's fixed one, which may be 0

    def __str__(self) -> str:
        up = "" if self.elevation_deg is None else f" (elevation {self.elevation_deg:g} deg)"
        return f"{self.angle_deg:g} deg{up}"


def sources(
    profile: Profile, angles_deg: Sequence[float], elevations_deg: Sequence[float]
) -> list[Source]:
    if not elevations_deg:
        return [Source(angle_deg) for angle_deg in angles_deg]
    if not profile.is_planar:
        raise InputError("--elevation needs a planar array whose elements' places are known")
    if len(elevations_deg) != len(angles_deg):
        raise InputError("give one --elevation for each --angle, or none")
    return [Source(*place) for place in zip(angles_deg, elevations_deg, strict=True)]


def changes_elevation(places: Sequence[Source]) -> bool:
    return len({place.elevation_deg for place in places}) > 1


def level_with(profile: Profile, elevation_deg: float | None) -> Profile:
    """The one-angle form of a profile, fixed at a source's elevation."""
    fixed_deg = profile.array.elevation_deg if elevation_deg is None else elevation_deg
    array = dataclasses.replace(profile.array, elevation_deg=fixed_deg, elevation_range_deg=None)
    return dataclasses.replace(profile, array=array)


def expected(profile: Profile, places: Sequence[Source], upside_down: bool) -> Complexes:
    """The elements' response toward each place. Upside down, a source above seems to be below."""
    rows = []
    for angle_deg, elevation_deg in places:
        seen_deg = -elevation_deg if upside_down and elevation_deg else elevation_deg
        array = PhasedArray(level_with(profile, seen_deg))
        rows.append(array.response(math.sin(math.radians(angle_deg))))
    return np.vstack(rows)


class SourceFit(NamedTuple):
    source: Source
    fit: ElementFit


class Wiring(NamedTuple):
    """How the real array may differ from its profile as a whole."""

    opposite_sign: bool
    upside_down: bool


def random_beams(profile: Profile, count: int | None = None) -> Codes:
    elements = profile.elements
    usual = max(min(_BEAMS_PER_ELEMENT * elements, _MAX_WEIGHTS // elements), _MIN_BEAMS)
    if count and not 8 * elements <= count <= 4 * _MAX_WEIGHTS // elements:
        raise InputError(
            f"give {8 * elements} to {4 * _MAX_WEIGHTS // elements} beams, not {count}"
        )
    shape = count or usual, elements
    return np.random.default_rng(0).integers(profile.states, size=shape, dtype=np.uint16)


def is_clear(fit: ElementFit) -> bool:
    """Whether a fit shows a signal, and pins the elements down."""
    received_power = float(np.mean(np.abs(fit.received) ** 2))
    # A fit to the powers of noise alone explains them with an apparent SNR of about 2.
    lowest_snr = 3.0 if fit.from_powers else 0.2
    return received_power > max(lowest_snr * fit.noise_power, fit.error_power / _MAX_ERROR_SHARE)


def check_angles(
    array: PhasedArray, angles_deg: Sequence[float], elevations_deg: Sequence[float] = ()
) -> None:
    """Refuse places that could not settle the sign or, with two elevations, which way is up."""
    places = sources(array.profile, angles_deg, elevations_deg)
    ideal = expected(array.profile, places, upside_down=False)
    for wiring in _wirings(places)[1:]:
        if _agreement(_views(array.profile, places, ideal, wiring)) > 0.5:
            doubt = "either way up" if wiring == (False, True) else "with either sign"
            advice = f"choose angles that are {math.degrees(array.beamwidth_x):.0f}° to 40° apart"
            if changes_elevation(places):
                advice += ", and elevations 15° to 30° apart"
            raise InputError(f"{' and '.join(map(str, places))} look the same {doubt}; {advice}")


def _wirings(places: Sequence[Source]) -> list[Wiring]:
    """Those that these places must tell apart. The first is the profile's own."""
    signs = (False, True)[: len(places)]
    return [
        Wiring(sign, up) for up in (False, True)[: 1 + changes_elevation(places)] for sign in signs
    ]


def _views(
    profile: Profile, places: Sequence[Source], received: Complexes, wiring: Wiring
) -> Complexes:
    """The elements' errors as each place shows them, if the array is wired so."""
    nominal = expected(profile, places, wiring.upside_down)
    return (received.conj() if wiring.opposite_sign else received) * nominal.conj()


def _agreement(views: Complexes) -> float:
    """The least likeness of any two rows, from 0 to 1."""
    units = views / np.linalg.norm(views, axis=1, keepdims=True)
    return float(np.abs(units @ units.conj().T).min())


def solve(array: PhasedArray, source_fits: Sequence[SourceFit]) -> Calibration:
    """`array` is the uncalibrated one.

    Whatever the fits cannot determine keeps the profile's value.
    """
    profile, places = array.profile, [one.source for one in source_fits]
    received = np.array([one.fit.received for one in source_fits])
    by_wiring = {wiring: _views(profile, places, received, wiring) for wiring in _wirings(places)}
    (opposite, upside_down), views = max(by_wiring.items(), key=lambda item: _agreement(item[1]))
    if _agreement(views) < _MIN_AGREEMENT:
        raise RunError(
            f"the angles' measurements agree only to {_agreement(views):.0%}; check that the "
            "source was at those angles, and the profile's spacing and element order"
        )
    nominal = expected(profile, places, upside_down)
    views *= np.exp(-1j * np.angle(views @ views[0].conj()))[:, None]
    strengths = np.sum(np.abs(nominal) ** 2, axis=0) + 1e-12
    errors = views.sum(axis=0) / strengths
    usual_power = np.median(np.abs(errors[np.abs(errors) > np.abs(errors).max() / 10]) ** 2)
    # An element that is weak by design cannot be judged through the noise, so it is left as it is.
    noise_shares = max(one.fit.error_power for one in source_fits) / (usual_power * strengths)
    judged = noise_shares < _DEAD_SHARE
    dead_shares = np.clip(8 * noise_shares, _DEAD_SHARE, 4 * _DEAD_SHARE)  # noise alone gives some
    errors[np.abs(errors) ** 2 < dead_shares * usual_power] = 0
    errors[~judged & (strengths < np.median(strengths) / 2)] = math.sqrt(usual_power)
    if np.count_nonzero(errors) < 2:
        raise RunError("fewer than two elements answer; check that the codes reach the shifters")

    fit, angles = source_fits[0].fit, " and ".join(map(str, places))
    shows_phase = not fit.from_powers or profile.channels > 1
    return Calibration(
        profile=profile.name,
        carrier_hz=profile.carrier_hz,
        layout=profile.layout_digest,
        extends=profile.extends,
        method=f"{'complex samples' if shows_phase else 'powers'} at {angles}",
        sign=1 if (profile.phase_shifter.sign == 1) != opposite else -1,
        conjugated=shows_phase and (fit.mirrored != opposite) != array.conjugated,
        upside_down=upside_down if changes_elevation(places) else None,
        elements=element_errors(errors),
    )
