"""A monitor for a browser to look at."""

import asyncio
import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from dragonbus.monitor.server import running


@contextlib.contextmanager
def monitor_thread(*arguments: Any, **options: Any) -> Iterator[str]:
    """`running` on a thread of its own, on any port unless one is given. Gives the address."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    monitor = running(*arguments, **{"port": 0, **options})
    thread.start()
    try:
        url = asyncio.run_coroutine_threadsafe(monitor.__aenter__(), loop).result()
        try:
            yield url
        finally:
            asyncio.run_coroutine_threadsafe(monitor.__aexit__(None, None, None), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
