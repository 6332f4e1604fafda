"""The virtual bench between a transmitter and a modem that speak the ZeroMQ radio protocol."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import zmq

from sdr_rbct import load_profile
from sdr_rbct_emulator.virtual_bench import TimedVirtualCapture, TimedVirtualSteering
from support.tools import required_tool

NULL = np.tile(np.uint16([0, 32]), 16)
FLOWGRAPH = """
import os, sys, time, numpy
from gnuradio import blocks, gr, zeromq
count, top = 100_000, gr.top_block()
signal = blocks.vector_source_c(numpy.exp(1e-4j * numpy.arange(count) ** 2), True)
top.connect(signal, zeromq.rep_sink(8, 1, sys.argv[1], 100, False, -1))
source, kept = zeromq.req_source(8, 1, sys.argv[2], 100, False, -1), blocks.vector_sink_c()
top.connect(source, blocks.head(8, count), kept)
top.start()
while kept.nitems_read(0) < count:
    time.sleep(0.01)
numpy.array(kept.data(), "c8").tofile("heard.cf32")
os._exit(0)
"""


@pytest.fixture
def open_relay(start, tmp_path, addresses):
    def open_relay(snr_db):
        (tmp_path / "still.yaml").write_text(
            f"snr_db: {snr_db}\npaths: [{{motion: {{kind: still, angle_deg: 0}}}}]\n"
        )
        flags = "--profile", "line-32-6bit", "--scenario", "still.yaml", "--sample-rate", 1.92e6
        ends = "--transmitter", addresses[0], "--modem", addresses[1]
        return start("sdr-rbct-emulator", "bench", *flags, *ends).wait_for_log("ready")

    return open_relay


class End:
    def __init__(self, kind, address):
        self._context = zmq.Context()
        self.socket = self._context.socket(kind)
        self.socket.rcvtimeo = 20_000
        (self.socket.bind if kind == zmq.REP else self.socket.connect)(address)

    def transmit(self, samples):
        assert len(self.socket.recv()) == 1
        self.socket.send(samples.astype("<c8").tobytes())

    def receive(self, count):
        parts = []
        while sum(map(len, parts)) < count:
            self.socket.send(b"\xff")
            parts.append(np.frombuffer(self.socket.recv(), "<c8"))
        assert max(map(len, parts)) <= 300_000
        return np.concatenate(parts)

    def close(self):
        self._context.destroy(linger=0)


def chirp(count, size=1.0):
    return size * np.exp(1e-4j * np.arange(count) ** 2)


def snr_db(heard, sent):
    gain = np.vdot(sent, heard) / np.vdot(sent, sent)
    assert abs(gain) == pytest.approx(1, abs=0.02)
    return 20 * np.log10(np.linalg.norm(sent) / np.linalg.norm(heard - gain * sent))


def test_every_sample_passes_through_rubbish_restarts_and_any_scale(open_relay, addresses):
    bench = open_relay(snr_db=3)
    modem = End(zmq.REQ, addresses[1])
    for restarts, size in enumerate((90, 1e-6)):
        transmitter = End(zmq.REP, addresses[0])
        transmitter.transmit(np.resize([np.nan, 1e38, 3e38 + 3e38j, 1e12], 1920))
        assert abs(modem.receive(1920)).max() < 100
        for count in (1920, 7, 0, 310_000):
            transmitter.transmit(sent := chirp(count, size))
            if count:
                assert len(heard := modem.receive(count)) == count
        assert snr_db(heard, sent) == pytest.approx(3 + 10 * np.log10(32), abs=0.1)
        transmitter.socket.recv()  # it dies with a request unanswered, and so does the modem
        modem.socket.send(b"\xff")
        for end, name in ((transmitter, "transmitter"), (modem, "modem")):
            end.close()
            bench.wait_for_log(f"the {name} has left", restarts + 1)
        modem = End(zmq.REQ, addresses[1])
    modem.close()
    bench.stop()


def test_the_stream_waits_for_the_front_end_but_not_for_ever(open_relay, addresses, tmp_path):
    bench = open_relay(snr_db=40)
    profile = load_profile(tmp_path / "virtual.yaml")
    options = profile.bench.steering.options
    array, radio = TimedVirtualSteering(profile, **options), TimedVirtualCapture(profile, **options)
    transmitter, modem = End(zmq.REP, addresses[0]), End(zmq.REQ, addresses[1])
    transmitter.transmit(chirp(1000))
    modem.socket.send(b"\xff")
    array.queue(333, NULL, None)
    assert not modem.socket.poll(100)
    assert radio.now() == 0
    captured = radio.capture_at(300, 100)
    heard = np.frombuffer(modem.socket.recv(), "<c8")
    assert np.array_equal(captured, heard[300:])
    assert np.array_equal(abs(heard) > 0.5, np.arange(400) < 333)
    assert "stopped asking" not in bench.log
    assert len(modem.receive(600)) == 600
    bench.wait_for_log("stopped asking").stop()
    for one in (array, transmitter, modem):
        one.close()


def test_gnu_radios_blocks_at_both_ends(open_relay, addresses, tmp_path):
    python = Path(required_tool("grcc")).read_text().splitlines()[0].removeprefix("#!").split()
    open_relay(snr_db=20)
    command = *python, "-I", "-c", FLOWGRAPH, *addresses
    subprocess.run(command, cwd=tmp_path, check=True, timeout=60)
    heard = np.fromfile(tmp_path / "heard.cf32", "c8")
    assert snr_db(heard, chirp(100_000)) == pytest.approx(20 + 10 * np.log10(32), abs=0.2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--modem", "ipc://modem"), "needs all of"),
        (("--cell", "identity=1,beams=9,spacing_hz=30kHz"), "at most 8"),
    ],
)
def test_flags_that_cannot_work_leave_no_profile(start, tmp_path, flags, cause):
    bench = start("sdr-rbct-emulator", "bench", "--profile", "line-32-6bit", *flags)
    bench.finish(2)
    assert cause in bench.log
    assert not (tmp_path / "virtual.yaml").exists()
