"""Finding the pilot, capturing a GNU Radio stream, and the front-end process."""

import contextlib
import struct
import threading
import time

import msgspec
import numpy as np
import pytest
import zmq

from sdr_rbct import InputError, load_profile
from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.drivers.gnuradio import GnuRadioStream
from sdr_rbct.lab.finding.finder import PilotFinder
from sdr_rbct.profile.driver_settings import GnuRadioSettings
from support.processes import PATIENCE_S
from support.profiles import write_profile

CHIRP = np.exp(1j * np.pi * np.arange(16) ** 2 / 16)


def noise(rng, count):
    return rng.normal(0, 0.5**0.5, (count, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("sequence", "cycles", "mirrored"),
    [([1], 0.2371, False), ([1], 0, False), (CHIRP, 0.002, False), (CHIRP, -0.002, True)],
)
def test_the_pilot_is_found_at_any_offset_and_delay(sequence, cycles, mirrored):
    rng, finder = np.random.default_rng(0), PilotFinder(np.array(sequence, complex))
    for size in (1.0, 0.3, 2.0):
        turning = np.exp(2j * np.pi * (cycles * np.arange(1024) + rng.random()))
        capture = size * np.roll(np.resize(sequence, 1024), rng.integers(16)) * turning
        found = finder.find((capture.conj() if mirrored else capture) + noise(rng, 1024), None)
        assert abs(found) == pytest.approx(size, abs=0.08)


def test_noise_is_not_read_as_a_weak_pilot():
    rng, finder = np.random.default_rng(0), PilotFinder(np.ones(1, complex))
    powers = [abs(finder.find(noise(rng, 256), None)) ** 2 for _ in range(500)]
    assert np.mean(powers) * 256 == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("sink", "key", "tags"), [("pub", "", False), ("pub", "iq", True), ("push", "", True)]
)
def test_a_stream_capture_is_unbroken_and_fresh(context, addresses, sink, key, tags):
    socket = context.socket(zmq.PUB if sink == "pub" else zmq.PUSH)
    socket.sndtimeo, beam, running = 1000, [0], True
    socket.bind(addresses[0])

    def flowgraph():
        rng, position = np.random.default_rng(0), 0
        while running:
            numbers = position + np.arange(rng.integers(1, 400))
            header = struct.pack("<HBQQ", 0x5FF0, 1, position, 0) if tags else b""
            frame = header + (numbers + 1j * beam[0]).astype("<c8").tobytes()
            time.sleep(0.0005)  # the pace of the radio, which is also how stale a chunk is
            with contextlib.suppress(zmq.Again):
                socket.send_multipart([key.encode()] * bool(key) + [frame])
            position += len(numbers)

    thread = threading.Thread(target=flowgraph)
    settings = GnuRadioSettings(endpoint=addresses[0], sink=sink, key=key, latency_s=0.1)
    stream = GnuRadioStream(load_profile("phaser"), settings)
    thread.start()
    try:
        for beam[0] in (1, 2, 3):
            stream.discard()
            samples = stream.capture(1000)
            assert samples.tolist() == (samples[0].real + np.arange(1000) + 1j * beam[0]).tolist()
            assert not tags or stream.position == samples[0].real
    finally:
        running = False
        thread.join()
        stream.close()


def test_an_int16_stream(context, addresses):
    socket = context.socket(zmq.PUSH)
    socket.sndtimeo, done = 100, threading.Event()
    socket.bind(addresses[0])

    def flowgraph():
        while not done.wait(0.001):
            with contextlib.suppress(zmq.Again):
                socket.send(np.tile(np.array([3, -32768], "<i2"), 101).tobytes())

    settings = GnuRadioSettings(endpoint=addresses[0], sink="push", sample_type="int16")
    with contextlib.closing(GnuRadioStream(load_profile("phaser"), settings)) as stream:
        (thread := threading.Thread(target=flowgraph)).start()
        try:
            assert stream.capture(300).tolist() == [3 - 32768j] * 300
            assert stream.clipped
        finally:
            done.set()
            thread.join()


def test_a_silent_stream_says_what_to_check(addresses):
    stream = GnuRadioStream(load_profile("phaser"), GnuRadioSettings(endpoint=addresses[0]))
    with pytest.raises(TimeoutError, match="ZMQ PUB Sink"):
        stream.capture(64)
    stream.close()


DRIVER = """
import pathlib, time
from sdr_rbct import Capture, Steering

class Array(Steering):
    def __init__(self, profile): pass
    def load(self, codes, index): print(index, flush=True)

class Radio(Capture):
    def __init__(self, profile, level): self.level = float(level)
    def capture(self, count):
        while not pathlib.Path("go").exists():
            time.sleep(0.01)
        return [self.level] * count
"""
CUSTOM = {
    "steering": {"kind": "custom", "driver": "mine:Array"},
    "capture": {"kind": "custom", "driver": "mine:Radio", "options": {"level": 2}},
    "full_scale": 2,
}


def test_code_named_by_a_profile_needs_a_flag(tmp_path):
    with pytest.raises(InputError, match="--allow-code"):
        Bench(load_profile(write_profile(tmp_path, bench=CUSTOM)))


def test_it_measures_the_newest_command_then_restores_the_data_beam(
    start, tmp_path, context, addresses, endpoints
):
    (tmp_path / "mine.py").write_text(DRIVER)
    profile = write_profile(tmp_path, bench=CUSTOM, codebook={"codes": [[0] * 32] * 202})
    commands, reports = context.socket(zmq.XPUB), context.socket(zmq.SUB)
    commands.rcvtimeo = reports.rcvtimeo = PATIENCE_S * 1000
    commands.bind(addresses[1])
    reports.subscribe(b"")
    reports.connect(addresses[0])
    front_end = start("sdr-rbct", "frontend", "--profile", profile, "--allow-code", *endpoints)
    commands.recv()

    def send(number):
        beams = {"probes": bytes(128), "data": bytes(64), "probe_indices": [number, number + 1]}
        names = {"v": 1, "type": "command", "session": 5, "link": 0, "id": number, "state": "track"}
        commands.send(msgspec.msgpack.encode(names | beams | {"data_index": 0}))

    for number in range(1, 201):  # they queue up behind the first capture
        send(number)
    (tmp_path / "go").touch()
    while (
        not reports.poll(100) or (report := msgspec.msgpack.decode(reports.recv()))["command"] < 200
    ):
        send(200)
    loaded = front_end.stop().split()
    assert loaded[loaded.index("201") - 1 :][:3] == ["200", "201", "0"]
    assert len(set(loaded)) < 40
    assert report["clipped"]
    assert np.frombuffer(report["samples"], "<c8") == pytest.approx([2, 2])


def test_a_stuck_driver_does_not_keep_it_from_stopping(start, tmp_path, endpoints):
    (tmp_path / "mine.py").write_text(
        DRIVER.replace(
            "        while not", '        print("stuck", file=sys.stderr)\n        while not'
        ).replace("pathlib, time", "pathlib, sys, time")
    )
    profile = write_profile(tmp_path, bench=CUSTOM)
    front_end = start("sdr-rbct", "frontend", "--profile", profile, "--allow-code", *endpoints)
    start("sdr-rbct", "run", "--profile", profile, *endpoints)
    front_end.wait_for_log("stuck").stop()
