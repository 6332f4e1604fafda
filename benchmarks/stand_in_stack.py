"""A stand-in for an LTE stack on the ZeroMQ radio: 1.4 MHz of OFDM, with a PSS every 5 ms.

It is not LTE. Its data is uncoded 16-QAM, a subframe counts only if every symbol is right, and the
modem takes its timing from the count of samples.

    python benchmarks/stand_in_stack.py tcp://127.0.0.1:2000 tcp://127.0.0.1:2001
"""

import itertools
import sys
import threading
from collections.abc import Iterable, Iterator

import numpy as np
import zmq

RATE_HZ, SUBFRAME, HALF_FRAME = 1.92e6, 1920, 5
_SIZE, _PREFIXES = 128, [10, 9, 9, 9, 9, 9, 9] * 2
_BINS = np.r_[-36:0, 1:37]
_BODIES = (np.cumsum(_PREFIXES) + _SIZE * np.arange(14))[:, None] + np.arange(_SIZE)
_REFERENCE_SYMBOLS, _PSS_SYMBOL = [0, 4, 7, 11], 6
_SCALE = 430  # for an RMS near 90, as srsRAN's examples have


def _half_frame() -> tuple[np.ndarray, np.ndarray]:
    """Its grid, as (subframes, symbols, subcarriers), and where in that the data is."""
    levels = np.random.default_rng(0).choice([-3.0, -1, 1, 3], (HALF_FRAME, 14, 72, 2))
    grid, is_data = levels.view(complex)[..., 0], np.ones((HALF_FRAME, 14, 72), bool)
    grid[:, _REFERENCE_SYMBOLS, ::6] *= 10**0.5 / abs(grid[:, _REFERENCE_SYMBOLS, ::6])
    is_data[:, _REFERENCE_SYMBOLS, ::6] = is_data[0, _PSS_SYMBOL] = False
    n = np.delete(np.arange(63), 31)  # TS 36.211, 6.11.1.1, for identity 0
    grid[0, _PSS_SYMBOL] = np.pad(10**0.5 * np.exp(-25j * np.pi * n * (n + 1) / 63), 5)
    return grid, is_data


_GRID, _IS_DATA = _half_frame()


def half_frame_samples() -> np.ndarray:
    spectra = np.zeros((HALF_FRAME * 14, _SIZE), complex)
    spectra[:, _BINS] = _GRID.reshape(-1, len(_BINS))
    symbols = zip(np.fft.ifft(_SCALE * spectra), itertools.cycle(_PREFIXES))
    return np.concatenate([np.r_[body[-prefix:], body] for body, prefix in symbols]).astype("<c8")


def decoded(samples: np.ndarray) -> list[bool]:
    """For each subframe of a half frame. The gain is interpolated between reference symbols."""
    grid = np.fft.fft(samples.reshape(HALF_FRAME, SUBFRAME)[:, _BODIES])[..., _BINS]
    gains = (grid[:, _REFERENCE_SYMBOLS, ::6] / _GRID[:, _REFERENCE_SYMBOLS, ::6]).mean(axis=2)
    gains = np.array([np.interp(range(14), _REFERENCE_SYMBOLS, one) for one in gains])[..., None]
    errors = grid / np.where(gains == 0, 1, gains) - _GRID
    is_wrong = _IS_DATA & (np.maximum(abs(errors.real), abs(errors.imag)) >= 1)
    return (~is_wrong.any(axis=(1, 2))).tolist()


def replies() -> Iterable[np.ndarray]:
    """A subframe each. As srsRAN's is, the first is rubbish."""
    subframes = itertools.cycle(half_frame_samples().reshape(HALF_FRAME, SUBFRAME))
    return itertools.chain(
        [np.resize(np.complex64([np.nan, 1e38]), next(subframes).shape)], subframes
    )


def transmit(address: str, sent: Iterable[np.ndarray]) -> None:
    socket = zmq.Context.instance().socket(zmq.REP)
    socket.bind(address)
    for samples in sent:
        socket.recv()
        socket.send(samples)


def received(address: str, count: int) -> Iterator[np.ndarray]:
    socket, held = zmq.Context.instance().socket(zmq.REQ), bytearray()
    socket.connect(address)
    while True:
        while len(held) < 8 * count:
            socket.send(b"\xff")
            held += socket.recv()
        yield np.frombuffer(held[: 8 * count], "<c8")
        del held[: 8 * count]


if __name__ == "__main__":
    threading.Thread(target=transmit, args=(sys.argv[1], replies()), daemon=True).start()
    results = itertools.chain.from_iterable(map(decoded, received(sys.argv[2], 9600)))
    for second in itertools.count(1):
        print(f"second {second}: {sum(itertools.islice(results, 1000))} of 1000", flush=True)
