"""One browser tab's conversation with the server.

A tab gets an update only when it has drawn the ones before, and an update holds only what is
newest. So nothing queues up for a stalled tab, and no other tab waits for it.
"""

import asyncio
import functools
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

import msgspec

from bus import BusError, Envelope
from bus.json_form import to_json
from bus.recording.reader import topic_filter
from dragonbus.monitor import requests, traffic, views
from dragonbus.monitor.bus_snapshot import BusSnapshot
from dragonbus.monitor.controls import Controls
from dragonbus.monitor.feed import Feed
from dragonbus.monitor.live import LiveFeed
from dragonbus.monitor.playback import Playback
from services.topics import FRAME
from sim.topics import SCENE

UNDRAWN_UPDATES = 3

_PERIOD = 1 / 40
_SLOW_PERIOD = 0.25
_RECENT_STEPS = 60

_SLOW: dict[str, Callable[[Feed], object]] = {
    "panel": views.panel,
    "own": views.own_topics,
    "processes": traffic.process_rows,
    "traffic": traffic.topic_rows,
    "steps": lambda feed: feed.events.steps_until(feed.now, _RECENT_STEPS),
}
# What each is made from, and how.
_DERIVED: dict[str, tuple[Callable[[Feed], object], Callable[[Feed], object]]] = {
    "echoes": (views.scans, views.echoes),
    "drift": (lambda feed: (feed.snapshot.newest.get(SCENE.name),), views.drift),
}
_graphviz = ThreadPoolExecutor(1, "graphviz")


class Tab:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._notices: deque[str] = deque(maxlen=3)
        self._controls = Controls(feed, self._notify) if isinstance(feed, LiveFeed) else None
        self._undrawn = 0
        self._drawn = asyncio.Event()
        self._snapshot: BusSnapshot | None = None
        self._sent_topics: dict[str, Envelope] = {}
        self._sent_sections: dict[str, bytes] = {}
        self._sources: dict[str, object] = {}
        self._set_watch(requests.Watch())

    def hear(self, text: str | bytes) -> None:
        try:
            self._handle(requests.decode_request(text))
        except (msgspec.MsgspecError, BusError, RecursionError) as error:
            self._notify(str(error))

    def close(self) -> None:
        if self._controls:
            self._controls.release()

    async def send_updates(self, send: Callable[[bytes], Awaitable[object]]) -> None:
        while True:
            while self._undrawn >= UNDRAWN_UPDATES:
                self._drawn.clear()
                await self._drawn.wait()
            began = time.monotonic()
            if update := await self._update(began):
                self._undrawn += 1
                await send(update)
            await asyncio.sleep(max(0.002, began + _PERIOD - time.monotonic()))

    def _notify(self, notice: str) -> None:
        if notice not in self._notices:
            self._notices.append(notice)

    def _set_watch(self, watch: requests.Watch) -> None:
        self._watch, self._wants = watch, topic_filter(watch.topics)
        self._own: list[str] = []
        self._slow_due = -math.inf

    def _handle(self, request: requests.Request) -> None:
        feed = self._feed
        if isinstance(request, requests.Ack):
            self._undrawn = max(0, self._undrawn - 1)
            self._drawn.set()
        elif isinstance(request, requests.Watch):
            self._set_watch(request)
        elif isinstance(request, requests.Seek | requests.Play):
            if not isinstance(feed, Playback):
                raise BusError("Only a recording has a timeline")
            if isinstance(request, requests.Seek):
                feed.seek(request.time)
            else:
                feed.play(request.playing, request.speed)
        elif self._controls:
            self._controls.handle(request)
        else:
            raise BusError("A recording: the controls are off")

    async def _update(self, clock: float) -> bytes | None:
        feed = self._feed
        diagram = await self._diagram()
        before = feed.now
        feed.advance(needs_history=bool(self._watch.plots))
        anew, self._snapshot = feed.snapshot is not self._snapshot, feed.snapshot
        if anew:
            self._sent_topics.clear()
            self._sources = {"landmarks": self._sources.get("landmarks")}
        slow = anew or clock >= self._slow_due
        sections = {**self._prompt_sections(), **diagram}
        if slow:
            self._slow_due = clock + _SLOW_PERIOD
            sections |= self._slow_sections()
        changed = self._changed_sections(sections)
        topics = self._changed_topics(slow)
        playing = isinstance(feed, Playback) and feed.now != before
        if not (slow or playing or changed or topics or self._notices):
            return None
        head = {"now": feed.now, "anew": anew, "notices": list(self._notices)}
        self._notices.clear()
        return msgspec.json.encode({**head, "sections": changed, "topics": topics})

    async def _diagram(self) -> dict[str, object]:
        topic, chart = self._watch.chart or ("", "")
        layout = self._feed.snapshot.newest.get(topic)
        if layout is None or not self._is_new("diagram", (layout, chart)):
            return {}
        draw = functools.partial(views.diagram, layout, chart)
        return {"diagram": await asyncio.get_running_loop().run_in_executor(_graphviz, draw)}

    def _prompt_sections(self) -> dict[str, object]:
        feed = self._feed
        steady = {"status": feed.status(), "setup": feed.setup, "landmarks": feed.landmarks()}
        sections: dict[str, object] = {k: v for k, v in steady.items() if self._is_new(k, v)}
        for name, (source, derive) in _DERIVED.items():
            if name in self._watch.sections and self._is_new(name, source(feed)):
                sections[name] = derive(feed)
        return sections

    def _slow_sections(self) -> dict[str, object]:
        feed, watch = self._feed, self._watch
        sections = {name: _SLOW[name](feed) for name in _SLOW if name in watch.sections}
        sections["plots"] = [views.series(feed.snapshot, feed.now, *plot) for plot in watch.plots]
        self._own = views.own_topics(feed) if "own" in sections else []
        if self._controls and FRAME.name in watch.topics:
            self._controls.ask_for_frames()
        return sections

    def _is_new(self, section: str, source: object) -> bool:
        known, self._sources[section] = self._sources.get(section), source
        return known is not source and known != source

    def _changed_sections(self, sections: dict[str, object]) -> dict[str, msgspec.Raw]:
        changed = {}
        for name, content in sections.items():
            text = to_json(content)
            if self._sent_sections.get(name) != text:
                self._sent_sections[name], changed[name] = text, msgspec.Raw(text)
        return changed

    def _changed_topics(self, slow: bool) -> dict[str, msgspec.Raw]:
        changed = {}
        for name, envelope in self._feed.snapshot.newest.items():
            wanted = self._wants(name) or (slow and name in self._own)
            if wanted and self._sent_topics.get(name) is not envelope:
                self._sent_topics[name] = envelope
                changed[name] = msgspec.Raw(views.shown(envelope))
        return changed
