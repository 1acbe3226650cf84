"""A client's socket. Each connection gets a new one, so nothing old is sent on a new link."""

import math
import os
import time
from pathlib import Path

import zmq

from bus.errors import BusError, InputError
from bus.net.address import Endpoint, bus_address, current_domain, domain_address
from bus.net.keys import ClientKey, read_key
from bus.net.poller import NOBLOCK, Poller, Socket, events_of, send
from bus.net.wire import MAX_FRAME_BYTES

HEARTBEAT_MS = 500
LINK_TIMEOUT_MS = 2000
RETRY = 0.1
_MOST_BROKEN_HANDSHAKES = 3
_REJECTED = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_EVENTS = _REJECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED


class ClientSocket:
    def __init__(self, address: str | None, key: Path | None, poller: Poller) -> None:
        self.address = bus_address(address)
        own_bus = self.address == domain_address(current_domain())  # which never asks for a key
        if key is None and os.environ.get("DRAGONBUS_KEY") and not own_bus:
            key = Path(os.environ["DRAGONBUS_KEY"])
        self._key = read_key(key, ClientKey) if key else None
        self._poller = poller
        self.context: zmq.Context[Socket] = zmq.Context()
        self.socket: Socket | None = None
        """Set while a connection stands."""
        self.socket_number = self.monitor_number = -1
        self.due = 0.0
        """When to call `connect`, by the local clock."""
        self._may_want_key = not own_bus
        self._broken_handshakes = 0
        self._pair: tuple[Socket, Socket] | None = None

    def connect(self) -> None:
        dealer = self.context.socket(zmq.DEALER)
        dealer.linger = dealer.sndhwm = dealer.rcvhwm = 0  # the outbox's window is the bound
        dealer.maxmsgsize = MAX_FRAME_BYTES
        dealer.reconnect_ivl = int(RETRY * 500)  # ZeroMQ adds up to as much again
        dealer.connect_timeout = HEARTBEAT_MS
        dealer.handshake_ivl = dealer.heartbeat_timeout = LINK_TIMEOUT_MS
        dealer.heartbeat_ivl = HEARTBEAT_MS
        dealer.ipv6 = Endpoint.parse(self.address).is_ipv6
        if self._key:
            dealer.curve_serverkey = self._key.broker.encode()
            dealer.curve_publickey = self._key.public.encode()
            dealer.curve_secretkey = self._key.secret.encode()
        monitor = dealer.get_monitor_socket(_EVENTS, f"inproc://events-{time.monotonic_ns()}")
        self._pair, self.due = (dealer, monitor), math.inf
        self.monitor_number = self._poller.watch(monitor)
        try:
            dealer.connect(self.address)
        except zmq.ZMQError as error:
            raise InputError(f"bus address {self.address}: {error.strerror}") from None

    def update(self) -> None:
        """Reads the news of the connection, and sets or clears `socket`."""
        if self._pair is None:
            return
        dealer, monitor = self._pair
        for event in list(events_of(monitor)):
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.socket, self._broken_handshakes, self._may_want_key = dealer, 0, False
                self.socket_number = self._poller.watch(dealer)
            elif event & _REJECTED:
                raise BusError(self._rejection)
            else:
                self._broken_handshakes += self.socket is None
                self.disconnect()
                # A broker that cannot decrypt a greeting hangs up without a word.
                if self._may_want_key and self._broken_handshakes == _MOST_BROKEN_HANDSHAKES:
                    raise BusError(f"{self._rejection}; or it is not a working broker")
                return

    def send(self, frame: bytes) -> None:
        try:
            if self.socket is not None:
                send(self.socket, frame, NOBLOCK)
        except zmq.Again:
            pass  # the connection has just ended, as `update` will find

    @property
    def _rejection(self) -> str:
        if self._key is None:
            return f"the broker at {self.address} wants a key: give --key FILE or DRAGONBUS_KEY"
        return f"the broker at {self.address} does not accept this key"

    def disconnect(self, linger_ms: int = 0) -> None:
        if self._pair is not None:
            dealer, monitor = self._pair
            if self.socket is not None:
                self._poller.forget(dealer)
            self._poller.forget(monitor)
            dealer.disable_monitor()
            monitor.close(0)
            dealer.close(linger_ms)
        self._pair = self.socket = None
        self.socket_number = self.monitor_number = -1
        self.due = time.monotonic() + RETRY * min(1 + self._broken_handshakes, 5)

    def close(self) -> None:
        self.disconnect(200 if self.socket else 0)
        self.context.term()
