"""A command's phase codes, as a front end reads them."""

import numpy as np

from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Codes, Integers
from sdr_rbct.wire.messages import CODE_BYTES, Command, PeerError


def unpack_beams(command: Command, profile: Profile) -> tuple[Codes, Codes]:
    """The probes, (P, M), and the data beam, (M,), checked against the front end's own array."""
    if profile.patterns:
        return _measured_beams(command, profile.patterns.numbers)
    beam_bytes = profile.elements * CODE_BYTES
    if len(command.data) != beam_bytes or len(command.probes) % beam_bytes:
        raise PeerError(
            "wrong_array",
            f"its beams have {len(command.data) // CODE_BYTES} codes; "
            f"expected {profile.elements}, so check that both sides use one profile",
        )
    codes = np.frombuffer(bytearray(command.probes + command.data), "<u2")
    if (highest := codes.max()) >= profile.states:
        raise PeerError(
            "wrong_array",
            f"it holds the code {highest}; expected one below {profile.states}, "
            "so check that both sides use one profile",
        )
    beams = codes.reshape(-1, profile.elements)
    return beams[:-1], beams[-1]


def _measured_beams(command: Command, numbers: Integers) -> tuple[Codes, Codes]:
    """Such beams are sent by index alone. Each one's single code is its column in the table."""
    columns = {number: column for column, number in enumerate(numbers.tolist())}
    if not (isinstance(command.probe_indices, list) and isinstance(command.data_index, int)):
        raise PeerError("wrong_array", "it has no beam indices; give both sides one profile")
    try:
        beams = np.array([[columns[n]] for n in (*command.probe_indices, command.data_index)], "u2")
    except KeyError as error:
        raise PeerError(
            "wrong_array",
            f"it names beam {error}, which is not stored, so check that both sides use one profile",
        ) from None
    return beams[:-1], beams[-1]
