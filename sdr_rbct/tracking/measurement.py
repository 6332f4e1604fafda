"""One look, in the same form whatever the radio gives, and how to make it from a report."""

import math
from collections.abc import Sequence
from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals, Samples
from sdr_rbct.numerics.jit import entry_kernel, power
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError

_ROUNDING_SHARE = 1e-13  # of a pilot's power: above what complex64 leaves, below any real noise
MAX_POWER_DB = 300
_SAMPLE_BYTES = 8
NO_PILOTS: Complexes = np.empty(0, np.complex128)
NO_NOISES: Reals = np.empty(0)


class Measurement(msgspec.Struct, frozen=True, eq=False, gc=False):
    """What one look gave. With no `values`, it is a slot in which nothing was measured.

    There is a beam behind each value: K for each probe, with K channels. Any further beams were
    too weak to report, so the weakest value is their upper limit.
    """

    probes: Codes  # (P, M): as the radio applied them
    beams: Codes
    values: Complexes = NO_PILOTS  # β·wᴴa plus noise, or else linear powers with their floor
    noise_powers: Reals = NO_NOISES  # each value's own, if the pilot is long enough to show it
    are_powers: bool = False
    probe_numbers: Integers | None = None  # each beam's row in `probes`, unless they are the same

    @classmethod
    def empty(cls, probes: Codes) -> Self:
        return cls(probes, probes)

    def by_probe(self) -> Complexes:
        """The values in the order of the probes, with NaN for each power that has no number."""
        if self.probe_numbers is None or not self.are_powers:
            return self.values
        values = np.full(len(self.probes), np.nan, complex)
        values[self.probe_numbers[: len(self.values)]] = self.values
        return values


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
    """From P × K × L complex64 samples. It is empty if any is not finite."""
    length, channels = len(array.matched_filter), array.subarrays.count
    if len(raw) != (expected_bytes := len(probes) * channels * length * _SAMPLE_BYTES):
        each = f"{channels} channels × {length}" if channels > 1 else length
        raise InputError(
            f"{len(raw)} bytes of samples; expected {expected_bytes} "
            f"({len(probes)} probes × {each} complex64)"
        )
    beams, numbers = probes, None
    if channels > 1:
        samples = np.frombuffer(raw, np.complex64).reshape(-1, channels, length)
        with np.errstate(invalid="ignore", over="ignore"):
            raw = array.subarrays.combine(samples, array.conjugated).tobytes()
        beams = array.subarrays.beams(probes)
        numbers = np.arange(len(beams)) // channels
    pilots, residuals = correlate(raw, array.matched_filter, array.conjugated), None
    if pilots is None:
        return Measurement.empty(probes)
    if length > 1:
        residuals = residual_powers(raw, array.matched_filter, array.conjugated, pilots)
    noises = NO_NOISES if residuals is None else residuals
    return Measurement(probes, beams, pilots, noises, False, numbers)


def check_incoherent(profile: Profile) -> None:
    if profile.pilot.coherence != "none":
        raise InputError(
            f"power readings have no phase, but the profile {profile.name} has "
            f"pilot.coherence: {profile.pilot.coherence}; set it to none"
        )
    if profile.channels > 1:
        raise InputError(
            f"power readings have no phase, but the profile {profile.name} has several channels, "
            "which need one; drop array.subarrays"
        )


def from_powers(array: PhasedArray, probes: Codes, powers_db: ArrayLike) -> Measurement:
    """From one power for each probe: None or −∞ if it was too weak, and NaN if it was lost.

    It is empty if any is past the limit.
    """
    check_incoherent(array.profile)
    try:
        given = np.asarray(powers_db)
        if given.dtype.kind == "c":
            raise TypeError("they are complex")
        if given.dtype == object:
            given = np.array([-math.inf if one is None else one for one in given.ravel()])
        readings_db = given.astype(float).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(f"powers_db must be a list of real numbers: {error}") from None
    if len(readings_db) != len(probes):
        raise InputError(
            f"powers_db has {len(readings_db)} values; expected {len(probes)}, one for each probe"
        )
    beams, numbers = probes, None
    if not np.abs(readings_db).max(initial=0) <= MAX_POWER_DB:
        (given_rows,) = np.nonzero(readings_db > -math.inf)
        numbers = np.append(given_rows, np.flatnonzero(readings_db == -math.inf))
        beams, readings_db = probes[numbers], readings_db[given_rows]
        if np.abs(readings_db).max(initial=0) > MAX_POWER_DB:
            return Measurement.empty(probes)
    powers = (10 ** (readings_db / 10)).astype(complex)
    return Measurement(probes, beams, powers, NO_NOISES, True, numbers)


def probes_measured(array: PhasedArray, asked: Codes, indices: Sequence[int] | None) -> Codes:
    """The stored beams that a report names. If they are the ones asked for, `asked` itself."""
    if indices is None:
        return asked
    try:
        named = array.stored_beams(indices)
    except InputError:  # a sweep of few stored beams names some of them twice
        if array.profile.codebook and np.array_equal(indices, array.indices(asked)):
            return asked
        raise
    return asked if np.array_equal(named, asked) else named
