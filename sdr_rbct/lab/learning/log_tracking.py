"""Tracking through a log of sweeps, as if its radio were reporting them."""

import math
from collections.abc import Iterator

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.sweep_log import SweepLog
from sdr_rbct.lab.offline.look_tracking import PastLook, TrackedSweep, track_looks
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.measurement import check_incoherent


def track_log(sweeps: SweepLog, profile: Profile) -> list[TrackedSweep]:
    """Each sweep is one look, and each pass is acquired afresh."""
    if not profile.codebook:
        raise InputError(f"{profile.name}: has no stored beams; see sdr-rbct profile learn")
    check_incoherent(profile)
    array = PhasedArray(profile)
    return track_looks(_looks(sweeps, array), array)


def _looks(sweeps: SweepLog, array: PhasedArray) -> Iterator[PastLook]:
    indices, table_db = _stored_columns(sweeps, array)
    has_limits = sweeps.holds_strongest_only
    times_s = sweeps.times_s
    for row, (powers_db, pass_number) in enumerate(zip(table_db, sweeps.passes, strict=True)):
        time_s = math.nan if times_s is None else float(times_s[row])
        look = PastLook(None if math.isnan(time_s) else time_s, pass_number=int(pass_number))
        if (given := ~np.isnan(powers_db)).any():
            measured = given | has_limits
            look = look._replace(
                probes=array.stored_beams(indices[measured].tolist()),
                powers_db=np.where(given, powers_db, -np.inf)[measured],
                strongest_beam=int(indices[np.nanargmax(powers_db)]),
            )
        yield look


def _stored_columns(sweeps: SweepLog, array: PhasedArray) -> tuple[Integers, Reals]:
    """The stored beams that the log has readings of, and those readings."""
    stored = np.array(array.indices(array.model.stored_beams))
    powers_db, indices = sweeps.powers_db, np.arange(sweeps.powers_db.shape[1])
    if not sweeps.is_numbered and np.array_equal(indices + stored.min(), np.sort(stored)):
        indices += stored.min()
    is_heard, is_stored = ~np.isnan(powers_db).all(axis=0), np.isin(indices, stored)
    if len(unknown := indices[is_heard & ~is_stored]):
        problem = (
            f"{array.profile.name} lacks {len(unknown)} of the log's {is_heard.sum()} beams, "
            f"such as beam {unknown[0]}"
        )
        heard = indices[is_heard]
        if any(np.isin(heard + shift, stored).all() for shift in (-1, 1, stored.min())):
            raise InputError(
                f"{problem}, so the two may count differently. If the log's beam {heard[0]} is "
                f"the profile's first, give --first-index {stored.min()}; "
                "or else set codebook.first_index in the profile"
            )
        if 4 * len(unknown) > is_heard.sum():
            raise InputError(f"{problem}; give the profile of the radio that made the log")
        log.warning("%s, so their readings are left out", problem)
    return indices[is_heard & is_stored], powers_db[:, is_heard & is_stored]
