"""GNU Radio's formats, and the flowgraph in deploy/."""

import contextlib
import json
import os
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct.lab.drivers.gnuradio import read_chunk
from sdr_rbct.wire.messages import Command, PeerError, Report, Status
from sdr_rbct.wire.pmt import Pair, PmtError, PmtReader, pdu_codec, serialise
from support.tools import required_tool

FRAMES = Path(__file__).parents[1] / "data/gnuradio-3.10.5"
DIALECTS = ["3.8.0", "3.8", "3.9", "3.10.5"]
REPORT = Report(1, "pilots", 7, 0, 2**40, 9, 3, np.array([1 + 2j, 3 - 4j], "<c8").tobytes())
CAPTURED = {
    "true": True,
    "nil": None,
    "symbol": "slot",
    "int32_neg": -2,
    "int64_neg": -(2**40),
    "double": 28e9,
    "complex": 1 + 2j,
    "pair": Pair("gain", 1.5),
    "dict": {"slot": 7, "snr": 1.5},
    "u8vector": b"\0\1\xff",
    "pdu_nil_u8": Pair(None, b"\0\1\xff"),
}
ONLY_READ = {
    "tuple": [1700000000, 0.25],
    "vector": [7, 7],
    "list": [1, 2],
    "s16vector": [1, -2],
    "f32vector": [1, -0.5],
    "c32vector": [1 + 2j, -0.5 + 0.25j],
    "c64vector": [1 + 2j, -0.5 + 0.25j],
    "pdu_c32": ({"slot": 7, "beam": 3}, [1 + 2j, -0.5 + 0.25j]),
}


@pytest.mark.parametrize("name", CAPTURED | ONLY_READ)
def test_messages_captured_from_gnu_radio(name):
    frame = (FRAMES / f"msg_{name}.bin").read_bytes()
    np.testing.assert_equal(PmtReader(frame).read(), (CAPTURED | ONLY_READ)[name])
    assert name in ONLY_READ or serialise(CAPTURED[name]) == frame


@pytest.mark.parametrize("name", ["push_notags", "pub_tags", "push_tags_none", "push_tags_split"])
def test_streams_captured_from_gnu_radio(name):
    paths = sorted(FRAMES.glob(f"stream_{name}.m*"))
    samples = np.concatenate([read_chunk(path.read_bytes()).samples for path in paths])
    assert samples.tolist() == [k - (k + 0.5) * 1j for k in range(8)]


@pytest.mark.parametrize(
    ("dialect", "items"),
    [
        ("3.8", struct.pack(">4d", 1, 2, 3, -4)),
        ("3.9", struct.pack(">4f", 2, 1, -4, 3)),
        ("3.10.5", struct.pack(">4f", 1, 2, 3, -4)),
    ],
)
def test_each_versions_c32_layout(dialect, items):
    head = pdu_codec(dialect).encode(REPORT)[: -8 - len(REPORT.samples)]
    frame = head + struct.pack(">BBIBB", 10, 10, 2, 1, 0) + items
    assert pdu_codec(dialect).read_report(frame) == REPORT
    if dialect == "3.8":
        with pytest.raises(PeerError, match=r"--format pmt-3\.8"):
            pdu_codec("3.10.5").read_report(frame)


def test_dicts_are_tagged_from_3_8_3():
    assert [serialise({"a": True}, dialect)[0] for dialect in DIALECTS] == [7, 9, 9, 9]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_message_survives_as_a_pdu(dialect):
    codec = pdu_codec(dialect)
    command = Command(
        1, "command", 1, 0, 2, "track", b"abcd", b"ef", 5, 1.5, None, 3.0, (1.0, 2.0), [4, 5], 4
    )
    status = Status(1, "status", 1, "é", 2.0, 3.0, {"track": 1}, {"frames": 2, "reports": 1})
    assert codec.read_command(codec.encode(command)) == command
    assert codec.read_status(codec.encode(status)) == status
    with pytest.raises(PeerError, match="got type 'status'"):
        codec.read_command(codec.encode(status))


VALID = pdu_codec("3.10.5").encode(REPORT)
PMT_LIKE = st.lists(st.integers(0, 14), max_size=60).map(bytes)
MUTATED = st.builds(
    lambda at, junk: VALID[:at] + junk + VALID[at + 1 :], st.integers(0, len(VALID)), PMT_LIKE
)


@given(frame=st.one_of(st.binary(), PMT_LIKE, MUTATED), dialect=st.sampled_from(DIALECTS))
def test_any_frame_is_read_or_explained(frame, dialect):
    with contextlib.suppress(PeerError):
        assert isinstance(pdu_codec(dialect).read_report(frame), Report)
    with contextlib.suppress(PeerError):
        tagged = struct.pack("<HBQQQ", 0x5FF0, 1, 0, 1, 0) + frame
        assert tagged.endswith(read_chunk(tagged).samples.tobytes())


@pytest.mark.parametrize(
    "frame",
    [b"\x07" * 10**6, b"\x07\x06" * 10**6, b"\x08\xff\xff\xff\xff" + b"\x06" * 10**6],
    ids=["deep", "long", "wide"],
)
def test_limits_on_depth_and_size(frame):
    with pytest.raises(PmtError, match="limits"):
        PmtReader(frame).read()


def test_our_processes_speak_pdus(start, endpoints):
    flags = "--profile", "paper-32", "--format", "pmt-3.9", *endpoints
    start("sdr-rbct", "run", *flags)
    emulator = start("sdr-rbct-emulator", "serve", "--scenario", "paper-moving", "--json", *flags)
    assert json.loads(emulator.finish())["capacity_share"] > 0.99


def test_the_flowgraph_closes_the_loop(start, tmp_path, addresses, endpoints):
    compiler = required_tool("grcc")
    flowgraph = Path(__file__).parents[2] / "deploy/gnuradio/closed_loop.grc"
    environment = os.environ | {"HOME": str(tmp_path)}
    subprocess.run([compiler, "-o", tmp_path, flowgraph], check=True, env=environment, timeout=60)
    python = Path(compiler).read_text().splitlines()[0].removeprefix("#!").split()
    receiver = start("sdr-rbct", "run", "--profile", "paper-32", "--format", "pmt", *endpoints)
    command = [*python, tmp_path / "closed_loop.py", *endpoints]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as radio:
        try:
            lines = [
                next(line for line in radio.stdout if line.startswith("slot")) for _ in range(3)
            ]
        finally:
            radio.kill()
    for line in lines:
        true_deg, tracked_deg = (float(word) for word in line.split()[3::2])
        assert tracked_deg == pytest.approx(true_deg, abs=1)
    receiver.stop()
    assert " 0 rejected" in receiver.log
