import signal

import pytest


@pytest.mark.parametrize(("limits", "status"), [([], 0), (["--max-loss-db", "1"], 1)])
def test_a_signal_fails_a_gate_but_not_a_service(start, endpoints, limits, status):
    emulator = start(
        "sdr-rbct-emulator",
        "serve",
        "--profile",
        "paper-32",
        "--scenario",
        "paper-static",
        *endpoints,
        *limits,
    )
    emulator.wait_for_log("serving").popen.send_signal(signal.SIGTERM)
    emulator.finish(status)
    assert ("stopped before the end" in emulator.log) == bool(status)
