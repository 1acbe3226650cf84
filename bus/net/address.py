"""Where a bus is."""

import hashlib
import ipaddress
import os
import re
import secrets
import socket
import sys
from typing import NamedTuple

from bus.errors import InputError

DEFAULT_DOMAIN = "default"
_DEFAULT_ADDRESS = "tcp://127.0.0.1:7450"
_ADDRESS = re.compile(r"(?:tcp://)?(\[[0-9a-f:.]+\]|[a-z0-9_.-]{1,253}|\*):([0-9]{1,5})/?")


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    @classmethod
    def parse(cls, address: str) -> "Endpoint":
        found = _ADDRESS.fullmatch(address.strip().lower())
        if not found or not 0 < int(found[2]) < 65536:
            raise InputError(f"bus address {address[:80]!r} is not of the form tcp://HOST:PORT")
        return cls(found[1].replace("*", "0.0.0.0"), int(found[2]))

    def resolved(self) -> "Endpoint":
        """With a number for a host, as listening needs."""
        try:
            return self if self.is_ipv6 else Endpoint(socket.gethostbyname(self.host), self.port)
        except (OSError, UnicodeError):
            raise InputError(f"bus address {self}: no host is named {self.host}") from None

    @property
    def is_ipv6(self) -> bool:
        return self.host.startswith("[")


def is_loopback(host: str) -> bool:
    if host == "localhost":
        return True
    try:
        return ipaddress.ip_address(host.strip("[]").removeprefix("::ffff:")).is_loopback
    except ValueError:
        return False


def current_domain() -> str:
    """The name in DRAGONBUS_DOMAIN. Buses of different domains do not hear each other."""
    name = os.environ.get("DRAGONBUS_DOMAIN", "").strip() or DEFAULT_DOMAIN
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}", name):
        raise InputError(f"DRAGONBUS_DOMAIN {name[:80]!r} must be 1 to 64 letters, digits or . _ -")
    return name


def domain_address(domain: str) -> str:
    """Where that domain's broker listens on this machine."""
    if domain == DEFAULT_DOMAIN:
        return _DEFAULT_ADDRESS
    a, b, c, *rest = hashlib.sha256(domain.encode()).digest()
    # Linux answers on all of 127/8, which makes a clash of two names all but impossible.
    host = f"127.{1 + a % 254}.{b}.{1 + c % 254}" if sys.platform == "linux" else "127.0.0.1"
    return f"tcp://{host}:{20000 + int.from_bytes(rest) % 12000}"  # below the ephemeral ports


def private_address() -> str:
    """Returns a new random address on this computer, for a bus of its own, as in a test."""
    return domain_address(secrets.token_hex())


def bus_address(given: str | None = None) -> str:
    """Returns the broker's address: `given`, else DRAGONBUS_URL, else the current domain's."""
    chosen = given or os.environ.get("DRAGONBUS_URL") or domain_address(current_domain())
    return str(Endpoint.parse(chosen))
