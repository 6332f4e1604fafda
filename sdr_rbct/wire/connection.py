"""One ZeroMQ socket at one endpoint, with the library's known traps handled."""

import contextlib
import errno
import logging
import os
import socket
import stat
import sys

import zmq
from zmq.utils.monitor import recv_monitor_message

from sdr_rbct.reporting.errors import InputError, RunError
from sdr_rbct.reporting.logs import LimitedLog
from sdr_rbct.wire.endpoint import Endpoint

_RECONNECT_INTERVAL_MS = 50
_SILENCE_MS = 2000  # after which a peer that acknowledges nothing is taken for gone
_DIAL_TIMEOUT_MS = 1000
HANDSHAKE_ADVICE = (
    "a handshake failed, so check that both sides use keys or neither does, that --server-key "
    "is the receiver's, and that the receiver's --allow has the other side's key"
)
_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_EVENTS = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_HANDSHAKE_SUCCEEDED


class Connection:
    """Attaches a socket, and keeps it attached."""

    def __init__(self, zmq_socket: zmq.Socket[bytes], endpoint: Endpoint) -> None:
        self.socket, self._endpoint = zmq_socket, endpoint
        self.peers = 0
        self.has_failed_handshake = False  # since the last one that succeeded
        self._unretried_drop = self._had_peer = False
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        zmq_socket.reconnect_ivl = _RECONNECT_INTERVAL_MS
        # A peer that loses power never closes its connection, so its restart would go unnoticed.
        zmq_socket.tcp_keepalive, zmq_socket.tcp_keepalive_idle = 1, 2
        zmq_socket.tcp_keepalive_intvl, zmq_socket.tcp_keepalive_cnt = 1, 3
        if not endpoint.binds:
            # Keepalive waits while data is unacknowledged, and TCP's retries grow ever rarer.
            # A side that binds must not hang up, since an idle peer would never learn of it.
            zmq_socket.tcp_maxrt, zmq_socket.connect_timeout = _SILENCE_MS, _DIAL_TIMEOUT_MS
        self._events = zmq_socket.get_monitor_socket(
            _EVENTS | _REFUSALS | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
        )
        self._failed_handshakes = 0
        attach(zmq_socket, endpoint)

    def tend(self) -> tuple[int, int]:
        """Returns how many connections ended, and how many of those for a frame over the cap."""
        ended, overdue = 0, self._unretried_drop
        while self._events.poll(0):
            event, overdue = recv_monitor_message(self._events)["event"], False
            self._unretried_drop = event == zmq.EVENT_DISCONNECTED and not self._endpoint.binds
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.peers, self.has_failed_handshake = self.peers + 1, False
            elif event == zmq.EVENT_DISCONNECTED:
                self._had_peer = self.peers > 0 and not self._failed_handshakes
                self._failed_handshakes = max(self._failed_handshakes - 1, 0)
                self.peers, ended = self.peers - self._had_peer, ended + self._had_peer
            elif event != zmq.EVENT_CONNECT_RETRIED:
                self._failed_handshakes += 1
                # A peer that quits during its handshake also gives one failure without detail.
                if event & _REFUSALS or self.has_failed_handshake:
                    self._warnings.write("handshake", f"{self._endpoint}: {HANDSHAKE_ADVICE}")
                self.has_failed_handshake = True
        if overdue:  # ZeroMQ redials after any drop but one that it made itself
            self._unretried_drop = False
            with contextlib.suppress(zmq.ZMQError):
                self.socket.disconnect(self._endpoint.address)
            self.socket.connect(self._endpoint.address)
        return ended, int(overdue and self._had_peer)


def attach(zmq_socket: zmq.Socket[bytes], endpoint: Endpoint) -> None:
    zmq_socket.ipv6 = "[" in endpoint.address
    try:
        if endpoint.binds:
            _refuse_taken_ipc_path(endpoint.address)
            zmq_socket.bind(endpoint.address)
        else:
            zmq_socket.connect(endpoint.address)
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            raise RunError(
                f"cannot {endpoint}: the address is already in use. "
                "Stop the other instance, or choose another endpoint"
            ) from None
        # On Windows, ZeroMQ's numbers are not those of `errno`.
        may_pass = error.errno in (zmq.EADDRNOTAVAIL, errno.ENODEV)  # at boot, it may yet appear
        kind = RunError if may_pass else InputError
        raise kind(f"cannot {endpoint}: {error.strerror}") from None


def _refuse_taken_ipc_path(address: str) -> None:
    """ZeroMQ deletes whatever is at an ipc path, even a live socket or a user's file."""
    path = address.removeprefix("ipc://")
    if sys.platform == "win32":
        return  # which has no AF_UNIX in Python
    if path == address or not os.path.exists(path):
        return
    if not stat.S_ISSOCK(os.stat(path).st_mode):
        raise InputError(f"cannot bind:{address}: a file that is not a socket is there")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(path) != errno.ECONNREFUSED:
            raise zmq.ZMQError(zmq.EADDRINUSE)
