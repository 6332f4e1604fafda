"""The search tables that suit an array, made once for all of its links."""

import functools

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.tracking.predictive.models.search_probes import ArrayTables, SearchTables


@functools.lru_cache(maxsize=4)
def search_tables(array: PhasedArray) -> SearchTables:
    if array.transmitter is None:
        return ArrayTables(array)
    # Only here, so that a receiver of one array does not wait for SciPy.
    from sdr_rbct.tracking.predictive.models.sector_tables import SectorTables

    return SectorTables(array)
