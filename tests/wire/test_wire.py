import contextlib
import logging

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct import InputError
from sdr_rbct.reporting.logs import LimitedLog
from sdr_rbct.wire.endpoint import parse_endpoint
from sdr_rbct.wire.messages import MSGPACK, PeerError, Report

INTEGERS = st.integers(-(2**63), 2**63 - 1)
KEYS = {"v": 1, "type": "pilots", "stream": 7, "link": 0, "slot": 2**32, "session": 9, "command": 1}
ANY_REPORT = st.builds(
    Report, st.just(1), st.just("pilots"), *[INTEGERS] * 5, st.binary(), st.none() | INTEGERS
)


@given(ANY_REPORT)
def test_reports_read_back_past_unknown_keys(report):
    message = msgspec.msgpack.decode(MSGPACK.encode(report)) | {"extra": [1, {"a": None}]}
    assert MSGPACK.read_report(MSGPACK.encode(message)) == report


@given(ANY_REPORT, st.integers(0, 100), st.binary(max_size=3))
def test_a_damaged_frame_is_read_or_is_the_peers_error(report, place, junk):
    frame = MSGPACK.encode(report)
    with contextlib.suppress(PeerError):
        assert MSGPACK.read_report(frame[:place] + junk + frame[place + 1 :]).type == "pilots"


@pytest.mark.parametrize("samples", [[1.0, 2.0, 3, -4.5], [[1.0, 2.0], [3, -4.5]]])
def test_a_report_as_matlab_packs_it(samples):
    doubles = {key: float(value) for key, value in KEYS.items() if key != "type"}
    extras = {"samples": samples, "clipped": 1.0, "time_ns": [], "powers_db": []}
    report = MSGPACK.read_report(MSGPACK.encode(KEYS | doubles | extras))
    assert report == Report(
        **KEYS, samples=np.complex64([1 + 2j, 3 - 4.5j]).tobytes(), clipped=True
    )
    assert type(report.slot) is int
    assert MSGPACK.read_report(MSGPACK.encode(KEYS | {"powers_db": -3.5})).powers_db == [-3.5]


@pytest.mark.parametrize(
    ("frame", "reason", "hint"),
    [
        (b"", "malformed", "0 bytes"),
        (b'{"v": 1}', "malformed", "JSON"),
        (b"\xf0\x5f\x01" + bytes(32), "malformed", "pass_tags"),
        (bytes(64), "malformed", "bare complex64"),
        (b"\x81\xa1k" + b"\x91" * 50_000, "malformed", "expected a MessagePack map"),
        (MSGPACK.encode({"v": 1, "type": "pilots"}), "malformed", "stream"),
        (MSGPACK.encode([1, "pilots", 7, 0, 5, 9, 1, b""]), "malformed", "without its keys"),
        (MSGPACK.encode({b"v": 1, b"type": "pilots"}), "malformed", "keys are packed as bin"),
        (MSGPACK.encode(KEYS | {"type": b"pilots"}), "malformed", "type is packed as bin"),
        (MSGPACK.encode(KEYS) + bytes(3), "malformed", "3 bytes left over"),
        (MSGPACK.encode(KEYS | {"slot": 1.5}), "malformed", "slot"),
        (MSGPACK.encode(KEYS | {"slot": float("nan")}), "malformed", "slot"),
        (MSGPACK.encode(KEYS | {"samples": [1.0, "2"]}), "malformed", "samples"),
        (MSGPACK.encode(KEYS | {"samples": "AAAA"}), "malformed", "samples"),
        (MSGPACK.encode({"v": 2, "type": "pilots"}), "wrong_version", "version 2"),
        (MSGPACK.encode({"v": 1, "type": "hello\n"}), "unknown_type", r"'hello\\n'"),
    ],
    ids=range(16),
)
def test_wrong_framing_says_what_arrived(frame, reason, hint):
    with pytest.raises(PeerError, match=hint) as caught:
        MSGPACK.read_report(frame)
    assert caught.value.reason == reason


@pytest.mark.parametrize("content", [b"AAAAAAAA", b"\0\0\x80\xbf\0\0\x80?"], ids=["text", "not"])
def test_samples_packed_as_str_are_named(content):
    frame = MSGPACK.encode(KEYS | {"samples": "12345678"}).replace(b"12345678", content)
    with pytest.raises(PeerError, match="samples packed as str, not bin") as caught:
        MSGPACK.read_report(frame)
    assert "--format" not in str(caught.value)


def test_a_str_that_is_not_text_is_not_blamed_on_sound_samples():
    frame = MSGPACK.encode(KEYS | {"samples": bytes(8), "type": "?!"}).replace(b"?!", b"\xff\xff")
    with pytest.raises(PeerError, match="not UTF-8") as caught:
        MSGPACK.read_report(frame)
    assert "samples" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tcp://127.0.0.1:9", "bind:tcp://127.0.0.1:9"),
        ("tcp://localhost:9", "bind:tcp://127.0.0.1:9"),
        ("connect:ipc://a", "connect:ipc://a"),
    ],
)
def test_endpoints(text, expected):
    assert str(parse_endpoint(text, binds_by_default=True)) == expected


@pytest.mark.parametrize(
    "text", ["5555", "tcp://a", "tcp://a:70000", "listen:ipc://a", "tcp://*:1"]
)
def test_wrong_endpoints(text):
    with pytest.raises(InputError, match="bind:"):
        parse_endpoint(text, binds_by_default=False)


def test_logging_is_limited_and_says_what_it_withheld(caplog):
    now_s = 0
    limited = LimitedLog(logging.WARNING, burst=2, interval_s=5, clock=lambda: now_s)
    for _ in range(100):
        limited.write("junk", "bad")
    now_s = 5
    limited.write("junk", "bad")
    assert caplog.messages == ["bad", "bad", "bad (and 98 more like it)"]
