"""A tracker's plans as the protocol's commands."""

from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.tracking.interface import Plan, estimate_as_paths
from sdr_rbct.tracking.transmit_keys import as_transmit_keys, transmit_end
from sdr_rbct.wire.messages import MAX_SCHEDULED_BEAMS, Command

_LAST_PLANNED_SLOT = 2**63  # the slots after a later one might not fit in a message


class CommandWriter:
    """Writes one link's commands."""

    def __init__(self, array: PhasedArray, session: int, link: int) -> None:
        self._array, self._session, self._link = array, session, link
        self._has_codebook = array.profile.codebook is not None
        self._has_codes = array.profile.patterns is None
        self._far = CommandWriter(array.transmitter, session, link) if array.transmitter else None

    def write(self, plan: Plan, command_id: int, slot: int | None) -> Command:
        """`slot` is that of the report that it answers."""
        gain = plan.gain
        paths: list[Any] = estimate_as_paths(plan) if plan.paths is None else plan.paths
        command = Command(  # by position, which is quicker
            1,
            "command",
            self._session,
            self._link,
            command_id,
            plan.state,
            plan.probes.tobytes() if self._has_codes else b"",
            plan.data.tobytes() if self._has_codes else b"",
            slot,
            plan.angle_deg,
            plan.std_deg,
            plan.snr_db,
            None if gain is None else (gain.real, gain.imag),
            UNSET,
            UNSET,
            plan.elevation_deg,
            plan.elevation_std_deg,
            paths,
        )
        if self._has_codebook:
            command.probe_indices = self._array.indices(plan.probes)
            (command.data_index,) = self._array.indices(plan.data)
        if plan.gap_slots is not None or plan.predicted_loss_db is not None or plan.schedule:
            self._add_timing(command, plan)
        if self._far:
            far = self._far.write(transmit_end(plan), command_id, slot)
            return replace(command, **as_transmit_keys(far))
        return command

    def _add_timing(self, command: Command, plan: Plan) -> None:
        """A plan counts from the slot just measured, and a command by the front end's clock."""
        command.predicted_loss_db = plan.predicted_loss_db
        if (slot := command.slot) is None or slot > _LAST_PLANNED_SLOT:
            return
        if plan.gap_slots is not None:
            command.next_slot = slot + int(plan.gap_slots)
        beams = (plan.schedule or [])[:MAX_SCHEDULED_BEAMS]
        if self._has_codebook:
            indices, has_codes = self._array.indices, self._has_codes
            command.schedule = [
                (slot + int(ahead), codes.tobytes() if has_codes else b"", *indices(codes))
                for ahead, codes in beams
            ]
        else:
            command.schedule = [(slot + int(ahead), codes.tobytes()) for ahead, codes in beams]
