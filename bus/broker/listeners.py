"""The broker's listening sockets, and who is let in through them."""

import logging
from collections import Counter
from typing import NamedTuple

import zmq
from zmq.utils import z85

from bus.errors import BusError
from bus.net.address import Endpoint, is_loopback
from bus.net.client_socket import HEARTBEAT_MS, LINK_TIMEOUT_MS
from bus.net.keys import BrokerKey
from bus.net.outbox import WINDOW_FRAMES
from bus.net.poller import NOBLOCK, SNDMORE, Socket, events_of, readable, send
from bus.net.wire import MAX_FRAME_BYTES

log = logging.getLogger("dragonbus.broker")
_NO_HANDSHAKE = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL


class RefusalLog:
    """Counts each no, and logs them ever more rarely, so that a flood cannot fill a disk."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    def note(self, cause: str, text: str) -> None:
        self.counts[cause] += 1
        if (count := self.counts[cause]) <= 16 or count.bit_count() == 1:
            printable = text if text.isprintable() else ascii(text)
            log.warning("refused (%s, %d so far): %.500s", cause, count, printable)


class Connection(NamedTuple):
    """One connection. The key is part of it, since a peer can choose its own ZeroMQ identity."""

    listener: "Listener"
    identity: bytes
    key_name: str


class Listener:
    """`remote` says whether all who enter count as other hosts; None decides by their address."""

    def __init__(
        self,
        context: zmq.Context[Socket],
        endpoint: Endpoint,
        key: BrokerKey | None,
        remote: bool | None,
    ) -> None:
        self.endpoint = endpoint
        self.key = key
        self._remote = remote
        self._frame: zmq.Frame | None = None
        router = self.socket = context.socket(zmq.ROUTER)
        router.linger = 100
        router.router_mandatory = True
        router.maxmsgsize = MAX_FRAME_BYTES
        router.sndhwm = router.rcvhwm = 8 * WINDOW_FRAMES
        router.ipv6 = endpoint.is_ipv6
        if remote is not False:  # a local process that is merely stopped keeps its name
            router.heartbeat_ivl, router.heartbeat_timeout = HEARTBEAT_MS, LINK_TIMEOUT_MS
        if key:
            router.curve_server, router.curve_secretkey = True, key.secret.encode()
            router.zap_domain = b"dragonbus"
        self.monitor = router.get_monitor_socket(_NO_HANDSHAKE | zmq.EVENT_DISCONNECTED)
        try:
            router.bind(str(endpoint))
        except zmq.ZMQError as error:
            hint = "; is a broker running already?" if error.errno == zmq.EADDRINUSE else ""
            cause = zmq.strerror(error.errno or 0)
            raise BusError(f"cannot listen on {endpoint}: {cause}{hint}") from None

    def receive(self) -> tuple[tuple["Listener", bytes, str], bytes | memoryview]:
        """A route, as a plain tuple for speed, and a frame: empty if it had several parts."""
        receive = self.socket.recv
        identity = receive(NOBLOCK)
        frame = self._frame = receive(NOBLOCK, copy=False)
        connection = (self, identity, str(frame.get("User-Id")) if self.key else "")
        if not frame.more:
            return connection, frame.buffer
        while receive(NOBLOCK, copy=False).more:
            pass
        return connection, b""

    def last_sender_is_remote(self) -> bool:
        if self._remote is not None:
            return self._remote
        address = str(self._frame.get("Peer-Address")) if self._frame is not None else ""
        return not (is_loopback(address) or address == self.endpoint.host)

    def send(self, identity: bytes, frame: bytes) -> bool:
        """False if the peer is gone, or has left far more unread than its window allows."""
        try:
            send(self.socket, identity, SNDMORE | NOBLOCK)
        except zmq.ZMQError:
            return False
        send(self.socket, frame, NOBLOCK)
        return True

    def read_events(self, refusals: RefusalLog) -> None:
        for event in events_of(self.monitor):
            if event & _NO_HANDSHAKE:
                cause = "no key, or a key for another broker" if self.key else "not a plain client"
                refusals.note("handshake", f"a connection to {self.endpoint}: {cause}")


class ZapAuthenticator:
    """Answers ZeroMQ's question whether a key is known (ZAP, RFC 27)."""

    def __init__(self, context: zmq.Context[Socket], key: BrokerKey, refusals: RefusalLog) -> None:
        self._names = {z85.decode(grant.public): name for name, grant in key.clients.items()}
        self._refusals = refusals
        self.socket = context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")

    def answer(self) -> None:
        while readable(self.socket):
            version, request, _, address, _, _, *credentials = self.socket.recv_multipart()
            name = self._names.get(b"".join(credentials))
            if name is None:
                self._refusals.note("unknown key", f"a connection from {address.decode()}")
            status = b"400" if name is None else b"200"
            self.socket.send_multipart([version, request, status, b"", (name or "").encode(), b""])
