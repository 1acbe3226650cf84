import os

import pytest

from bus import Broker, private_address
from tests.dragonbus.monitor.browser import monitor_thread
from tests.dragonbus.monitor.rig import Pages, standing_robot
from tools.browser import NO_BROWSER, chromium, find_chromium


@pytest.fixture
def address():
    return private_address()


@pytest.fixture
def robot(address):
    with Broker(address), standing_robot(address) as standing:
        yield standing


@pytest.fixture
def url(address, robot):
    with monitor_thread(address=address) as found:
        yield found


@pytest.fixture(scope="module")  # while it lasts, its thread can run no other event loop
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(NO_BROWSER)
    with chromium() as started:
        yield started


@pytest.fixture
def pages(browser):
    """Opens pages. The test fails if one of them logs an error or asks another host."""
    opened = Pages(browser)
    yield opened
    opened.close()
    assert opened.errors == []
