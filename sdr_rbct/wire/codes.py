"""A command's phase codes, as a front end reads them."""

import numpy as np

from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Codes
from sdr_rbct.wire.messages import CODE_BYTES, Command, PeerError


def unpack_beams(command: Command, profile: Profile) -> tuple[Codes, Codes]:
    """The probes, (P, M), and the data beam, (M,), checked against the front end's own array."""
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
