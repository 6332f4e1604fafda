"""SIGINT and SIGTERM as an orderly stop with exit status 0."""

import os
import signal

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Shutdown:
    """A flag that a loop checks."""

    requested = False

    def on_signals(self) -> "Shutdown":
        for number in _SIGNALS:
            signal.signal(number, lambda *_: self.request())
        return self

    def request(self) -> None:
        self.requested = True


def exit_at_once_on_signals() -> None:
    """For start-up, when there is nothing to save, and the compiler would swallow an exception."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))
