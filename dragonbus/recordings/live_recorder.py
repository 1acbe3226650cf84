"""Records a live bus: for the robot's own recorder process, and for `dragonbus record`."""

import contextlib
import functools
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from bus import BusError, Client, heartbeat
from bus.recording import About
from bus.recording.disk_budget import MEGABYTE, new_path
from bus.recording.file_format import JOURNAL_PREFIX
from bus.recording.live_journal import Resend, resend_topic
from bus.recording.reader import topic_filter
from bus.recording.recorder import FLUSH_PERIOD, Recorder
from bus.recording.settings import RecorderSettings
from bus.topic import Envelope
from dragonbus.config import Config
from dragonbus.recordings.sending_order import BATCH_DELAY, SendingOrder
from dragonbus.support.signals import stop_signal
from services.topics import HEALTH, Health

EVERYTHING = ("*", f"{JOURNAL_PREFIX}*")

_LINGER = 0.5  # for the last batches of services that are stopped together with the recorder
_FLUSH_TIMEOUT = 2.0
_SYNC_PERIOD = 1.0
_logger = logging.getLogger("dragonbus.recorder")


def run_recorder(config: Config, address: str | None = None, *, key: Path | None = None) -> None:
    """The robot's own recorder: records until SIGTERM or SIGINT, and shows a health lamp."""
    settings = config.section(RecorderSettings)
    about = About.now("live", config.match.seed, config.to_json())
    with (
        stop_signal() as stop,
        Client("recorder", address, key=key, wait=None, observer=True, deep=True) as client,
    ):
        while not client.connected:
            client.check()
            if stop.wait(0.02):
                return
        path = new_path(settings, config.name)
        _logger.info("recording to %s", path)
        record(client, path, about, settings, stop, report=_Lamp(client).show, delay=BATCH_DELAY)


def record(
    client: Client,
    path: Path,
    about: About,
    settings: RecorderSettings,
    stop: threading.Event,
    *,
    report: Callable[[Recorder], object],
    patterns: Sequence[str] = EVERYTHING,
    duration: float = math.inf,
    delay: float = 0.0,
) -> Recorder:
    """Records until `stop` is set. `report` is called at the start and after each flush.

    Publishers may gather their messages for `delay` seconds, up to `BATCH_DELAY`.
    """

    def ask(service: str, request: Resend) -> None:
        client.publish(resend_topic(service), request)

    began = client.now
    recorder = Recorder(path, about, settings, ask, began)
    in_order = SendingOrder(recorder, began)

    def hear(is_taken: Callable[[str], bool], envelope: Envelope) -> None:
        if not is_taken(envelope.publication.topic):  # by an earlier pattern
            in_order.hear(envelope, client.now)

    def keep_synced() -> None:
        while not stop.wait(_SYNC_PERIOD):
            recorder.sync()

    threading.Thread(target=keep_synced, name="fsync", daemon=True).start()
    try:
        for place, pattern in enumerate(patterns):
            callback = functools.partial(hear, topic_filter(patterns[:place]))
            client.subscribe_raw(pattern, callback, delay=delay)
        _catch_up(client)
        end = time.monotonic() + duration
        report(recorder)
        while (left := end - time.monotonic()) > 0 and not stop.wait(min(FLUSH_PERIOD, left)):
            client.check()
            heartbeat.beat()
            in_order.flush(client.now)
            report(recorder)
        time.sleep(_LINGER if stop.is_set() else 0)
        _catch_up(client)
    finally:
        stop.set()
        in_order.close(client.now)
    return recorder


def _catch_up(client: Client) -> None:
    """Waits until the broker knows our subscriptions, and has handed over all that it holds."""
    with contextlib.suppress(BusError):
        client.flush(_FLUSH_TIMEOUT if client.connected else 0.0)


class _Lamp:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._fault: str | None = None

    def show(self, recorder: Recorder) -> None:
        if recorder.fault != self._fault:
            self._fault = recorder.fault
            _logger.warning("%s: %s", recorder.path, self._fault or "recording again")
        if recorder.fault:
            lamp = Health("recorder", "red", f"not recording: {recorder.fault}")
        elif recorder.budget.warning:
            lamp = Health("recorder", "yellow", recorder.budget.warning)
        else:
            size = recorder.size / MEGABYTE
            lamp = Health("recorder", "green", f"{recorder.path.name}, {size:.0f} MB")
        with contextlib.suppress(BusError):
            self._client.publish(HEALTH, lamp)
