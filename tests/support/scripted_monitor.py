"""A real monitor's server, fed with made-up frames on a clock that the test moves."""

import itertools
import threading

from msgspec.structs import replace

from sdr_rbct.array.digest import array_digest
from sdr_rbct.monitor.board import Board
from sdr_rbct.monitor.page_server import Monitor
from sdr_rbct.wire.messages import MSGPACK, Command, Status


class ScriptedMonitor:
    def __init__(self, array):
        self.array, self.now_s, self.session, self.port = array, 0.0, 1, 0
        self._ids = itertools.count(1)
        self.start()

    def start(self, given_array=None):
        board = Board(MSGPACK, given_array)
        self.server = Monitor(board, "127.0.0.1", self.port, clock=lambda: self.now_s)
        self.port = self.server.server_port
        self.url = f"http://127.0.0.1:{self.port}/"
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        self.server.shutdown()
        self.server.server_close()

    def send(self, message):
        with self.server.lock:
            self.server.board.take(MSGPACK.encode(message), self.now_s)

    def status(self, links=1, **keys):
        name, digest = self.array.profile.name, array_digest(self.array)
        status = Status(1, "status", self.session, name, 1.0, 5.0, {"track": links}, {})
        self.send(replace(status, **{"array_digest": digest} | keys))

    def answer(self, link=0, state="track", **keys):
        """Two commands, since the monitor does not take a link's first one as fresh."""
        beams = self.array.steer([0.45, 0.55]).tobytes(), self.array.steer(0.5).tobytes()
        for number in itertools.islice(self._ids, 2):
            command = Command(1, "command", self.session, link, number, state, *beams, number)
            self.send(
                replace(command, **{"angle_deg": 30.0, "std_deg": 0.1, "snr_db": 20.0} | keys)
            )
