import logging
import os
import subprocess
import sys

import pytest
import zmq
from hypothesis import settings

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.tracking.baselines import BASELINES
from sdr_rbct_emulator.front_end.local_run import free_addresses
from support.peer import Peer
from support.processes import Process

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

WARM_UP = """
import sys
from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.receiver.startup import warm_up
from sdr_rbct_emulator.evaluation.contenders import Contender
array = PhasedArray(load_profile("paper-32"))
for name in sys.argv[1:]:
    contender = Contender.parse(name)
    warm_up(lambda: contender.tracker_class()(array, **dict(contender.settings)))
"""


def pytest_sessionstart(session):
    """Fill the kernels' cache once, or every worker and child process would compile them."""
    if not hasattr(session.config, "workerinput"):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        shares = ["predictive,loss_budget_db=0.2"], ["rbct", *BASELINES]
        for child in [
            subprocess.Popen([sys.executable, "-c", WARM_UP, *names]) for names in shares
        ]:
            child.wait()


@pytest.fixture(autouse=True)
def plain_logger():
    """A command that runs in this process sets the logger's level, which must not outlast it."""
    yield
    logger = logging.getLogger("sdr_rbct")
    logger.setLevel(logging.NOTSET)
    logger.handlers.clear()


@pytest.fixture(scope="session")
def paper():
    return PhasedArray(load_profile("paper-32"))


@pytest.fixture
def start(tmp_path):
    """Starts one of our commands, and kills it when the test ends."""
    started = []

    def start(*arguments, **options):
        started.append(Process(arguments, tmp_path, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()


@pytest.fixture
def addresses():
    return free_addresses(2)


@pytest.fixture
def endpoints(addresses):
    return ["--pilots", addresses[0], "--commands", addresses[1]]


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


@pytest.fixture
def peer(context, addresses):
    return Peer(context, *addresses)
