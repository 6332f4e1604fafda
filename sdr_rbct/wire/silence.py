"""Why a front end hears no commands."""

import logging
import time

from sdr_rbct.reporting.logs import LimitedLog
from sdr_rbct.wire.connection import HANDSHAKE_ADVICE
from sdr_rbct.wire.messages import PeerError
from sdr_rbct.wire.sockets import Sockets

_PATIENCE_S = 2.0


class Silence:
    """How long a front end has had no command that it can use, and the likeliest reason."""

    def __init__(self, sockets: Sockets) -> None:
        self._sockets, self._since_s, self._refusal = sockets, time.monotonic(), ""
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._remarks = LimitedLog(logging.INFO, burst=1)

    @property
    def duration_s(self) -> float:
        return time.monotonic() - self._since_s

    def end(self) -> None:
        self._since_s, self._refusal = time.monotonic(), ""

    def note_refusal(self, error: PeerError) -> None:
        self._refusal = str(error)
        self._warnings.write(error.reason, f"ignored a command: {error}")

    def explain(self, guess: str) -> str:
        """`guess` is the reason if a receiver is connected, and nothing is known to be wrong."""
        if self._sockets.has_failed_handshake:
            guess = HANDSHAKE_ADVICE
        elif self._refusal:
            guess = f"what arrives cannot be used: {self._refusal}"
        elif not self._sockets.peers:
            guess = "no receiver is connected (try sdr-rbct run)"
        return f"waiting for commands on {self._sockets.incoming}: {guess}"

    def log_if_long(self, guess: str) -> None:
        """Waiting is no fault in itself, since either side may start first."""
        if self.duration_s > _PATIENCE_S:
            is_fault = self._refusal or self._sockets.has_failed_handshake
            log = self._warnings if is_fault else self._remarks
            log.write("waiting", self.explain(guess), tally=False)
