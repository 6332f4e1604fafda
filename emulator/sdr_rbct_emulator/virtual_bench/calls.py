"""What a virtual bench and its drivers say to each other. Both come from one install."""

import enum
import struct
import time
from typing import NamedTuple, Self

from sdr_rbct.profile.loading import Profile

HISTORY_S = 1.0  # samples that are older are lost
MAX_CAPTURE_SAMPLES = 1 << 24
_HEADER = struct.Struct("<Bqq")


class Verb(enum.IntEnum):
    OPEN = 0  # answered by a packed `WallClock`, or by nothing if the stream keeps its own time
    QUEUE = 1
    NOW = 2
    CAPTURE = 3
    CLOSE = 4
    QUEUE_FAR = 5


class Standing(bytes, enum.Enum):
    """The first frame of a reply."""

    DONE = b"done"
    WAITING = b"waiting"  # the second frame says for what, if the stream stands still
    REFUSED = b"refused"


class BenchCall(NamedTuple):
    verb: int
    position: int = 0
    length: int = 0
    payload: bytes = b""

    def packed(self) -> bytes:
        return _HEADER.pack(self.verb, self.position, self.length) + self.payload

    @classmethod
    def unpacked(cls, frame: bytes) -> Self:
        verb, position, length = _HEADER.unpack_from(frame)
        return cls(verb, position, length, frame[_HEADER.size :])


class WallClock(NamedTuple):
    """A sample count that every process on this host reads alike, with no round trip."""

    started_s: float
    rate_hz: float

    def now(self) -> int:
        return int((time.monotonic() - self.started_s) * self.rate_hz)

    def wait_until(self, position: int) -> None:
        while (ahead := position - self.now()) > 0:
            time.sleep(ahead / self.rate_hz)

    def packed(self) -> bytes:
        return struct.pack("<dd", *self)

    @classmethod
    def unpacked(cls, frame: bytes) -> Self:
        return cls(*struct.unpack("<dd", frame))


def array_shape(profile: Profile) -> bytes:
    """What both sides' profiles must agree on."""
    return f"{profile.elements} × {profile.states} states, {profile.channels} channels".encode()
