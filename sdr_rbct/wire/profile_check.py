"""A front end's check that the receiver has the same profile."""

import contextlib
import functools
import time

from sdr_rbct.array.digest import array_digest
from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.logs import log
from sdr_rbct.wire.messages import REPEAT_INTERVAL_S, Mismatch, PeerError
from sdr_rbct.wire.sockets import Sockets


class ProfileCheck:
    """Tells the receiver of a mismatch, which it would otherwise see as silence or a bad signal."""

    def __init__(self, sockets: Sockets, profile: Profile) -> None:
        self._sockets, self._profile = sockets, profile
        self._other_name, self._due_s = "", time.monotonic()

    def inspect(self, frame: bytes, error: PeerError) -> None:
        """Look at a frame that could not be taken as a command."""
        if error.reason == "wrong_array":
            self._tell(f"it refuses each command because {error}")
        elif error.reason == "unknown_type":
            with contextlib.suppress(PeerError):
                status = self._sockets.codec.read_status(frame)
                self._compare(status.profile, status.array_digest)

    def _compare(self, name: str, digest: str | None) -> None:
        """Codes for coarser shifters are valid here too, so commands alone may show no mismatch.

        A digest that differs under one name is none: only the receiver needs the calibration.
        """
        ours = self._profile.name
        if name == ours:
            return
        if name != self._other_name:
            self._other_name = name
            log.warning("the receiver's profile is %.60r, but this side's is %r", name, ours)
        if digest and digest != self._digest:
            self._tell("it describes another array than the receiver's")

    @functools.cached_property
    def _digest(self) -> str:
        return array_digest(PhasedArray(self._profile))

    def _tell(self, explanation: str) -> None:
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + REPEAT_INTERVAL_S
            mismatch = Mismatch(1, "mismatch", self._profile.name, explanation)
            self._sockets.send(self._sockets.codec.encode(mismatch))
