"""A virtual bench's end of the line to its drivers."""

import struct
from collections.abc import Iterator

import numpy as np
import zmq

from sdr_rbct.numerics.dtypes import Codes, Samples
from sdr_rbct.profile.loading import Profile
from sdr_rbct_emulator.virtual_bench.calls import (
    MAX_CAPTURE_SAMPLES,
    BenchCall,
    Standing,
    Verb,
    array_shape,
)


class Switchboard:
    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], profile: Profile) -> None:
        self.socket: zmq.Socket[bytes] = context.socket(zmq.ROUTER)
        self.profile = profile
        self.address = f"tcp://127.0.0.1:{self.socket.bind_to_random_port('tcp://127.0.0.1')}"

    def calls(self) -> Iterator[tuple[bytes, BenchCall]]:
        """Each sound call that is waiting, after its caller."""
        while self.socket.poll(0):
            caller, *_, frame = self.socket.recv_multipart()
            try:
                call = self._checked(BenchCall.unpacked(frame))
            except (ValueError, struct.error) as error:
                self.reply(caller, str(error).encode(), Standing.REFUSED)
            else:
                yield caller, call

    def _checked(self, call: BenchCall) -> BenchCall:
        profile = self.profile
        if call.verb == Verb.OPEN and call.payload != array_shape(profile):
            raise ValueError(f"the bench's profile is another, of {array_shape(profile).decode()}")
        if call.verb == Verb.CAPTURE and not 0 < call.length <= MAX_CAPTURE_SAMPLES:
            raise ValueError(f"a capture must hold 1 to {MAX_CAPTURE_SAMPLES} samples")
        if call.verb in (Verb.QUEUE, Verb.QUEUE_FAR):
            codes, end = (
                queued_codes(call),
                profile if call.verb == Verb.QUEUE else profile.transmitter,
            )
            if not end or len(codes) != end.elements or codes.max() >= end.states:
                raise ValueError("these codes are for another profile")
        return call

    def reply(
        self, caller: bytes, body: bytes | Samples, standing: Standing = Standing.DONE
    ) -> None:
        self.socket.send(caller, zmq.SNDMORE)
        self.socket.send(standing.value, zmq.SNDMORE)
        self.socket.send(body if isinstance(body, bytes) else body.data, copy=False)


def queued_codes(call: BenchCall) -> Codes:
    return np.frombuffer(call.payload, "<u2")
