"""The emulator in this process, against a real receiver in a second one."""

import contextlib
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sdr_rbct.reporting.errors import RunError
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.session import CommandedPlan
from sdr_rbct.wire.wire import Wire
from sdr_rbct_emulator.front_end.radio import EmulatedRadio
from sdr_rbct_emulator.front_end.server import Server
from sdr_rbct_emulator.front_end.trace import TRACE, Trace
from sdr_rbct_emulator.physics.channel import Channel

COMPILING_NOTICE = "The first run compiles each tracker, which can take a minute."
_WATCHED_SLOT_RATE_HZ = 100


def free_addresses(count: int) -> list[str]:
    with contextlib.ExitStack() as stack:
        listeners = [stack.enter_context(socket.socket()) for _ in range(count)]
        for listener in listeners:
            listener.bind(("127.0.0.1", 0))
        return [f"tcp://127.0.0.1:{listener.getsockname()[1]}" for listener in listeners]


@contextlib.contextmanager
def child(arguments: Sequence[str]) -> Iterator[Callable[[], None]]:
    """Run `sdr-rbct` with these arguments. Yields a function that raises if it has ended."""
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sdr_rbct", *arguments], stdout=output, stderr=output
        )

        def check() -> None:
            if process.poll():
                output.seek(0)
                raise RunError(f"sdr-rbct {arguments[0]} failed:\n{output.read()[-2000:]}")

        try:
            yield check
        finally:
            process.terminate()
            process.wait()


def run_against_receiver(
    channel: Channel,
    profile_name: str,
    tracker: str,
    shutdown: Shutdown,
    on_progress: Callable[[int], None] = lambda slot: None,
    monitor_at: str | None = None,
    loss_budget_db: float | None = None,
) -> Trace:
    """Run a channel's scenario on free endpoints: in lockstep, or slowly enough for a monitor."""
    pilots, commands = free_addresses(2)
    parts: list[Trace] = [np.empty(0, TRACE)]
    radio: EmulatedRadio[CommandedPlan] = EmulatedRadio(channel, parts.append)
    shared = ["--profile", profile_name, "--commands", commands]
    with contextlib.ExitStack() as stack:
        wire = Wire(Endpoint(True, pilots), Endpoint(False, commands))
        sockets = stack.enter_context(wire.open_front_end())
        commands_to_run = [["run", *shared, "--pilots", pilots, "--tracker", tracker]]
        if loss_budget_db is not None:
            commands_to_run[0] += ["--loss-budget-db", str(loss_budget_db)]
        if monitor_at:
            commands_to_run.append(["monitor", *shared, "--listen", monitor_at])
        checks = [stack.enter_context(child(arguments)) for arguments in commands_to_run]

        def on_tick() -> None:
            for check in checks:
                check()
            on_progress(radio.slot)

        profile, slots = channel.antenna.profile, channel.scenario.slots
        server = Server(profile, [radio], sockets, slots=slots, on_tick=on_tick)
        if monitor_at:
            server.run_clocked(shutdown, _WATCHED_SLOT_RATE_HZ)
        else:
            server.run_lockstep(shutdown)
    on_progress(radio.slot)
    radio.flush()
    return np.concatenate(parts)
