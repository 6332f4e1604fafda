"""A command's phase codes, as a front end reads them."""

import itertools
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Integers
from sdr_rbct.profile.loading import Profile
from sdr_rbct.wire.messages import CODE_BYTES, MAX_SCHEDULED_BEAMS, Command, PeerError


class ScheduledBeam(NamedTuple):
    slot: int  # the first in which it carries data
    codes: Codes  # (M,)
    stored_index: int | None  # with a codebook


def unpack_beams(command: Command, profile: Profile) -> tuple[Codes, Codes]:
    """The probes, (P, M), and the data beam, (M,), checked against the front end's own array."""
    if not profile.patterns:
        beams = _coded_beams(command.probes, [command.data], profile)
    elif isinstance(command.probe_indices, list) and isinstance(command.data_index, int):
        indices = [*command.probe_indices, command.data_index]
        beams = _measured_beams(indices, profile.patterns.numbers)
    else:
        raise PeerError("wrong_array", "it has no beam indices; give both sides one profile")
    return beams[:-1], beams[-1]


def unpack_schedule(command: Command, profile: Profile) -> list[ScheduledBeam]:
    """The data beams that follow `data`, in rising slots, checked in the same way."""
    if not command.schedule:
        return []
    if len(command.schedule) > MAX_SCHEDULED_BEAMS:
        problem = f"its schedule has {len(command.schedule)} beams"
        raise PeerError("malformed", f"{problem}; expected at most {MAX_SCHEDULED_BEAMS}")
    slots, codes, indices = _columns(command.schedule)
    if any(map(operator.ge, slots, slots[1:])):
        raise PeerError("malformed", "its schedule's slots do not rise")
    if profile.codebook and None in indices:
        raise PeerError("wrong_array", "its schedule has no indices; give both sides one profile")
    if profile.patterns:
        beams = _measured_beams(indices, profile.patterns.numbers)
    else:
        beams = _coded_beams(b"", codes, profile)
    return list(map(ScheduledBeam, slots, beams, indices))


def _columns(schedule: list[tuple[int | bytes, ...]]) -> list[tuple[Any, ...]]:
    """Its slots, codes and indices. Whole columns are checked, since entries are many."""
    columns = list(itertools.zip_longest(*schedule))
    if len(columns) == 2:
        columns.append((None,) * len(schedule))
    kinds = [set(map(type, column)) for column in columns]
    if len(kinds) != 3 or kinds[:2] != [{int}, {bytes}] or bytes in kinds[2]:
        raise PeerError("malformed", "its schedule must hold [slot, codes] or [slot, codes, index]")
    return columns


def _coded_beams(probes: bytes, data_beams: Sequence[bytes], profile: Profile) -> Codes:
    beam_bytes = profile.elements * CODE_BYTES
    if (odd_sizes := set(map(len, data_beams)) - {beam_bytes}) or len(probes) % beam_bytes:
        raise PeerError(
            "wrong_array",
            f"its beams have {max(odd_sizes, default=len(probes)) // CODE_BYTES} codes; "
            f"expected {profile.elements}, so check that both sides use one profile",
        )
    codes = np.frombuffer(bytearray().join((probes, *data_beams)), "<u2")
    if (highest := codes.max()) >= profile.states:
        raise PeerError(
            "wrong_array",
            f"it holds the code {highest}; expected one below {profile.states}, "
            "so check that both sides use one profile",
        )
    return codes.reshape(-1, profile.elements)


def _measured_beams(indices: Sequence[int], numbers: Integers) -> Codes:
    """Such beams are sent by index alone. Each one's single code is its column in the table."""
    columns = {number: column for column, number in enumerate(numbers.tolist())}
    try:
        return np.array([[columns[index]] for index in indices], "u2")
    except KeyError as error:
        raise PeerError(
            "wrong_array",
            f"it names beam {error}, which is not stored, so check that both sides use one profile",
        ) from None
