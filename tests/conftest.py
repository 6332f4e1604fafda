import pytest
import zmq
from hypothesis import settings

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct_emulator.demo import free_addresses
from support.peer import Peer
from support.processes import Process

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
