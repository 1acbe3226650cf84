"""Which of this machine's TCP ports are free, and which are served."""

import contextlib
import random
import socket
from collections.abc import Iterator

from bus import InputError
from bus.net.address import Endpoint, is_loopback


def free_ports() -> Iterator[int]:
    """Below the range of outgoing connections, which could take a port before its server does."""
    for port in random.SystemRandom().sample(range(10_000, 32_000), 200):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        yield port
    raise InputError("no loopback port is free")


def is_local(address: str) -> bool:
    host = Endpoint.parse(address).host
    return host == "0.0.0.0" or is_loopback(host)


def is_served(address: str) -> bool:
    """Whether something listens at this `HOST:PORT` of this machine."""
    if is_local(address):
        host, port = Endpoint.parse(address)
        with contextlib.suppress(OSError), socket.create_connection((host.strip("[]"), port), 1):
            return True
    return False
