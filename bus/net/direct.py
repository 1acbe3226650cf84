"""Messages between the processes of one host, which go straight to their subscribers.

Each process reads one socket, and has a `Link` to each other. Between two such processes all
topics go this way from the start, which keeps their order.
"""

import contextlib
import functools
import math
import mmap
import time
from collections.abc import Iterator
from typing import Any

import zmq

from bus.errors import InputError
from bus.net import wire
from bus.net.address import Endpoint, is_loopback
from bus.net.client_socket import ClientSocket
from bus.net.directory import BusFolder, Directory, Member
from bus.net.link import Link
from bus.net.outbox import BATCH_DELAY, LEASE, QueuedRecord, late
from bus.net.poller import POLLIN, Poller, Socket, readable
from bus.net.postponed import Postponed
from bus.net.receiver import Receiver
from bus.net.sender import Outgoing, Route, Sender
from bus.net.shared_memory import Arena, copy_out, map_offered
from bus.runners.delivery_rules import RateLimiter
from bus.topic import Publication, Subscription, least_separation

_COPIES_BYTES = 8 * 1024 * 1024
_EARLY = 0.9  # of a delay. A steady stream then takes its batch along, and needs no timer
_NOT_READ = 2  # no directory has an even number; a broker that has just started says to try again
_NOBODY = Member([], deep=False, holds_back_publishers=False)


