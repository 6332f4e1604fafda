"""One look, in the same form whatever the radio gives, and how to make it from a report."""

import math

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals, Samples
from sdr_rbct.numerics.jit import entry_kernel, power
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError

_ROUNDING_SHARE = 1e-13  # of a pilot's power: above what complex64 leaves, below any real noise
MAX_POWER_DB = 300
_SAMPLE_BYTES = 8
NO_PILOTS: Complexes = np.empty(0, np.complex128)
NO_NOISES: Reals = np.empty(0)


class Measurement(msgspec.Struct, frozen=True, eq=False, gc=False):
    """What one look gave. With no `values`, it is a slot in which nothing was measured."""

    beams: Codes  # (N, M): the beam behind each value
    values: Complexes = NO_PILOTS  # β·wᴴa plus noise, or else linear powers with their floor
    noise_powers: Reals = NO_NOISES  # each value's own, if the pilot is long enough to show it
    are_powers: bool = False


@entry_kernel
def correlate(raw: bytes, matched_filter: Complexes, conjugated: bool) -> Complexes | None:
    """sᴴr/‖s‖² for each probe's L complex64 samples, or None if any is not finite."""
    samples: Samples = np.frombuffer(raw, np.complex64)
    length = len(matched_filter)
    pilots = np.zeros(len(samples) // length, np.complex128)
    for probe in range(len(pilots)):
        total = 0j
        for index in range(length):
            sample = samples[probe * length + index]
            total += matched_filter[index] * (sample.conjugate() if conjugated else sample)
        if not power(total) < math.inf:
            return None
        pilots[probe] = total
    return pilots


@entry_kernel
def residual_powers(
    raw: bytes, matched_filter: Complexes, conjugated: bool, pilots: Complexes
) -> Reals | None:
    """Each pilot's noise power, unbiased: ‖r − pilot·s‖²/((L − 1)‖s‖²), for L of 2 or more.

    None if the samples hold no noise, as when a front end sends its own pilot times the sequence.
    """
    samples: Samples = np.frombuffer(raw, np.complex64)
    length, noise_gain = len(matched_filter), 0.0
    for tap in matched_filter:
        noise_gain += power(tap)  # 1/‖s‖² in all
    residuals, has_noise = np.zeros(len(pilots)), False
    for probe in range(len(pilots)):
        scaled, total = pilots[probe] / noise_gain, 0.0
        for index in range(length):
            sample = samples[probe * length + index]
            explained = scaled * matched_filter[index].conjugate()
            total += power((sample.conjugate() if conjugated else sample) - explained)
        residuals[probe] = total * noise_gain / (length - 1)
        has_noise |= residuals[probe] > _ROUNDING_SHARE * power(pilots[probe])
    return residuals if has_noise else None


def from_samples(array: PhasedArray, probes: Codes, raw: bytes) -> Measurement:
    """From L complex64 samples for each probe. It is empty if any is not finite."""
    length = len(array.matched_filter)
    if len(raw) != (expected_bytes := len(probes) * length * _SAMPLE_BYTES):
        raise InputError(
            f"{len(raw)} bytes of samples; expected {expected_bytes} "
            f"({len(probes)} probes × {length} complex64)"
        )
    pilots = correlate(raw, array.matched_filter, array.conjugated)
    if pilots is None or length == 1:
        return Measurement(probes, NO_PILOTS if pilots is None else pilots)
    residuals = residual_powers(raw, array.matched_filter, array.conjugated, pilots)
    return Measurement(probes, pilots, NO_NOISES if residuals is None else residuals)


def check_incoherent(profile: Profile) -> None:
    if profile.pilot.coherence != "none":
        raise InputError(
            f"power readings have no phase, but the profile {profile.name} has "
            f"pilot.coherence: {profile.pilot.coherence}; set it to none"
        )


def from_powers(array: PhasedArray, probes: Codes, powers_db: ArrayLike) -> Measurement:
    """From one power for each probe. It is empty if any is NaN, infinite or past the limit."""
    check_incoherent(array.profile)
    try:
        readings_db = np.asarray(powers_db)
        if readings_db.dtype.kind == "c":
            raise TypeError("they are complex")
        readings_db = readings_db.astype(float).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(f"powers_db must be a list of real numbers: {error}") from None
    if len(readings_db) != len(probes):
        raise InputError(
            f"powers_db has {len(readings_db)} values; expected {len(probes)}, one for each probe"
        )
    if not np.abs(readings_db).max(initial=0) <= MAX_POWER_DB:
        return Measurement(probes)
    return Measurement(probes, (10 ** (readings_db / 10)).astype(complex), are_powers=True)
