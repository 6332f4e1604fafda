"""The beams that an emulated radio stores, and those that it measures whatever the command."""

import functools
from typing import NamedTuple

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.scenario import FixedBeams


class StoredBeams(NamedTuple):
    indices: list[int]
    codes: Codes


@functools.lru_cache(maxsize=4)  # by antenna, since equal profiles may name a file that has changed
def stored_beams(antenna: Antenna) -> StoredBeams | None:
    profile = antenna.profile
    if not profile.codebook:
        return None
    codes, first = PhasedArray(profile).model.stored_beams, profile.codebook.first_index
    if profile.patterns:
        return StoredBeams(profile.patterns.numbers.tolist(), codes)
    return StoredBeams([*range(first, first + len(codes))], codes)


def fixed_probes(antenna: Antenna, fixed: FixedBeams | None) -> StoredBeams | None:
    """What is measured whatever a command asks, if anything."""
    if fixed is None:
        return None
    if not (stored := stored_beams(antenna)):
        name = antenna.profile.name
        raise InputError(f"front_end.fixed_beams: needs a codebook, and {name} has none")
    rows = {index: row for row, index in enumerate(stored.indices)}
    if unknown := {*fixed.indices, fixed.first} - {*rows, None}:
        raise InputError(
            f"front_end.fixed_beams: names beam {unknown.pop()}, "
            f"but those stored are {min(rows)} to {max(rows)}"
        )
    start = 0 if fixed.first is None else rows[fixed.first]
    indices = [*fixed.indices] or stored.indices[start :: fixed.every]
    return StoredBeams(indices, stored.codes[[rows[index] for index in indices]])
