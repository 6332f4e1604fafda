"""From a slot's power readings in dB to the linear powers that a tracker takes."""

import numpy as np
from numpy.typing import ArrayLike

from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError

MAX_POWER_DB = 300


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
