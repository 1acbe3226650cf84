"""Serves the page, and a WebSocket to each tab."""

import asyncio
import contextlib
import functools
import logging
import os
import signal
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from aiohttp import WSMsgType, web

from bus import InputError, heartbeat
from dragonbus.monitor.access import Access
from dragonbus.monitor.feed import Feed
from dragonbus.monitor.live import LiveFeed
from dragonbus.monitor.playback import OpenRecording, Playback
from dragonbus.monitor.tab import Tab

DEFAULT_PORT = 7480

_PAGE = Path(__file__).with_name("page")
_ALIASES = {"": "index.html", "panel": "panel.html"}
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_LARGEST_REQUEST = 64 * 1024
_HEARTBEAT = 30.0
_CLOSE_TIMEOUT = 0.3

log = logging.getLogger("dragonbus.monitor")


class _Site:
    def __init__(self, new_feed: Callable[[], Feed]) -> None:
        self._new_feed = new_feed
        files = (path for path in _PAGE.rglob("*") if path.suffix in _TYPES)
        self._files = {path.relative_to(_PAGE).as_posix(): path for path in files}

    async def file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        path = self._files.get(_ALIASES.get(name, name))
        if path is None:
            raise web.HTTPNotFound
        return web.Response(
            body=path.read_bytes(),
            content_type=_TYPES[path.suffix],
            charset="utf-8",
            headers=_HEADERS,
        )

    async def websocket(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(
            timeout=_CLOSE_TIMEOUT,
            heartbeat=_HEARTBEAT,
            compress=False,
            max_msg_size=_LARGEST_REQUEST,
        )
        await socket.prepare(request)
        tab = Tab(self._new_feed())
        sending = asyncio.create_task(_send_updates(tab, socket))
        try:
            async for message in socket:
                if message.type is WSMsgType.TEXT:
                    tab.hear(message.data)
        finally:
            tab.close()
            sending.cancel()
        return socket


async def _send_updates(tab: Tab, socket: web.WebSocketResponse) -> None:
    try:
        await tab.send_updates(lambda update: socket.send_str(update.decode()))
    except ConnectionError:
        pass
    except Exception:
        log.exception("a tab could not be updated")
    await socket.close()


@contextlib.asynccontextmanager
async def _feeds(
    file: Path | None, address: str | None, key: Path | None
) -> AsyncIterator[Callable[[], Feed]]:
    if file is not None:
        recording = OpenRecording(file)
        reading = asyncio.create_task(asyncio.to_thread(recording.read_events))
        try:
            yield functools.partial(Playback, recording)
        finally:
            recording.closing.set()
            await reading
    else:
        feed = LiveFeed(address, key)
        following = asyncio.create_task(feed.run())
        try:
            yield lambda: feed
        finally:
            following.cancel()
            feed.client.close()


async def _listen(runner: web.AppRunner, host: str, port: int | None) -> int:
    """With no port given, it takes the usual one or else any."""
    try:
        await web.TCPSite(runner, host, DEFAULT_PORT if port is None else port).start()
    except (OSError, UnicodeError) as error:
        if port is None:
            return await _listen(runner, host, 0)
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else error
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None
    return int(runner.addresses[0][1])


@contextlib.asynccontextmanager
async def running(
    file: Path | None = None,
    *,
    address: str | None = None,
    key: Path | None = None,
    host: str = "127.0.0.1",
    port: int | None = None,
    token: str | None = None,
) -> AsyncIterator[str]:
    """A monitor of the recording `file`, or else of the bus. It gives the page's address."""
    access = Access(host, token)
    async with _feeds(file, address, key) as new_feed:
        site = _Site(new_feed)
        app = web.Application(middlewares=[access.check])
        app.add_routes([web.get("/socket", site.websocket), web.get("/{name:.*}", site.file)])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSE_TIMEOUT)
        await runner.setup()
        try:
            yield access.url(await _listen(runner, access.host, port))
        finally:
            await runner.cleanup()


def serve(monitor: contextlib.AbstractAsyncContextManager[str]) -> None:
    """Prints the address of what `running` gives, and keeps it alive until SIGINT or SIGTERM."""

    async def main() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with monitor as url:
            print(f"Monitor: {url}", flush=True)
            while not stop.is_set():
                heartbeat.beat()
                await asyncio.sleep(heartbeat.PERIOD)

    asyncio.run(main())
