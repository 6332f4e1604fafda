"""Telling systemd that a process is ready, and still alive. Outside systemd it does nothing."""

import contextlib
import os
import socket
import sys
import time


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
