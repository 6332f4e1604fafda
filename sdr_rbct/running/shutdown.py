"""SIGINT and SIGTERM as an orderly stop with exit status 0."""

import os
import signal
import socket
import threading
import time

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Shutdown:
    """A flag that a loop checks."""

    requested = False

    def on_signals(self) -> "Shutdown":
        for number in _SIGNALS:
            signal.signal(number, lambda *_: self.request())
        return self

    def enforce_after(self, grace_s: float) -> None:
        """Exit that long after a signal, even if the loop is stuck in a driver's C code."""
        reader, writer = socket.socketpair()  # Windows takes no pipe here
        writer.setblocking(False)
        signal.set_wakeup_fd(writer.detach())

        def enforce() -> None:
            while reader.recv(1)[0] not in _SIGNALS:
                pass
            time.sleep(grace_s)
            os._exit(0)

        threading.Thread(target=enforce, daemon=True).start()

    def request(self) -> None:
        self.requested = True


def exit_at_once_on_signals() -> None:
    """For start-up, when there is nothing to save, and the compiler would swallow an exception."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))
