"""Living as a process: stopping on a signal, answering to systemd, and counting its cores."""

import contextlib
import os
import signal
import socket
import sys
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


def exit_at_once_on_signals(is_service: bool = True) -> None:
    """For start-up, when there is nothing to save, and the compiler would swallow an exception."""
    for number in _SIGNALS:
        signal.signal(number, lambda got, _: os._exit(0 if is_service else 128 + got))


class Heartbeat:
    """Make one when the process is ready, and call `beat` from its main loop."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        self._interval_s = int(watchdog_us) / 4e6 if watchdog_us.isdecimal() else float("inf")
        self._due_s = time.monotonic() + self._interval_s
        self._notify(b"READY=1")

    def beat(self) -> None:
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + self._interval_s
            self._notify(b"WATCHDOG=1")

    def _notify(self, message: bytes) -> None:
        if sys.platform != "win32" and self._address:
            address = "\0" + self._address[1:] if self._address[0] == "@" else self._address
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out,
            ):
                out.sendto(message, socket.MSG_DONTWAIT, address)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
