"""Follows a live bus."""

import asyncio
import contextlib
from collections import deque
from pathlib import Path

from bus import BusError, Client, Envelope, InputError, Topic
from bus.message import M
from dragonbus.config.topic import ROBOT_CONFIG, RobotConfig
from dragonbus.monitor.bus_snapshot import BusSnapshot
from dragonbus.monitor.event_history import EventHistory
from dragonbus.monitor.feed import Feed, Status
from dragonbus.monitor.setup import Setup, setup_from
from dragonbus.monitor.standard_topics import read

_MOST_WAITING = 50_000
_MOST_STEPS = 200
_REGISTRY_PERIOD = 1.0
_REGISTRY_TIMEOUT = 10.0
_POLL = 0.1
_RETRY = 2.0


class LiveFeed(Feed):
    """Each connection gets a new client and a new snapshot.

    So a restarted robot inherits nothing: no command that was meant for the old one is resent,
    and no latched value of the old one stays on the page.
    """

    def __init__(self, address: str | None, key: Path | None) -> None:
        super().__init__()
        self._address, self._key = address, key
        self._refusal = ""
        self._arrivals: deque[Envelope] = deque(maxlen=_MOST_WAITING)
        self._following = False
        self.client = self._new_client()

    def advance(self, needs_history: bool = False) -> None:
        if not self._following:
            return
        self.now = self.client.now
        for _ in range(len(self._arrivals)):
            envelope = self._arrivals.popleft()
            if envelope.publication.topic == ROBOT_CONFIG.name:
                offered = read(envelope, RobotConfig)
                self.setup = setup_from(offered.text if offered else "")
            else:
                self.snapshot.hear(envelope)
                self.events.hear(envelope, min(envelope.sent, self.now))
        del self.events.steps[:-_MOST_STEPS]

    def status(self) -> Status:
        address = self.client.address
        if not (self._following and self.client.connected):
            trouble = self._refusal or f"No robot answers at {address}"
            return Status(address, trouble, "No robot is connected")
        if self.registry and self.registry.competition:
            return Status(address, locked="Competition mode")
        return Status(address, locked="" if self.client.may_publish else "This key may only watch")

    def publish(self, topic: Topic[M], message: M, strength: int = 0) -> None:
        self.require_control()
        self.client.publish(topic, message, strength=strength)

    def require_control(self) -> None:
        if locked := self.status().locked:
            raise BusError(f"{locked}: the controls are off")

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self._follow()
                except (BusError, InputError) as error:
                    await self._wait_after_refusal(error)
                await self._reconnect()
        finally:
            self.client.close()

    async def _wait_after_refusal(self, error: Exception) -> None:
        self._refusal = str(error)
        await asyncio.sleep(_RETRY)

    async def _reconnect(self) -> None:
        await asyncio.to_thread(self.client.close)
        self._arrivals.clear()
        while True:
            try:
                self.client = await asyncio.to_thread(self._new_client)
                return
            except (BusError, InputError) as error:  # the key file may have gone
                await self._wait_after_refusal(error)

    def _new_client(self) -> Client:
        client = Client("monitor", self._address, self._key, wait=None, observer=True)
        with contextlib.suppress(BusError):  # `_follow` finds the refusal
            for pattern in ("*", ROBOT_CONFIG.name):
                client.subscribe_raw(pattern, self._arrivals.append)
        return client

    async def _follow(self) -> None:
        client = self.client
        while not client.connected:
            client.check()
            await asyncio.sleep(_POLL)
        # The registry comes first, because it says whether the controls may be on.
        self.registry = await asyncio.to_thread(client.registry, _REGISTRY_TIMEOUT)
        self.snapshot, self.events, self.setup = BusSnapshot(), EventHistory(), Setup()
        self.now = client.now  # a robot that has rebooted counts from zero again
        self._following, self._refusal = True, ""
        asking = asyncio.create_task(self._keep_registry())
        try:
            while client.connected and client.now >= self.now and not asking.done():
                self.advance()
                await asyncio.sleep(_POLL)
        finally:
            self._following = False
            asking.cancel()

    async def _keep_registry(self) -> None:
        """Ends when the broker stops answering."""
        client = self.client
        with contextlib.suppress(BusError):
            while True:
                await asyncio.sleep(_REGISTRY_PERIOD)
                self.registry = await asyncio.to_thread(client.registry, _REGISTRY_TIMEOUT)
