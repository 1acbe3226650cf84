"""Carries a live service's journal to whichever recorders there are, and never waits for one.

Each batch is sent once, at best effort, and kept for a while. A recorder that sees a number ahead
of the one it needs asks for the rest. So start order, restarts and lost messages need no cases.
"""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Callable

from bus.errors import BusError, MessageError
from bus.message import Message, decoder_for, encode
from bus.recording.journal import JournalWriter, journal_topic
from bus.runners.host import Identity
from bus.topic import Envelope, Topic

PERIOD = 0.44
BATCH_BYTES = 512 * 1024
HISTORY_BYTES = 16 * 1024 * 1024
HISTORY_BATCHES = 120  # under a minute, so that a service's memory soon stops growing
_ANSWER_TIME = 0.1  # for a request, so that even a short run is recorded from its start


class JournalBatches(Message):
    """Consecutive batches, from number `first`. None before `oldest` can be sent again."""

    first: int
    oldest: int
    batches: list[bytes]


class Resend(Message):
    session: int
    first: int


def resend_topic(service: str) -> Topic[Resend]:
    return Topic(f"_resend/{service}", Resend)


class LiveJournal(JournalWriter):
    """The runner calls `poll` between inputs once `due` has come, and `close` at the end."""

    def __init__(
        self, identity: Identity, send: Callable[[Envelope], object], config: str = ""
    ) -> None:
        super().__init__(identity, config)
        name = identity.spec.name
        self.subscription = resend_topic(name).subscription()
        """What arrives for this goes to `hear`, not to the service."""
        self._send = send
        self._publication = journal_topic(name, JournalBatches).publication(name, identity.session)
        self._sequence = itertools.count(1)
        self._next_poll = -math.inf
        self._history: deque[bytes] = deque()
        self._history_bytes = 0
        self._wanted: int | None = None

    @property
    def due(self) -> float:
        return -math.inf if self.gathered_bytes > BATCH_BYTES else self._next_poll

    def hear(self, envelope: Envelope) -> None:
        with contextlib.suppress(MessageError):
            request = decoder_for(Resend)(envelope.payload)
            if request.session == self.identity.session:
                self._wanted = min(request.first, self._wanted or request.first)
                self._next_poll = min(self._next_poll, envelope.sent + _ANSWER_TIME)

    def poll(self, now: float, *, last: bool = False) -> None:
        """Sends a batch even if it is empty, which shows a late recorder what it has missed."""
        self._next_poll = now + PERIOD
        try:
            batch = self.finish_batch(now, last=last)
        except MessageError:
            self._history.clear()
            self._history_bytes = 0
            return
        self._keep(batch)
        wanted, self._wanted = self._wanted, None
        if wanted is not None and self._oldest <= wanted < self.batch_number:
            self._post(wanted, self._missed(wanted, BATCH_BYTES + len(batch)), now)
        self._post(self.batch_number, [batch], now)

    def close(self, now: float) -> None:
        self.poll(now, last=True)

    @property
    def _oldest(self) -> int:
        return self.batch_number + 1 - len(self._history)

    def _keep(self, batch: bytes) -> None:
        self._history.append(batch)
        self._history_bytes += len(batch)
        while len(self._history) > (1 if self._history_bytes > HISTORY_BYTES else HISTORY_BATCHES):
            self._history_bytes -= len(self._history.popleft())

    def _missed(self, first: int, room: int) -> list[bytes]:
        batches: list[bytes] = []
        for batch in itertools.islice(self._history, first - self._oldest, len(self._history) - 1):
            room -= len(batch)
            if batches and room < 0:
                break
            batches.append(batch)
        return batches

    def _post(self, first: int, batches: list[bytes], now: float) -> None:
        with contextlib.suppress(BusError):
            payload = encode(JournalBatches(first, self._oldest, batches))
            self._send(Envelope(self._publication, next(self._sequence), now, payload))