class DirectPath:
    """The session's lock guards all of it. Making one raises OSError if the folder is unusable."""

    def __init__(
        self, folder: BusFolder, session: int, context: zmq.Context[Socket], poller: Poller
    ) -> None:
        self.folder = folder
        self.changes, self.changes_seen = folder.changes, -1
        self.sender: Sender | None = None
        """Set while this process sends directly."""
        self.ready_at = self.due = math.inf
        """From when `transmit` has more to send than `unsent`, and when to wake up for that."""
        self.unsent: dict[Link, None] = {}
        self._gathering: dict[Link, None] = {}
        self._session, self._context, self._poller = session, context, poller
        self._links: dict[int, Link] = {}
        self._through_broker: dict[str, float] = {}  # each pattern, and when it lapses
        self._run = 0
        self._postponed = Postponed(self.enqueue)
        self._arena: Arena | None = None
        self._may_share = True
        self._mapped: dict[int, tuple[int, mmap.mmap]] = {}
        self.socket: Socket = context.socket(zmq.PULL)
        self.socket.linger = self.socket.rcvhwm = 0  # each sender's window is the bound
        self.socket.maxmsgsize = wire.MAX_FRAME_BYTES
        try:
            self.socket.bind(f"ipc://{folder.socket(session)}")
        except zmq.ZMQError as error:
            self.socket.close()
            raise OSError(error.strerror) from None
        self.signal = [(self.socket, POLLIN)]
        """What the poller gives if nothing but this socket has input."""
        poller.items += self.signal

    # sending

    def begin(self, sender: Sender) -> None:
        """Takes over the sender's routing, with what it had queued for the broker."""
        if self.sender is not sender:
            self.end()
            self.sender, self.changes_seen = sender, -1
            self.refresh(catch_up=False)
            sender.route_by(self)
        for link in self._links.values():
            link.forget_copies()

    def end(self) -> None:
        if self.sender:
            self.sender.route_by(None)
        for session in list(self._links):
            self._drop(session, linger_ms=200)
        self.sender = None

    def route(self, publication: Publication) -> Route:
        topic, links = publication.topic, []
        for link in self._links.values():
            if covering := [s for s in link.member.subscriptions if s.covers(topic)]:
                separation = min(s.network_separation for s in covering)
                delay = min(s.delay for s in covering)
                if link.member.deep:
                    delay = max(delay, BATCH_DELAY)
                elif publication.reliable:
                    delay = 0.0
                links.append((link, 0.0 if publication.reliable else separation, delay))
        wanted = any(Subscription(pattern).covers(topic) for pattern in self._through_broker)
        return Route(links, wanted)

    def put(self, route: Route, queued: QueuedRecord) -> None:
        for link, separation, delay in route.links:
            if separation:
                stream = queued.data.stream
                limiter = link.limiters.get(stream) or RateLimiter(separation)
                link.limiters[stream] = limiter
                self._postponed.offer(limiter, link, queued, queued.data.sent)
                self._find_next()
                continue
            if queued.reliable:
                queued.awaited_by += link.member.holds_back_publishers
            if not link.offer(queued) or not delay:
                self.unsent[link] = None
            elif delay < link.delay:
                link.delay, link.ready_at = delay, link.sent_at + _EARLY * delay
                link.due = min(link.due, queued.data.sent + delay)
                self._gathering[link] = None
                self._find_next()

    def enqueue(self, link: Link, queued: QueuedRecord) -> None:
        link.offer(queued)
        self.unsent[link] = None

    def enqueue_all(self, link: Link, records: list[QueuedRecord]) -> None:
        for queued in records:
            link.offer(queued)
        self.unsent[link] = None

    def transmit(self, now: float, flush: bool = False) -> None:
        """With `flush`, also what the links have gathered."""
        unsent, gathering = self.unsent, self._gathering
        if times_change := now >= self.ready_at or flush:
            if now >= self._postponed.ready_at:
                self._postponed.poll(now)
            for link in gathering:
                if flush or now >= link.ready_at or now >= link.due:
                    unsent[link] = None
        for link in unsent:
            link.transmit(now)
            if link in gathering:
                del gathering[link]
                link.delay = link.ready_at = link.due = math.inf
                times_change = True
        unsent.clear()
        if times_change:
            self._find_next()

    def _find_next(self) -> None:
        ready_at, due = self._postponed.ready_at, self._postponed.due
        for link in self._gathering:
            if link.ready_at < ready_at:
                ready_at = link.ready_at
            if link.due < due:
                due = link.due
        self.ready_at, self.due = ready_at if ready_at < due else due, due

    def copies(self) -> Iterator[wire.Copies]:
        """For the broker to hold, so that what was flushed no longer depends on this process."""
        for session, link in self._links.items():
            records: list[wire.Declare | wire.Data | wire.Latched] = []
            size, declare = 0, None
            for queued in link.copies():
                if queued.declare is not declare:
                    records.append(declare := queued.declare)
                    size += len(declare.publication.schema)
                records.append(queued.data)
                size += len(queued.data.payload) + 64
                if size > _COPIES_BYTES:
                    yield wire.Copies(session, records)
                    records, size, declare = [], 0, None
            if records:
                yield wire.Copies(session, records)

    def queues(self) -> dict[int, tuple[int, int]]:
        """For each subscriber that is behind, how many messages wait and how many were dropped."""
        counts = {s: (len(k.queue), k.dropped) for s, k in self._links.items()}
        return {session: pair for session, pair in counts.items() if any(pair)}

    # the directory

    def refresh(self, catch_up: bool = True) -> None:
        """Reads the directory, if it has changed."""
        if self.changes[0] == self.changes_seen:
            return
        self.changes_seen = self.changes[0]
        if self.sender is None or (directory := self.folder.read()) is None:
            return
        self.sender.end_batch()
        self._drop_absent(directory)
        self._through_broker.update(dict.fromkeys(directory.through_broker, math.inf))
        for session, member in directory.members.items():
            link = self._links.get(session)
            before = link.member if link else _NOBODY
            if link is None:
                connect = functools.partial(self._connect, session)
                link = self._links[session] = Link(self._session, member, connect, self._own_arena)
            link.expires = math.inf
            if member != before:
                link.member = member
                while link.limiters:
                    self._postponed.release(link.limiters.popitem()[1])
                for stream in self.sender.streams() if catch_up else ():
                    self._catch_up(link, before, stream)
        self._ask_again()
        self.sender.forget_routes()

    def tidy(self) -> None:
        """Call it now and then."""
        now = time.monotonic()
        lapsed = [session for session, link in self._links.items() if link.expires <= now]
        unwanted = [pattern for pattern, until in self._through_broker.items() if until <= now]
        for session in lapsed:
            self._drop(session)
        for pattern in unwanted:
            del self._through_broker[pattern]
        if self.sender and (lapsed or unwanted):
            self.sender.forget_routes()
        self._ask_again()
        if not readable(self.socket):
            self._mapped = {n: kept for n, kept in self._mapped.items() if kept[0] in self._links}

    def _ask_again(self) -> None:
        for link in self._links.values():
            link.ask_again()
            self.unsent[link] = None

    def _drop_absent(self, directory: Directory) -> None:
        """A new broker has yet to hear from most processes, so they are given time."""
        if directory.run != self._run:
            self._run, lapse = directory.run, time.monotonic() + LEASE
            self._through_broker = {p: min(t, lapse) for p, t in self._through_broker.items()}
            for link in self._links.values():
                link.expires = min(link.expires, lapse)
        self._through_broker = {p: t for p, t in self._through_broker.items() if t < math.inf}
        for session, link in list(self._links.items()):
            if session not in directory.members and link.expires == math.inf:
                self._drop(session)

    def _catch_up(self, link: Link, before: Member, stream: Outgoing) -> None:
        """The broker's latched value or history may lack what was on its way there."""
        publication = stream.declare.publication
        covering = [s for s in link.member.subscriptions if s.covers(publication.topic)]
        if covering and least_separation(before.subscriptions, publication.topic) is None:
            for data in stream.recent(any(subscription.history for subscription in covering)):
                self.enqueue(link, late(stream.declare, data))

    def _drop(self, session: int, linger_ms: int = 0) -> None:
        if self.sender:
            self.sender.end_batch()
        link = self._links.pop(session)
        self.unsent.pop(link, None)
        self._gathering.pop(link, None)
        self._postponed.forget(link)
        self._release(link, link.reliable_records())
        if link.holds_slots and self._arena:  # it may only be stopped, and read them later
            self._arena.close()
            self._arena = None
        link.close(linger_ms)

    def _release(self, link: Link, arrived: list[QueuedRecord]) -> None:
        if self.sender and link.member.holds_back_publishers:
            self.sender.release(arrived)

    def _connect(self, session: int) -> Socket:
        socket = self._context.socket(zmq.PUSH)
        socket.linger = socket.sndhwm = 0
        socket.connect(f"ipc://{self.folder.socket(session)}")
        return socket

    def _own_arena(self) -> Arena | None:
        if self._arena is None and self._may_share:
            try:
                self._arena = Arena()
            except OSError:
                self._may_share = False
        return self._arena

    # receiving

    def handle(self, record: Any, receiver: Receiver) -> None:
        """Acts on any record but `Data`. Comparing types is several times quicker than `match`."""
        kind = type(record)
        if kind is wire.Shared:
            # It is missing only if its publisher left long ago, and then counts as lost.
            if mapped := self._mapped.get(record.arena):
                receiver.take(copy_out(mapped[1], record, receiver.may_split))
        elif kind is wire.Declare:
            receiver.declare(record, direct=True)
        elif kind is wire.Skip:
            receiver.skip(record)
        else:
            self._handle_for_link(kind, record)

    def _handle_for_link(self, kind: type, record: Any) -> None:
        self.refresh()
        if (link := self._links.get(record.session)) is None:
            return
        if kind is wire.AckRequest:
            link.control.append(wire.LinkAck(self._session, record.link, record.count))
        elif kind is wire.LinkAck and record.link == link.number:
            if arrived := link.acknowledge(record.count):
                self._release(link, arrived)
            if not link.blocked:
                return
        elif kind is wire.Offer and (memory := map_offered(record)):
            self._mapped[record.arena] = record.session, memory
            link.control.append(wire.Mapped(self._session, record.arena))
        elif kind is wire.Mapped:
            link.mapped = record.arena
        self.unsent[link] = None

    def close(self, linger_ms: int) -> None:
        for session in list(self._links):
            self._drop(session, linger_ms)
        if self._arena:
            self._arena.close()
        self._poller.items.remove(self.signal[0])
        self.socket.close()
        with contextlib.suppress(OSError):
            self.folder.socket(self._session).unlink()
        self.folder.close()


def open_direct_path(
    present: DirectPath | None, session: int, broker: ClientSocket, poller: Poller
) -> tuple[DirectPath | None, int]:
    """The path, if the broker that has just answered keeps a directory here, and its number."""
    if present is None:
        try:
            endpoint = Endpoint.parse(broker.address.replace("//localhost:", "//127.0.0.1:"))
            if not is_loopback(endpoint.host):
                return None, 0
            folder = BusFolder(str(endpoint), create=False)
        except (OSError, InputError):
            return None, _NOT_READ
        try:
            present = DirectPath(folder, session, broker.context, poller)
        except OSError:
            folder.close()
            return None, _NOT_READ
    directory = present.folder.read()
    return present, directory.run if directory else _NOT_READ
