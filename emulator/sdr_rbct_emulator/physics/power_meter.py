"""A front end that reports each probe's averaged power, as an RSSI or RSRP meter does."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from sdr_rbct.files.schema import Range
from sdr_rbct.numerics.dtypes import Reals

_DIFFERENTIAL_STEP_DB = 2
_MAX_DIFFERENTIAL_STEPS = 15  # four bits


@dataclass(frozen=True, kw_only=True)
class PowerReadings:
    samples: Annotated[int, Range(1, 10**9)] = 64  # averaged into one reading
    scatter_db: Annotated[float, Range(0, 60, "dB")] = 0.0
    offset_db: Annotated[float, Range(-300, 300, "dB")] = 0.0
    step_db: Annotated[float, Range(0, 60, "dB")] = 0.0
    lowest_db: Annotated[float, Range(-300, 300, "dB")] | None = None
    l1_rsrp_beams: Annotated[int, Range(1, 65536)] | None = None  # how many get a number

    def averaged_db(self, snrs: Reals, rng: np.random.Generator) -> Reals:
        """The mean power of signal plus noise, in dB above the noise."""
        freedom = 2 * self.samples
        return np.asarray(
            10 * np.log10(rng.noncentral_chisquare(freedom, freedom * snrs) / freedom)
        )

    def displayed_db(self, powers_db: Reals, rng: np.random.Generator) -> Reals:
        """What the meter makes of those powers."""
        shown = powers_db + rng.normal(self.offset_db, self.scatter_db, len(powers_db))
        if self.step_db:
            shown = np.round(shown / self.step_db) * self.step_db
        if self.lowest_db is not None:
            shown = np.maximum(shown, self.lowest_db)
        return _as_l1_rsrp(shown, self.l1_rsrp_beams) if self.l1_rsrp_beams else shown


def _as_l1_rsrp(powers_db: Reals, count: int) -> Reals:
    """The best in whole dB, the next as steps below it, and −∞ for the rest.

    These are the steps of 3GPP TS 38.214, section 5.2.1.4.3.
    """
    reported = np.full(len(powers_db), -np.inf)
    best = np.argsort(-powers_db, kind="stable")[:count]
    if len(best := best[np.isfinite(powers_db[best])]):
        top_db = np.round(powers_db[best[0]])
        steps = np.round((top_db - powers_db[best]) / _DIFFERENTIAL_STEP_DB)
        reported[best] = top_db - _DIFFERENTIAL_STEP_DB * steps.clip(0, _MAX_DIFFERENTIAL_STEPS)
    return reported
