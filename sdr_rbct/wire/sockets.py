"""One side's pair of ZeroMQ sockets, with the library's known traps handled."""

import contextlib
import errno
import os
import socket
import stat
from types import TracebackType
from typing import Self

import zmq
from zmq.utils.monitor import recv_monitor_message

from sdr_rbct.errors import InputError, RunError
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.messages import Codec

POLL_INTERVAL_MS = 20
_MIN_FRAME_CAP_BYTES = 16 << 20
_LINGER_MS = 100
_RECONNECT_INTERVAL_MS = 50


class Sockets:
    """A SUB socket to hear the peer on, and a PUB socket to speak to it."""

    def __init__(
        self,
        incoming: Endpoint,
        outgoing: Endpoint,
        codec: Codec,
        *,
        max_frame_bytes: int,
        links: int = 1,
    ) -> None:
        self.incoming, self.outgoing, self.codec = incoming, outgoing, codec
        if incoming.address == outgoing.address:
            raise InputError(f"pilots and commands both use {incoming.address}; give each its own")
        # Frames up to the cap are read, so they can be counted and explained. ZeroMQ refuses
        # larger ones without storing them, and drops the connection.
        self.frame_cap_bytes = max(2 * max_frame_bytes, _MIN_FRAME_CAP_BYTES)
        self._context = zmq.Context()
        self._queue_frames = max(1000, 4 * links)
        self._unretried_drop = False
        try:
            self._sub = self._new_socket(zmq.SUB)
            self._sub.maxmsgsize = self.frame_cap_bytes
            self._sub.rcvtimeo = POLL_INTERVAL_MS
            self._sub.subscribe(b"")
            self._events = self._sub.get_monitor_socket(
                zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_HANDSHAKE_SUCCEEDED
            )
            self._pub = self._new_socket(zmq.PUB)
            attach(self._pub, outgoing)
            attach(self._sub, incoming)
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self.peers = 0  # connected to the incoming socket

    def _new_socket(self, kind: int) -> zmq.Socket[bytes]:
        made: zmq.Socket[bytes] = self._context.socket(kind)
        made.hwm = self._queue_frames
        made.reconnect_ivl = _RECONNECT_INTERVAL_MS
        # A peer that loses power sends no goodbye; without these its restart would go unheard.
        made.tcp_keepalive, made.tcp_keepalive_idle = 1, 2
        made.tcp_keepalive_intvl, made.tcp_keepalive_cnt = 1, 3
        return made

    def send(self, frame: bytes) -> None:
        self._pub.send(frame)

    def receive(self) -> bytes | None:
        """The next frame, or None after POLL_INTERVAL_MS without one."""
        try:
            return self._sub.recv()
        except zmq.Again:
            return None

    def is_waiting(self) -> bool:
        """Whether a frame can be received at once."""
        return bool(self._sub.get(zmq.EVENTS))

    def wait(self, timeout_s: float) -> bool:
        """Wait for a frame, to the millisecond below `timeout_s`."""
        return bool(self._sub.poll(int(timeout_s * 1000)))

    def tend(self) -> tuple[int, int]:
        """Keep the incoming connection alive. Call it every POLL_INTERVAL_MS or so.

        Returns how many connections ended, and how many are known to have ended for a frame over
        the cap.
        """
        ended, overdue = 0, self._unretried_drop
        while self._events.poll(0):
            event = recv_monitor_message(self._events)["event"]
            overdue = False
            dropped = event == zmq.EVENT_DISCONNECTED and self.peers > 0
            self._unretried_drop = dropped and not self.incoming.binds
            self.peers += (event == zmq.EVENT_HANDSHAKE_SUCCEEDED) - dropped
            ended += dropped
        if overdue:  # ZeroMQ redials after any drop but one that it made itself
            self._unretried_drop = False
            with contextlib.suppress(zmq.ZMQError):
                self._sub.disconnect(self.incoming.address)
            self._sub.connect(self.incoming.address)
        return ended, int(overdue)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._sub.disable_monitor()
        self._pub.close(linger=_LINGER_MS)
        self._context.destroy(linger=0)


def attach(zmq_socket: zmq.Socket[bytes], endpoint: Endpoint) -> None:
    zmq_socket.ipv6 = "[" in endpoint.address
    try:
        if endpoint.binds:
            _refuse_taken_ipc_path(endpoint.address)
            zmq_socket.bind(endpoint.address)
        else:
            zmq_socket.connect(endpoint.address)
    except zmq.ZMQError as error:
        if error.errno == errno.EADDRINUSE:
            raise RunError(
                f"cannot {endpoint}: the address is already in use. "
                "Stop the other instance, or choose another endpoint"
            ) from None
        raise InputError(f"cannot {endpoint}: {error.strerror}") from None


def _refuse_taken_ipc_path(address: str) -> None:
    """ZeroMQ deletes whatever is at an ipc path, even a live socket or a user's file."""
    path = address.removeprefix("ipc://")
    if path == address or not os.path.exists(path):
        return
    if not stat.S_ISSOCK(os.stat(path).st_mode):
        raise InputError(f"cannot bind:{address}: a file that is not a socket is there")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(path) != errno.ECONNREFUSED:
            raise zmq.ZMQError(errno.EADDRINUSE)
