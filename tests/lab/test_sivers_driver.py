"""The Sivers driver, against a server on loopback that answers as COSMOS's does."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.lab.drivers import sivers
from sdr_rbct.lab.drivers.sivers import Sivers, TransmittingSivers

CODES = np.zeros(16, np.uint16)


class Kit(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)  # before it acts
        self.end_headers()
        request, _, value = self.path.partition("=")
        if request == "/setfreq?freq":
            value = str(round(float(value) / 270e6) * 270e6)
            self.server.tuned_hz = float(value)
        elif request == "/setup?mode":
            self.server.warm.wait(10)
            self.server.set_up_hz = self.server.tuned_hz
        self.server.requests.append(self.path)
        self.wfile.write(self.server.answers.get(request, f"{value}\n").encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Kit) as kit:
        kit.requests, kit.answers = [], {}
        kit.tuned_hz, kit.warm = 9.72e9, threading.Event()
        kit.warm.set()
        thread = threading.Thread(target=kit.serve_forever, args=[0.01])
        thread.start()
        yield kit
        kit.shutdown()
        thread.join()


def connect(server, changes=None, driver=Sivers):
    uri = {"bench.steering.uri": f"http://127.0.0.1:{server.server_port}"}
    profile = load_profile("sivers", uri | (changes or {}))
    return driver(profile, profile.bench.steering)


def test_it_sets_the_kit_up_and_selects_each_new_beam(server):
    kit = connect(server)
    for index in (1, 1, 63):
        kit.load(CODES, index)
    setup = ["/setfreq?freq=60480000000", "/setup?mode=RX"]
    assert server.requests == [*setup, "/setbeam?index=1", "/setbeam?index=63"]
    assert server.set_up_hz == 60.48e9


def test_a_far_kit_transmits_until_it_is_closed(server):
    kit = connect(server, driver=TransmittingSivers)
    kit.load(CODES, 7)
    kit.close()
    connect(server)  # which the server answers only after it has acted on the last request
    assert server.requests[1:4] == ["/setup?mode=TX", "/setbeam?index=7", "/setup?mode=RX"]


def test_a_cold_chip_is_awaited_with_progress(server, monkeypatch):
    lines = []

    def note(text, *values):
        lines.append(text % values)
        if len(lines) == 4:
            server.warm.set()

    monkeypatch.setattr(sivers, "_PROGRESS_INTERVAL_S", 0.01)
    monkeypatch.setattr(sivers.log, "info", note)
    server.warm.clear()
    connect(server)
    assert "takes minutes" in lines[0]
    assert lines[3] == "still setting up, after 0 of 600 s"


@pytest.mark.parametrize("answer", ["", "Error\n", "7\n", "<html>"])
def test_status_200_alone_is_not_success(server, answer):
    kit = connect(server)
    server.answers["/setbeam?index"] = answer
    with pytest.raises(RuntimeError, match="index=5"):
        kit.load(CODES, 5)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("carrier_hz", "60 GHz", "tuned to 59.94 GHz"),
        ("codebook.first_index", "2", "goes up to 64"),
        ("codebook", "~", "give the profile a codebook"),
        ("bench.steering.uri", "''", "uri is missing"),
        ("bench.steering.uri", "http://:8000", "write it as"),
        ("bench.steering.uri", "127.0.0.1:port", "write it as"),
    ],
)
def test_a_wrong_profile_is_refused(server, key, value, message):
    with pytest.raises(InputError, match=message):
        connect(server, {key: value})
