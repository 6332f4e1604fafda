import pytest

from sdr_rbct_emulator.front_end.local_run import free_addresses
from support.browser import open_browser


@pytest.fixture(scope="session")
def shared_browser():
    with open_browser() as browser:
        yield browser


@pytest.fixture
def browser(shared_browser):
    shared_browser.get_log("browser")  # empties it
    yield shared_browser
    shared_browser.get("about:blank")


@pytest.fixture
def page_at():
    return free_addresses(1)[0].removeprefix("tcp://")
