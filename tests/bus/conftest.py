import contextlib

import pytest

from bus import Client, private_address
from tests.bus.support import TIMEOUT, Processes, new_broker


@pytest.fixture
def address():
    return private_address()


@pytest.fixture
def broker(address):
    with new_broker(address) as running:
        yield running


@pytest.fixture
def connect(address):
    """Makes clients, and closes them afterwards."""
    with contextlib.ExitStack() as stack:

        def make(name="client", to=address, **options):
            return stack.enter_context(Client(name, to, **{"wait": TIMEOUT, **options}))

        yield make


@pytest.fixture
def processes():
    with contextlib.closing(Processes()) as started:
        yield started
