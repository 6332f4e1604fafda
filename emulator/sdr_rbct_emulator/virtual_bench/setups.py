"""Each kind of virtual bench: the profile keys that reach it, and the loop that serves it."""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, cast

import zmq

from sdr_rbct.running import Shutdown
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.wire import Wire
from sdr_rbct_emulator.virtual_bench.answering import Switchboard
from sdr_rbct_emulator.virtual_bench.beacon import Beacon
from sdr_rbct_emulator.virtual_bench.combiner import Combiner
from sdr_rbct_emulator.virtual_bench.real_time import Sender, serve_in_real_time
from sdr_rbct_emulator.virtual_bench.relay import Relay
from sdr_rbct_emulator.virtual_bench.stage import Stage
from sdr_rbct_emulator.virtual_bench.streaming import SAMPLE_RATE_HZ, StreamingBench
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys
from sdr_rbct_emulator.virtual_bench.zmq_radio import ModemPort, TransmitterPort

ZmqContext: TypeAlias = zmq.Context[zmq.Socket[bytes]]
_CELL_FFT_SIZE = 512


class BenchSetup(NamedTuple):
    bench_keys: dict[str, object]
    serve: Callable[[Shutdown], None]


def _driver(name: str, address: str) -> dict[str, object]:
    driver = f"sdr_rbct_emulator.virtual_bench:{name}"
    return {"kind": "custom", "driver": driver, "options": {"endpoint": address}}


def _bench_keys(board: Switchboard, rate_hz: float, is_timed: bool) -> dict[str, object]:
    """With a far array, its steering is under `transmitter`."""
    kind = "Timed" if is_timed else "Untimed"
    far = {"transmitter": _driver(f"{kind}VirtualTransmitter", board.address)}
    return {
        **(far if board.profile.transmitter else {}),
        "steering": _driver(f"{kind}VirtualSteering", board.address),
        "capture": _driver(f"{kind}VirtualCapture", board.address),
        "sample_rate_hz": rate_hz,
        "settle_s": 0,
    }


def streaming_setup(context: ZmqContext, stage: Stage, commands: Endpoint) -> BenchSetup:
    bench, beams, stream = StreamingBench(stage), context.socket(zmq.REP), context.socket(zmq.PUB)
    beams_at, stream_at = (
        f"tcp://127.0.0.1:{one.bind_to_random_port('tcp://127.0.0.1')}" for one in (beams, stream)
    )

    def serve(stop: Shutdown) -> None:
        with Wire(None, commands).open_front_end() as sockets:
            watcher = threading.Thread(target=bench.watch, args=(sockets, stop))
            watcher.start()
            try:
                bench.serve(beams, stream, stop)
            finally:
                stop.request()
                watcher.join()

    keys = {
        "steering": _driver("VirtualSteering", beams_at),
        "capture": {"kind": "gnuradio", "endpoint": stream_at, "latency_s": 0.01},
        "sample_rate_hz": SAMPLE_RATE_HZ,
    }
    return BenchSetup(keys, serve)


def real_time_setup(
    context: ZmqContext,
    stage: Stage,
    rate_hz: float | None,
    cell: VirtualCellKeys | None,
    is_timed: bool,
) -> BenchSetup:
    rate_hz = rate_hz or (_CELL_FFT_SIZE * cell.spacing_hz if cell else SAMPLE_RATE_HZ)
    profile = stage.profile
    sender: Sender = (
        VirtualCell(cell, rate_hz, profile.carrier_hz) if cell else Beacon(profile.pilot, rate_hz)
    )
    board, combiner = Switchboard(context, profile), Combiner(stage, rate_hz)
    serve = functools.partial(serve_in_real_time, combiner, sender, board)
    return BenchSetup(_bench_keys(board, rate_hz, is_timed), serve)


def with_faulty_driver(setup: BenchSetup, role: str, driver: str, size: float | None) -> BenchSetup:
    """`driver` is a module of this package, a colon and a class."""
    sound = cast(dict[str, Any], setup.bench_keys[role])
    options = sound["options"] | ({} if size is None else {"size": repr(size)})
    faulty = sound | {"driver": f"sdr_rbct_emulator.virtual_bench.{driver}", "options": options}
    return setup._replace(bench_keys=setup.bench_keys | {role: faulty})


def stack_setup(
    context: ZmqContext, stage: Stage, rate_hz: float, transmitter: Endpoint, modem: Endpoint
) -> BenchSetup:
    ports = TransmitterPort(context, transmitter, rate_hz), ModemPort(context, modem)
    board = Switchboard(context, stage.profile)
    relay = Relay(Combiner(stage, rate_hz), *ports, board)
    return BenchSetup(_bench_keys(board, rate_hz, is_timed=True), relay.serve)
