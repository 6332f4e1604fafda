"""One side's ZeroMQ sockets."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from types import MethodType, TracebackType
from typing import Self

import zmq
from zmq import backend

from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.wire.connection import Connection
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.keys import Keys
from sdr_rbct.wire.messages import Codec

POLL_INTERVAL_MS = 20
_MIN_FRAME_CAP_BYTES = 16 << 20
_LINGER_MS = 100
_EVENTS, _AT_ONCE = int(zmq.EVENTS), int(zmq.NOBLOCK)
_yield_core = getattr(os, "sched_yield", lambda: time.sleep(0))  # Windows has only the second


class Sockets:
    """A SUB socket to hear the peer on, and a PUB socket to speak to it, unless it only listens."""

    def __init__(
        self,
        incoming: Endpoint,
        outgoing: Endpoint | None,
        codec: Codec,
        keys: Keys | None,
        *,
        max_frame_bytes: int,
        links: int = 1,
    ) -> None:
        self.incoming, self.outgoing, self.codec = incoming, outgoing, codec
        if outgoing and incoming.address == outgoing.address:
            raise InputError(f"pilots and commands both use {incoming.address}; give each its own")
        # Frames up to the cap are read, so they can be counted and explained. ZeroMQ refuses
        # larger ones without storing them, and drops the connection.
        self.frame_cap_bytes = max(2 * max_frame_bytes, _MIN_FRAME_CAP_BYTES)
        context = zmq.Context()
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(context.destroy, linger=0)
            if keys and keys.allowed:
                cleanup.callback(keys.start_gatekeeper(context).stop)
            self._sub, self._pub = context.socket(zmq.SUB), context.socket(zmq.PUB)
            cleanup.callback(self._pub.close, linger=_LINGER_MS)
            self._sub.maxmsgsize, self._sub.rcvtimeo = self.frame_cap_bytes, POLL_INTERVAL_MS
            self._sub.subscribe(b"")
            self._connections = []
            for socket, endpoint in ((self._pub, outgoing), (self._sub, incoming)):
                if endpoint:
                    socket.hwm = max(1000, 4 * links)
                    _secure(socket, endpoint, keys)
                    cleanup.callback(socket.disable_monitor)
                    self._connections.append(Connection(socket, endpoint))
            self._cleanup = cleanup.pop_all()
        # pyzmq's Python layer costs as much as a tracker's arithmetic, so these calls bypass it.
        self.send: Callable[[bytes], object] = MethodType(backend.Socket.send, self._pub)
        self._option = MethodType(backend.Socket.get, self._sub)

    @property
    def peers(self) -> int:
        """How many are connected to the incoming socket."""
        return self._connections[-1].peers

    @property
    def has_failed_handshake(self) -> bool:
        """Whether a socket has no peer, and the last one that tried was refused."""
        return any(one.has_failed_handshake and not one.peers for one in self._connections)

    def receive(self) -> bytes | None:
        """The next frame, or None after POLL_INTERVAL_MS without one."""
        try:
            return self._sub.recv()
        except zmq.Again:
            return None

    def receive_spinning(self) -> bytes | None:
        """The same without sleeping, which saves a wake-up and takes a whole core."""
        deadline_s = time.monotonic() + POLL_INTERVAL_MS / 1000
        while not self._option(_EVENTS):
            if time.monotonic() > deadline_s:
                return None
            _yield_core()  # ZeroMQ's own thread may be waiting for this core
        return self._sub.recv()

    def drain(self, deadline_s: float) -> Iterator[bytes]:
        """The frames that have queued up. The deadline keeps a flood from holding up the caller."""
        with contextlib.suppress(zmq.Again):
            while time.monotonic() < deadline_s:
                yield self._sub.recv(_AT_ONCE)

    def is_waiting(self) -> bool:
        """Whether a frame can be received at once."""
        return bool(self._option(_EVENTS))

    def wait(self, timeout_s: float) -> bool:
        """Wait for a frame, to the millisecond below `timeout_s`."""
        return bool(self._sub.poll(int(timeout_s * 1000)))

    def tend(self) -> tuple[int, int]:
        """Keep the connections alive. Call it every POLL_INTERVAL_MS or so.

        Returns how many incoming connections ended, and how many for a frame over the cap.
        """
        return [connection.tend() for connection in self._connections][-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._cleanup.close()


def _secure(socket: zmq.Socket[bytes], endpoint: Endpoint, keys: Keys | None) -> None:
    if keys:
        keys.apply(socket)
    elif endpoint.is_exposed:
        log.warning("%s is open to other hosts without a key; see sdr-rbct keygen", endpoint)
