"""`--cluster`, on a real Dask cluster on loopback."""

import json
import os

import pytest

import sdr_rbct_emulator as emulator
from support.processes import PATIENCE_S, Process

TRACKER = """
import os, signal
from helper import STRIDE
from sdr_rbct.tracking.recursive.rbct import Rbct

class Mine(Rbct):
    made = 0

    def __init__(self, array):
        super().__init__(array, alpha=STRIDE)
        Mine.made += 1
        if os.environ.get("DOOMED") and Mine.made == 5:  # in the middle of a task
            os.kill(os.getpid(), signal.SIGKILL)
"""
DASK = "-m", "dask"
QUIET = "--host", "127.0.0.1", "--no-dashboard"


@pytest.fixture
def far(tmp_path_factory):
    """Starts a part of the cluster, in a folder that holds none of the user's files."""
    started = []

    def far(*arguments, **environment):
        folder = tmp_path_factory.mktemp("far")
        started.append(Process([*DASK, *arguments], folder, env=os.environ | environment))
        return started[-1]

    yield far
    for process in started:
        process.kill()


def test_a_cluster_gives_the_local_result_though_a_worker_dies(start, far, tmp_path, addresses):
    address, port = addresses[0], addresses[0].rpartition(":")[2]
    far("scheduler", *QUIET, "--port", port, "--dashboard-address", "127.0.0.1:0")
    worker = "worker", address, *QUIET, "--dashboard-address", "127.0.0.1:0", "--no-nanny"
    doomed = far(*worker, "--nthreads", 1, DOOMED="yes")
    (tmp_path / "mine.py").write_text(TRACKER)
    (tmp_path / "helper.py").write_text("STRIDE = 1.0")
    rows = [f"{angle}," + ",".join(["1,0"] * 32) for angle in range(-90, 91, 5)]
    (tmp_path / "flat.csv").write_text("\n".join(rows))
    flags = "--tracker", "mine:Mine", "--tracker", "predictive", "--trials", 6, "--slots", 150
    evaluate = "sdr-rbct-emulator", "evaluate", *flags, "--json"
    first = start(*evaluate, "--cluster", address)
    assert doomed.popen.wait(PATIENCE_S) == -9, first.log
    far(*worker, "--nthreads", 2)
    assert first.finish() == (local := start(*evaluate).finish())

    (tmp_path / "helper.py").write_text("STRIDE = 0.01")  # the same worker must see the edit
    edited = json.loads(start(*evaluate, "--cluster", address).finish())["rows"]
    assert edited[0]["capacity_share"]["value"] < 0.8
    assert edited[1] == json.loads(local)["rows"][1]
    faults = "--set", "array.response_file=flat.csv"
    start(*evaluate, *faults, "--cluster", address).finish()

    study = "paper-32", "blockage", ["predictive"], {"slots": [100]}, 2
    assert emulator.evaluate(*study, cluster=address) == emulator.evaluate(*study)


def test_a_wrong_address_is_refused(start):
    process = start("sdr-rbct-emulator", "reproduce", "--quick", "--cluster", "8786")
    process.finish(status=2)
    assert "write tcp://HOST:PORT" in process.log
