"""Several channels from a GNU Radio sink, as a stream of vectors."""

import contextlib
import itertools
import struct
import threading

import numpy as np
import pytest
import zmq

from sdr_rbct import load_profile
from sdr_rbct.lab.drivers.gnuradio import GnuRadioStream
from sdr_rbct.profile.driver_settings import GnuRadioSettings


@contextlib.contextmanager
def stream_of(context, address, vector_length, tags):
    """Item n holds n + jc for channel c. The driver expects two channels."""
    socket, done = context.socket(zmq.PUSH), threading.Event()
    socket.sndtimeo = 100
    socket.bind(address)

    def flowgraph():
        for first in itertools.takewhile(lambda _: not done.wait(0.001), itertools.count(0, 101)):
            items = first + np.arange(101)[:, None] + 1j * np.arange(vector_length)
            header = struct.pack("<HBQQ", 0x5FF0, 1, first, 0) if tags else b""
            with contextlib.suppress(zmq.Again):
                socket.send(header + items.astype("<c8").tobytes())

    settings = GnuRadioSettings(endpoint=address, sink="push")
    with contextlib.closing(GnuRadioStream(load_profile("phaser-2ch"), settings)) as stream:
        (thread := threading.Thread(target=flowgraph)).start()
        try:
            yield stream
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize("tags", [False, True])
def test_each_channel_gets_a_row(context, addresses, tags):
    with stream_of(context, addresses[0], 2, tags) as stream:
        rows = stream.capture(300)
    assert rows.tolist() == (rows[0, 0].real + np.arange(300) + [[0], [1j]]).tolist()
    assert not tags or stream.position == rows[0, 0].real


def test_a_stream_of_one_channel_is_refused(context, addresses):
    with (
        stream_of(context, addresses[0], 1, tags=False) as stream,
        pytest.raises(ValueError, match=r"2 channels of array\.subarrays.*vector length of 2"),
    ):
        stream.capture(300)
