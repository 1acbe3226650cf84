"""Where the outputs of a live host go."""

from collections import deque
from collections.abc import Callable, Mapping

import msgspec

from bus.net.session import Session
from bus.port import Port
from bus.runners.device_thread import DeviceEvent, DeviceThread
from bus.topic import Envelope, Subscription


class LiveLink:
    def __init__(
        self,
        session: Session,
        ports: Mapping[str, Port] = {},
        vet_port: Callable[[Port], Port] | None = None,
        delays: Mapping[str, float] = {},
    ) -> None:
        """`delays` are as in `Service._delays`."""
        self._delays = delays
        self.device_events: deque[DeviceEvent] = deque()
        self._session = session
        self._ports = ports
        self._vet_port = vet_port or (lambda port: port)
        self._devices: dict[str, DeviceThread] = {}
        self._devices_started = False

    def send(self, envelope: Envelope) -> None:
        with self._session.lock:
            self._session.send(envelope.publication, envelope.sent, envelope.payload)

    def subscribe(self, subscription: Subscription) -> None:
        if delay := self._delays.get(subscription.pattern, self._delays.get("*")):
            subscription = msgspec.structs.replace(subscription, delay=delay)
        self._session.subscribe(subscription)

    def open_device(self, name: str, port: Port) -> None:
        if replaced := self._devices.get(name):
            replaced.stop()
            replaced.join()
        port = self._ports.get(name) or self._vet_port(port)
        device = DeviceThread(name, port, self.device_events, self._session.poller.wake)
        self._devices[name] = device
        if self._devices_started:
            device.start()

    def write_device(self, name: str, data: bytes) -> None:
        self._devices[name].write(data)

    def log(self, level: int, text: str) -> None:
        self._session.log.log(level, "%s", text)

    def start_devices(self) -> None:
        self._devices_started = True
        for device in self._devices.values():
            device.start()

    def close_devices(self) -> None:
        for device in self._devices.values():
            device.stop()
        for device in self._devices.values():
            device.join()
