"""A front end's side of the protocol, without sockets or clocks: plans in, and reports out."""

import itertools
import operator
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Integers
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.interface import Plan, State
from sdr_rbct.tracking.transmit_keys import as_transmit_keys, transmit_end
from sdr_rbct.wire.messages import (
    CODE_BYTES,
    MAX_COMMAND_AGE,
    MAX_SCHEDULED_BEAMS,
    Command,
    PeerError,
    Report,
    random_id,
)

_END_DEFAULTS: dict[str, Any] = {"probes": b"", "data": b"", "schedule": []} | dict.fromkeys(
    ("angle_deg", "std_deg", "elevation_deg", "elevation_std_deg")
)


class CommandedPlan(Plan, frozen=True):
    """A plan as a front end got it. Its gap and schedule count from `slot`, which never wraps."""

    session: int = 0
    id: int = 0
    schedule_indices: Sequence[int | None] = ()
    transmit_schedule_indices: Sequence[int | None] = ()


class CommandReader:
    """Checks commands against the front end's own arrays. Links share one of these."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._has_warned = profile, False
        self._far = CommandReader(profile.transmitter) if profile.transmitter else None
        self._stored: dict[Any, bytes] = {}  # by index, where stored beams have codes
        if profile.codebook and not profile.patterns:
            self._array = PhasedArray(profile)
            beams = map(np.ndarray.tobytes, self._array.model.stored_beams.astype("<u2"))
            self._stored = dict(enumerate(beams, profile.codebook.first_index))

    def read(self, command: Command, slot: int | None) -> CommandedPlan:
        """`slot` is the one that it answers. If that is None, its timing is left out."""
        if self._far:
            return self._read_both_ends(self._far, command, slot)
        if command.transmit_data is not UNSET or command.transmit_data_index is not UNSET:
            problem = f"it steers a transmitter, but the profile {self._profile.name} has none"
            raise PeerError("wrong_array", f"{problem}; give both sides one profile")
        return self._read_end(command, slot)

    def _read_both_ends(
        self, far_reader: "CommandReader", command: Command, slot: int | None
    ) -> CommandedPlan:
        if command.transmit_data is UNSET and command.transmit_data_index is UNSET:
            problem = f"it steers one array, but the profile {self._profile.name} has a transmitter"
            raise PeerError("wrong_array", f"{problem}; give both sides one profile")
        near = self._read_end(command, slot)
        try:
            far = far_reader._read_end(transmit_command(command), slot)
        except PeerError as error:
            raise PeerError(error.reason, f"for the transmitter, {error}") from None
        if len(far.probes) != len(near.probes):
            counts = f"{len(near.probes)} probes and {len(far.probes)} transmit_probes"
            raise PeerError("wrong_array", f"it has {counts}; expected as many of each")
        return replace(
            near, **as_transmit_keys(far), transmit_schedule_indices=far.schedule_indices
        )

    def _read_end(self, command: Command, slot: int | None) -> CommandedPlan:
        command = self._completed(command) if self._stored else command
        probes, data = unpack_beams(command, self._profile)
        offsets, beams, indices = unpack_schedule(command, self._profile)
        gap_slots = next_slot = schedule = None
        if slot is not None and command.slot is not None:
            schedule = list(zip(offsets, beams, strict=True))
            if command.next_slot is not None:
                gap_slots = command.next_slot - command.slot
                next_slot = slot + gap_slots
        indexed: Any = command if self._profile.codebook else None
        return CommandedPlan(
            cast(State, command.state),
            probes,
            data,
            command.angle_deg,
            command.std_deg,
            command.snr_db,
            elevation_deg=command.elevation_deg,
            elevation_std_deg=command.elevation_std_deg,
            probe_indices=indexed and indexed.probe_indices,
            data_index=indexed and indexed.data_index,
            paths=cast(Any, command.paths),
            gap_slots=gap_slots,
            schedule=schedule,
            slot=slot,
            next_slot=next_slot,
            session=command.session,
            id=command.id,
            schedule_indices=indices if schedule else (),
        )

    def _completed(self, command: Command) -> Command:
        """Stored beams may be named by their indices, their codes or both."""
        indices, index, codes = command.probe_indices, command.data_index, self._stored.__getitem__
        if indices is UNSET or index is UNSET:
            try:
                beams = np.vstack(unpack_beams(command, self._profile))
                *indices, index = self._array.indices(beams)
            except InputError as error:
                raise PeerError("wrong_array", f"it has no beam indices, and {error}") from None
            command = replace(command, probe_indices=indices, data_index=index)
        try:
            probes, data, schedule = b"".join(map(codes, indices)), codes(index), command.schedule
            if schedule:
                schedule = [(e[0], codes(e[2]), e[2]) if len(e) == 3 else e for e in schedule]
        except KeyError as error:
            stored = f"those stored are {min(self._stored)} to {max(self._stored)}"
            raise PeerError("wrong_array", f"it names beam {error}, but {stored}") from None
        if not command.data:
            return replace(command, probes=probes, data=data, schedule=schedule)
        if len(command.probes) != len(probes):
            raise PeerError("wrong_array", "its probes' codes and indices differ in number")
        agree = command.probes == probes and command.data == data and command.schedule == schedule
        if not (agree or self._has_warned):  # the codes may hold a calibration that we lack
            self._has_warned = True
            log.warning("a command's codes are not those of its indices; use one profile")
        return command


class FrontEndSession:
    """One link's stream of reports, and the commands that answer it. Slots wrap only in reports."""

    def __init__(self, reader: CommandReader, link: int, slot_period: int | None = None) -> None:
        self._reader, self.link, self._period = reader, link, slot_period
        self.newest: CommandedPlan | None = None
        self.open_stream()

    def open_stream(self) -> None:
        self._stream, self._reported = random_id(), range(0)

    def take(self, command: Command) -> tuple[CommandedPlan, bool]:
        """Its plan, and whether that is new. Raises `PeerError` if it cannot be used."""
        slot, last = command.slot, self.newest
        if slot is not None and self._period:  # the latest turn of the counter that has it
            slot += (self._reported.stop - 1 - slot) // self._period * self._period
        # Any other slot counts by an earlier stream's clock.
        is_ours = slot is not None and slot in self._reported
        plan = self._reader.read(command, slot if is_ours else None)
        # An id far below the last shows that the last was corrupt.
        if last and plan.session == last.session and 0 <= last.id - plan.id <= MAX_COMMAND_AGE:
            return plan, False
        self.newest = plan
        return plan, True

    def report(self, slot: int, used: CommandedPlan) -> Report:
        """An empty report, for the caller to fill with what the probes of `used` heard."""
        self._reported = range(self._reported.start if self._reported else slot, slot + 1)
        slot %= self._period or slot + 1
        return Report(1, "pilots", self._stream, self.link, slot, used.session, used.id, b"")


def transmit_command(command: Command) -> Command:
    """The command as the far array alone would get it. A key that is left out has its default."""
    far = transmit_end(command)
    left_out = {key: value for key, value in _END_DEFAULTS.items() if getattr(far, key) is UNSET}
    return replace(far, **left_out)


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


def unpack_schedule(
    command: Command, profile: Profile
) -> tuple[list[int], Sequence[Codes], Sequence[int | None]]:
    """The later data beams: their slots, counted from the command's, their codes and indices."""
    if not command.schedule:
        return [], (), ()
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
    origin = command.slot or 0
    return [slot - origin for slot in slots], list(beams), indices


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
    if (highest := int(codes[codes.argmax()])) >= profile.states:  # quicker than max()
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
