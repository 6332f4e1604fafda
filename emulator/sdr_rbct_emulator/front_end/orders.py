"""A receiver's commands, checked and unpacked for the radio."""

import functools
from typing import NamedTuple

from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.profile.loading import Profile
from sdr_rbct.wire.codes import unpack_beams, unpack_schedule
from sdr_rbct.wire.messages import Command, HeldPath, PeerError


class Order(NamedTuple):
    """A command with its codes unpacked. Its gap and schedule count from the stream's slot 0."""

    session: int
    id: int
    state: str
    probes: Codes
    data: Codes
    angle_deg: float | None
    std_deg: float | None
    snr_db: float | None
    elevation_deg: float | None
    elevation_std_deg: float | None
    paths: list[HeldPath] | None = None
    gap_slots: int | None = None
    schedule: list[tuple[int, Codes]] | None = None
    slot: int | None = None  # of the report that it answers


class OrderReader:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def read(self, command: Command) -> Order:
        codebook = self._profile.codebook
        if codebook and not (command.data or codebook.patterns):
            command = self._with_codes(command)
        return Order(
            command.session,
            command.id,
            command.state,
            *unpack_beams(command, self._profile),
            command.angle_deg,
            command.std_deg,
            command.snr_db,
            command.elevation_deg,
            command.elevation_std_deg,
            command.paths,
            command.next_slot,
            [beam[:2] for beam in unpack_schedule(command, self._profile)],
            command.slot,
        )

    def _with_codes(self, command: Command) -> Command:
        """Stored beams may be named by index alone, as by a receiver that knows only patterns."""
        if not (isinstance(command.probe_indices, list) and isinstance(command.data_index, int)):
            raise PeerError("wrong_array", "it has neither codes nor beam indices")
        return replace(
            command,
            probes=b"".join(map(self._codes, command.probe_indices)),
            data=self._codes(command.data_index),
            schedule=[
                (entry[0], self._codes(entry[2]), entry[2]) if len(entry) == 3 else entry
                for entry in command.schedule
            ],
        )

    def _codes(self, index: int | bytes) -> bytes:
        if index not in (stored := self._codes_by_index):
            problem = (
                f"it names beam {index!r}, but those stored are {min(stored)} to {max(stored)}"
            )
            raise PeerError("wrong_array", problem)
        return stored[int(index)]

    @functools.cached_property
    def _codes_by_index(self) -> dict[int, bytes]:
        assert self._profile.codebook
        beams = PhasedArray(self._profile).model.stored_beams.astype("<u2")
        return dict(
            enumerate((beam.tobytes() for beam in beams), self._profile.codebook.first_index)
        )
