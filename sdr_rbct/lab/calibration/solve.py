"""From fits at one or two known angles to a calibration."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.calibration import Calibration, element_errors
from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.errors import InputError, RunError
from sdr_rbct.lab.calibration.fit import Fit

_BEAMS_PER_ELEMENT = 48
_MAX_WEIGHTS = 1 << 24
_MIN_BEAMS = 512
_MAX_ERROR_SHARE = 0.1  # of an element's power: more would cost over 0.4 dB
_DEAD_SHARE = 0.05  # of the median element's power
_MIN_AGREEMENT = 0.7  # between two angles' errors


class Sighting(NamedTuple):
    angle_deg: float
    fit: Fit


def random_beams(profile: Profile, count: int | None = None) -> Codes:
    elements = profile.elements
    usual = max(min(_BEAMS_PER_ELEMENT * elements, _MAX_WEIGHTS // elements), _MIN_BEAMS)
    if count and not 8 * elements <= count <= 4 * _MAX_WEIGHTS // elements:
        raise InputError(
            f"give {8 * elements} to {4 * _MAX_WEIGHTS // elements} beams, not {count}"
        )
    shape = count or usual, elements
    return np.random.default_rng(0).integers(profile.states, size=shape, dtype=np.uint16)


def is_clear(fit: Fit) -> bool:
    """Whether a fit shows a signal, and pins the elements down."""
    received_power = float(np.mean(np.abs(fit.received) ** 2))
    # A fit to the powers of noise alone explains them with an apparent SNR of about 2.
    lowest_snr = 3.0 if fit.from_powers else 0.2
    return received_power > max(lowest_snr * fit.noise_power, fit.error_power / _MAX_ERROR_SHARE)


def check_angles(array: PhasedArray, angles_deg: Sequence[float]) -> None:
    """Refuse a second angle that could not settle the sign."""
    if len(angles_deg) == 2:
        first, second = array.response(np.sin(np.radians(angles_deg)))
        change = second * first.conj()
        if _agreement(change, change.conj()) > 0.5:
            apart = math.degrees(array.beamwidth_x)
            raise InputError(
                f"{angles_deg[0]:g}° and {angles_deg[1]:g}° look the same with either sign; "
                f"choose two that are {apart:.0f}° to 40° apart"
            )


def _agreement(first: Complexes, second: Complexes) -> float:
    return float(abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second))


def solve(array: PhasedArray, sightings: Sequence[Sighting]) -> Calibration:
    """`array` is the uncalibrated one. With one sighting, the profile's sign is taken on trust."""
    nominal = array.response([math.sin(math.radians(one.angle_deg)) for one in sightings])
    received = np.array([one.fit.received for one in sightings])
    opposite = False
    if len(sightings) == 2:
        agreements = [_agreement(*(h * nominal.conj())) for h in (received, received.conj())]
        opposite = agreements[1] > agreements[0]
        if max(agreements) < _MIN_AGREEMENT:
            raise RunError(
                f"the two angles' measurements agree only to {max(agreements):.0%}; check that the "
                "source was at those angles, and the profile's spacing and element order"
            )
    views = (received.conj() if opposite else received) * nominal.conj()
    views *= np.exp(-1j * np.angle(views @ views[0].conj()))[:, None]
    strengths = np.sum(np.abs(nominal) ** 2, axis=0) + 1e-12
    errors = views.sum(axis=0) / strengths
    usual_power = np.median(np.abs(errors[np.abs(errors) > np.abs(errors).max() / 10]) ** 2)
    # An element that is weak by design cannot be judged through the noise, so it is left as it is.
    noise_shares = max(one.fit.error_power for one in sightings) / (usual_power * strengths)
    judged = noise_shares < _DEAD_SHARE
    dead_shares = np.clip(8 * noise_shares, _DEAD_SHARE, 4 * _DEAD_SHARE)  # noise alone gives some
    errors[np.abs(errors) ** 2 < dead_shares * usual_power] = 0
    errors[~judged & (strengths < np.median(strengths) / 2)] = math.sqrt(usual_power)
    if np.count_nonzero(errors) < 2:
        raise RunError("fewer than two elements answer; check that the codes reach the shifters")

    fit, profile = sightings[0].fit, array.profile
    angles = " and ".join(f"{one.angle_deg:g}" for one in sightings)
    return Calibration(
        profile=profile.name,
        carrier_hz=profile.carrier_hz,
        layout=profile.layout_digest,
        method=f"{'powers' if fit.from_powers else 'complex samples'} at {angles} deg",
        sign=1 if (profile.phase_shifter.sign == 1) != opposite else -1,
        conjugated=not fit.from_powers and (fit.mirrored != opposite) != array.conjugated,
        elements=element_errors(errors),
    )
