"""Capture from a GNU Radio ZeroMQ stream sink, and so from any radio that GNU Radio drives."""

import struct
import threading
import time
from typing import NamedTuple

import numpy as np
import zmq

from sdr_rbct.lab.drivers.interfaces import Capture
from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.profile.driver_settings import GnuRadioSettings
from sdr_rbct.profile.loading import Profile
from sdr_rbct.wire.connection import attach
from sdr_rbct.wire.endpoint import parse_endpoint
from sdr_rbct.wire.messages import SAMPLE_BYTES, PeerError, describe_frame
from sdr_rbct.wire.pmt import PmtError, PmtReader
from sdr_rbct.wire.sockets import POLL_INTERVAL_MS

_MAGIC = struct.pack("<HB", 0x5FF0, 1)
_TAG_OFFSET_BYTES = 8
_MAX_FRAME_BYTES = 64 << 20
_INT16_FULL_SCALE = 32767
_MAX_GAPS = 100  # in one capture
_SILENCE_S = 0.8  # short enough for a prompt exit


class Chunk(NamedTuple):
    samples: Samples
    offset: int | None  # the first sample's number, if the sink has pass_tags on


def read_chunk(frame: bytes, sample_type: str = "complex64") -> Chunk:
    offset, start, problem = None, 0, f"it is no whole number of {sample_type} samples"
    if frame.startswith(_MAGIC):
        try:
            offset, start = _read_header(frame)
        except PmtError as error:  # bare samples can begin with the magic bytes by chance
            problem = f"its tags are unreadable: {error}"
    is_int16 = sample_type == "int16"
    if (len(frame) - start) % (4 if is_int16 else SAMPLE_BYTES):
        kind = "short, with a vector length of 2" if is_int16 else "complex"
        raise PeerError(
            "malformed",
            f"got {describe_frame(frame)}, but {problem}; expected a stream sink of type {kind}",
        )
    if is_int16:
        return Chunk(np.frombuffer(frame, "<i2", offset=start).astype("f4").view("c8"), offset)
    return Chunk(np.frombuffer(frame, "<c8", offset=start), offset)


def _read_header(frame: bytes) -> tuple[int, int]:
    """The first sample's number, and where in the frame it starts."""
    reader = PmtReader(frame, len(_MAGIC))
    offset, tags = struct.unpack("<QQ", reader.take(16))
    for _ in range(tags):
        reader.take(_TAG_OFFSET_BYTES)
        for _part in ("key", "value", "source"):
            reader.read()
    return offset, reader.position


class GnuRadioStream(Capture):
    """A thread reads the stream without pause, so no queue on the way can hold old samples.

    With several channels, each item of the stream is a vector of one sample from each.
    """

    def __init__(self, profile: Profile, settings: GnuRadioSettings) -> None:
        self._settings, self._channels = settings, profile.channels
        self._endpoint = parse_endpoint(settings.endpoint, binds_by_default=False)
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB if settings.sink == "pub" else zmq.PULL)
        self._socket.rcvtimeo, self._socket.maxmsgsize = POLL_INTERVAL_MS, _MAX_FRAME_BYTES
        if settings.sink == "pub":
            self._socket.subscribe(settings.key.encode())
        attach(self._socket, self._endpoint)
        self._changed = threading.Condition()
        self._chunks: list[Samples] = []
        self._wanted = self._held = self._next_position = self._frames = self._gaps = 0
        self._problem = ""
        self._has_other_vectors = False
        self._open = True
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def discard(self) -> None:
        time.sleep(self._settings.latency_s)

    def capture(self, count: int) -> Samples:
        with self._changed:
            # The chunk now being filled began before this call, so wait for it to pass.
            self._await_frame()
            self._chunks, self._held, self._wanted, self._gaps = [], 0, count, 0
            while self._held < count:
                if self._gaps > _MAX_GAPS:
                    raise ValueError(
                        f"the stream never has {count} samples without a gap; lower its rate or "
                        "bench.samples, and check sample_type and the sink's vector length"
                    )
                self._await_frame()
            samples = np.concatenate(self._chunks)[:count]
        if self._settings.sample_type == "int16":
            self.clipped = bool(np.abs(samples.view("f4")).max() >= _INT16_FULL_SCALE)
        return samples.T.copy() if self._channels > 1 else samples.ravel()

    def _await_frame(self) -> None:
        frames = self._frames
        if not self._changed.wait_for(lambda: self._frames > frames, _SILENCE_S):
            sink = f"ZMQ {self._settings.sink.upper()} Sink"
            hint = f"check that a flowgraph runs with a {sink} there, and its key"
            raise TimeoutError(f"no samples from {self._endpoint}: {self._problem or hint}")
        if self._has_other_vectors:
            length = self._channels * (2 if self._settings.sample_type == "int16" else 1)
            raise ValueError(
                f"the stream does not hold the {self._channels} channels of array.subarrays; "
                f"join them with Streams to Vector, and give the sink a vector length of {length}"
            )

    def _read(self) -> None:
        while self._open:
            try:
                frame = self._socket.recv_multipart()[-1]  # any key comes first
                self._take(read_chunk(frame, self._settings.sample_type))
            except zmq.Again:
                continue
            except PeerError as error:
                self._problem = str(error)

    def _take(self, chunk: Chunk) -> None:
        with self._changed:
            count, left_over = divmod(len(chunk.samples), self._channels)
            self._has_other_vectors |= left_over > 0
            position = self._next_position if chunk.offset is None else chunk.offset
            if self._held < self._wanted and not left_over:
                if position != self._next_position or not self._chunks:  # a capture has no gaps
                    self._chunks, self._held, self.position = [], 0, position
                    self._gaps += 1
                self._chunks.append(chunk.samples.reshape(count, self._channels))
                self._held += count
            self._next_position = position + count
            self._frames += 1
            self._changed.notify()

    def close(self) -> None:
        self._open = False
        self._reader.join()
        self._context.destroy(linger=0)
