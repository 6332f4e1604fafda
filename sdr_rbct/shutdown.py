"""SIGINT and SIGTERM as an orderly stop with exit status 0."""

import os
import signal
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Shutdown:
    """A flag that a loop checks."""

    requested = False

    def on_signals(self) -> "Shutdown":
        for number in _SIGNALS:
            signal.signal(number, self._request)
        return self

    def _request(self, number: int, frame: FrameType | None) -> None:
        self.requested = True


def exit_at_once_on_signals() -> None:
    """For start-up, when there is nothing to save, and the compiler would swallow an exception."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))
