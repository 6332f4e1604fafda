"""The frames of GNU Radio's ZeroMQ stream sinks: samples, perhaps after a tag header."""

import struct
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.wire.messages import SAMPLE_BYTES, PeerError, describe_frame
from sdr_rbct.wire.pmt import PmtError, PmtReader

_MAGIC = struct.pack("<HB", 0x5FF0, 1)
_TAG_OFFSET_BYTES = 8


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
