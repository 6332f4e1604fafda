"""The monitor's process: a loop that reads commands, and a thread that serves the page."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import msgspec

from sdr_rbct.monitor.board import Board
from sdr_rbct.running import Heartbeat, Shutdown
from sdr_rbct.wire.endpoint import is_loopback
from sdr_rbct.wire.http import listening
from sdr_rbct.wire.sockets import Sockets

_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{
        f"/{name}": (name, "text/javascript")
        for name in ("drawing.js", "plots.js", "map.js", "words.js", "links.js", "page.js")
    },
}
_NAP_S = 0.02  # reading in batches leaves the processor to the receiver
_MAX_BATCH_S = 0.05


class Monitor(ThreadingHTTPServer):
    def __init__(
        self, board: Board, host: str, port: int, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.clock = clock
        self.board, self.lock, self.is_private = board, threading.Lock(), is_loopback(host)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with listening("monitor", host, port):
            super().__init__((host, port), _Handler)

    def run(self, sockets: Sockets, shutdown: Shutdown) -> None:
        threading.Thread(target=self.serve_forever, daemon=True).start()
        heartbeat = Heartbeat()
        while not shutdown.requested:
            heartbeat.beat()
            sockets.tend()
            with self.lock:
                now_s = self.clock()
                for frame in sockets.drain(time.monotonic() + _MAX_BATCH_S):
                    self.board.take(frame, now_s)
            time.sleep(_NAP_S)


class _Handler(BaseHTTPRequestHandler):
    server: Monitor
    timeout = 10

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # a tab was closed
            super().handle()

    def do_GET(self) -> None:
        try:
            url, host = urlsplit(self.path), urlsplit("//" + self.headers.get("Host", "")).hostname
            link = int(parse_qs(url.query).get("link", ["0"])[0])
        except ValueError:
            return self.send_error(HTTPStatus.BAD_REQUEST, "link must be a whole number")
        if self.server.is_private and not is_loopback(host or "localhost"):
            # Another site could otherwise point its own name at this address, and read the page.
            return self.send_error(HTTPStatus.FORBIDDEN, "open it as localhost or 127.0.0.1")
        if url.path == "/state":
            with self.server.lock:
                snapshot = self.server.board.snapshot(link, self.server.clock())
            return self._send(msgspec.json.encode(snapshot), "application/json")
        if url.path == "/links":
            with self.server.lock:
                summaries = self.server.board.summaries(self.server.clock())
            return self._send(msgspec.json.encode(summaries), "application/json")
        if url.path not in _FILES:
            return self.send_error(HTTPStatus.NOT_FOUND)
        name, kind = _FILES[url.path]
        return self._send(Path(__file__).with_name(name).read_bytes(), kind)

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *arguments: Any) -> None:
        """Several requests a second are not news."""
