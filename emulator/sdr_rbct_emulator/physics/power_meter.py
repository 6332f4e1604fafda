"""A front end that reports each probe's averaged power, as an RSSI or RSRP meter does."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from sdr_rbct.files.schema import Range
from sdr_rbct.numerics.dtypes import Reals


@dataclass(frozen=True, kw_only=True)
class PowerReadings:
    samples: Annotated[int, Range(1, 10**9)] = 64  # averaged into one reading
    scatter_db: Annotated[float, Range(0, 60, "dB")] = 0.0
    offset_db: Annotated[float, Range(-300, 300, "dB")] = 0.0
    step_db: Annotated[float, Range(0, 60, "dB")] = 0.0
    lowest_db: Annotated[float, Range(-300, 300, "dB")] | None = None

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
        return shown if self.lowest_db is None else np.maximum(shown, self.lowest_db)
