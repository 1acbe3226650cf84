"""The broker's loop."""

import threading
import time
from pathlib import Path
from typing import Self

import zmq

from bus import heartbeat
from bus.broker.introductions import Introductions, open_folder
from bus.broker.listeners import Listener, RefusalLog, ZapAuthenticator, log
from bus.broker.protocol import BrokerProtocol
from bus.broker.routing import Router
from bus.broker.settings import BrokerSettings
from bus.broker.store import Store
from bus.errors import InputError
from bus.net.address import Endpoint, bus_address, current_domain, domain_address, is_loopback
from bus.net.keys import BROKER_FILE, BrokerKey, read_key
from bus.net.poller import Poller, Socket, readable, stopped_by_signals

_FRAMES_PER_TURN = 64
_DEFAULTS = BrokerSettings()


class Broker:
    """The process in the middle of a live bus, to which all services and clients connect.

    It listens at `address` as soon as it is made. Call `run`, or use it in a `with` block, which
    runs it on a thread of its own. A later broker keeps this one's latched values if it has the
    same `store` folder, or if this one was killed while a process of this host stayed on the bus.
    """

    def __init__(
        self,
        address: str | None = None,
        settings: BrokerSettings = _DEFAULTS,
        store: Path | None = None,
    ) -> None:
        self.address = bus_address(address)
        self._refusals = RefusalLog()
        self._store: Store | None = None
        self._introductions: Introductions | None = None
        self._context: zmq.Context[Socket] = zmq.Context()
        self._poller = Poller()
        self._listeners: list[Listener] = []
        self._authenticator: ZapAuthenticator | None = None
        self._stopping = False
        self._thread = threading.Thread(target=self.run, name="broker", daemon=True)
        try:
            self._open(settings)
            # Only once the address is ours, or the directory could be another broker's.
            main = self._listeners[0]
            direct = settings.direct and main.key is None and is_loopback(main.endpoint.host)
            folder = open_folder(str(main.endpoint)) if direct else None
            lasting = store is not None
            store = store or (folder.path if folder else None)
            self._store = Store(store, lasting) if store else None
            router = Router(self._store)
            self._introductions = Introductions(folder, router)
            self._protocol = BrokerProtocol(
                settings.competition, self._refusals, time.monotonic(), router, self._introductions
            )
        except BaseException:
            self._close()
            raise

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._thread.join()

    def stop(self) -> None:
        """Makes `run` return. It may be called from any thread."""
        self._stopping = True
        self._poller.wake()

    def run(self) -> None:
        """Passes messages on until `stop` is called. It blocks."""
        protocol, poller, clock = self._protocol, self._poller, time.monotonic
        listeners = {poller.watch(listener.socket): listener for listener in self._listeners}
        self._handle_events()
        try:
            while not self._stopping:
                # Asking a socket is dear, so a lone frame is passed on before asking for more.
                backed_up = [listener for listener in self._listeners if readable(listener.socket)]
                heartbeat.beat()
                sleep = 0.0 if backed_up else min(protocol.due - clock(), heartbeat.PERIOD)
                for number, _ in poller.wait(sleep):
                    if listener := listeners.get(number):
                        self._receive_frame(listener)
                    else:
                        self._handle_events()
                for listener in backed_up:
                    for _ in range(_FRAMES_PER_TURN):
                        if not self._receive_frame(listener):
                            break
                protocol.flush(clock())
        finally:
            self._close()

    def _receive_frame(self, listener: Listener) -> bool:
        try:
            connection, frame = listener.receive()
        except zmq.Again:
            return False
        self._protocol.receive(connection, frame, time.monotonic())
        return True

    def _handle_events(self) -> None:
        """Deals with all that is not traffic."""
        if self._authenticator:
            self._authenticator.answer()
        for listener in self._listeners:
            if readable(listener.monitor):
                listener.read_events(self._refusals)
                self._protocol.connection_ended(time.monotonic())

    def _open(self, settings: BrokerSettings) -> None:
        key = None
        if settings.keys:
            path = Path(settings.keys).expanduser()
            key = read_key(path / BROKER_FILE if path.is_dir() else path, BrokerKey)
            self._authenticator = ZapAuthenticator(self._context, key, self._refusals)
            self._poller.watch(self._authenticator.socket)
        main = Endpoint.parse(self.address).resolved()
        if not is_loopback(main.host):
            try:
                settings.require_protection(self.address)
            except ValueError as error:
                raise InputError(str(error)) from None
            self._add_listener(main, key, None)
        elif key and not settings.listen and self.address != domain_address(current_domain()):
            # With no `listen` address, the keys can only be meant for the main one.
            self._add_listener(main, key, None)
        else:
            self._add_listener(main, None, False)
        if settings.listen:
            self._add_listener(Endpoint.parse(settings.listen).resolved(), key, True)

    def _add_listener(self, endpoint: Endpoint, key: BrokerKey | None, remote: bool | None) -> None:
        listener = Listener(self._context, endpoint, key, remote)
        self._listeners.append(listener)
        self._poller.watch(listener.monitor)
        if key or remote is False:
            log.info("listening on %s%s", endpoint, ", for holders of a key" if key else "")
        else:
            log.warning("listening on %s with no keys: anyone there can drive the robot", endpoint)

    def _close(self) -> None:
        for listener in self._listeners:
            listener.socket.disable_monitor()
        self._context.destroy(linger=100)
        self._poller.close()
        if self._store:
            self._store.close()
        if self._introductions:
            self._introductions.close()


def serve_broker(
    settings: BrokerSettings = _DEFAULTS, address: str | None = None, store: Path | None = None
) -> None:
    """Runs a broker until SIGTERM or SIGINT."""
    broker = Broker(address, settings, store)
    with stopped_by_signals(broker.stop):
        broker.run()
