"""From a slot's raw samples or power readings to what a tracker takes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sdr_rbct.numerics.dtypes import Complexes, Reals, Samples
from sdr_rbct.numerics.jit import entry_kernel, power
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import Plan, Tracker

_ROUNDING_SHARE = 1e-13  # of a pilot's power: above what complex64 leaves, below any real noise
MAX_POWER_DB = 300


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


def update_from_samples(
    tracker: Tracker, raw: bytes, used: Plan, elapsed_slots: int
) -> Plan | None:
    """Give a tracker a slot's samples. None, with the tracker untouched, if any is not finite."""
    array = tracker.array
    pilots = correlate(raw, array.matched_filter, array.conjugated)
    if pilots is None:
        return None
    if len(array.matched_filter) > 1:
        residuals = residual_powers(raw, array.matched_filter, array.conjugated, pilots)
        if residuals is not None:
            return tracker.update_with_residuals(pilots, residuals, used, elapsed_slots)
    return tracker.update(pilots, used, elapsed_slots)


def check_incoherent(profile: Profile) -> None:
    if profile.pilot.coherence != "none":
        raise InputError(
            f"power readings have no phase, but the profile {profile.name} has "
            f"pilot.coherence: {profile.pilot.coherence}; set it to none"
        )


def linear_powers(powers_db: ArrayLike, probe_count: int, profile: Profile) -> Reals | None:
    """One power for each probe, or None if any is NaN, infinite or past the limit."""
    check_incoherent(profile)
    try:
        readings_db = np.asarray(powers_db)
        if readings_db.dtype.kind == "c":
            raise TypeError("they are complex")
        readings_db = readings_db.astype(float).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(f"powers_db must be a list of real numbers: {error}") from None
    if len(readings_db) != probe_count:
        raise InputError(
            f"powers_db has {len(readings_db)} values; expected {probe_count}, one for each probe"
        )
    if not np.abs(readings_db).max(initial=0) <= MAX_POWER_DB:
        return None
    return np.asarray(10 ** (readings_db / 10))
