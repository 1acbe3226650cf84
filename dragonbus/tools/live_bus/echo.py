"""What `echo` prints."""

import math
import sys
from typing import Any

import msgspec

from bus import Envelope, MessageError
from bus.json_form import to_json
from bus.message import decoder_for
from dragonbus.support.terminal import printable
from dragonbus.tools.live_bus.run_limit import RunLimit


class Echo:
    """Prints messages, a line each."""

    def __init__(self, count: int | None, as_json: bool, limit: RunLimit) -> None:
        self.remaining = math.inf if count is None else count
        self.unreadable = 0
        self._as_json = as_json
        self._limit = limit

    def show(self, envelope: Envelope) -> None:
        if self.remaining <= 0:
            return
        try:
            data = to_json(decoder_for(Any)(envelope.payload))
        except (MessageError, TypeError):
            self.unreadable += 1
            return
        source = envelope.publication
        if self._as_json:
            head = {"topic": source.topic, "time": envelope.sent, "publisher": source.publisher}
            fields = {**head, "seq": envelope.seq, "data": msgspec.Raw(data)}
            line = msgspec.json.encode(fields).decode()
        else:
            origin = f"{source.publisher}#{envelope.seq}"
            line = printable(f"{envelope.sent:.3f}  {source.topic}  {origin}  {data.decode()}")
        self.remaining -= 1
        try:
            print(line, flush=True)
        except BrokenPipeError:
            sys.stdout, self.remaining = None, 0  # the reader has had enough
        if self.remaining <= 0:
            self._limit.stop()
