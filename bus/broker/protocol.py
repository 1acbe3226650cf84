"""The broker's side of the protocol: who may join, and what each record leads to."""

import math
from typing import Any

from bus.broker.introductions import Introductions
from bus.broker.listeners import Connection, RefusalLog, log
from bus.broker.listing import list_processes, list_topics
from bus.broker.routing import Router
from bus.broker.state import Peer
from bus.errors import BusError
from bus.net import wire
from bus.net.outbox import BATCH_DELAY, LEASE, LOCAL_WINDOW_BYTES, REMOTE_WINDOW_BYTES, Acknowledger
from bus.registry import Registry
from bus.topic import Subscription

MAX_PROCESSES = 1000
_RECLAIM_TIME = 0.3  # in which running services reclaim their names from a restarted broker


class _HelloRefused(Exception):
    def __init__(self, cause: str, reason: str, retry_for: float = 0.0) -> None:
        self.cause, self.reason, self.retry_for = cause, reason, retry_for


class BrokerProtocol:
    def __init__(
        self,
        competition: bool,
        refusals: RefusalLog,
        now: float,
        router: Router,
        introductions: Introductions,
    ) -> None:
        self._competition = competition
        self._refusals = refusals
        self._started = now
        self._router, self._introductions = router, introductions
        self._by_connection: dict[Any, Peer] = {}
        self._by_session: dict[tuple[int, bool], Peer] = {}
        self._early_sessions: set[int] = set()
        self._roster_changed = False
        self._probe_times: list[float] = []
        self._cleanup_due = math.inf
        self._batching: dict[Peer, None] = {}
        self._batch_due = math.inf

    @property
    def due(self) -> float:
        return min(self._router.postponed.due, self._cleanup_due, self._batch_due)

    def receive(self, connection: Any, frame: bytes | memoryview, now: float) -> None:
        peer = self._by_connection.get(connection)
        try:
            records = wire.decode_upward(frame)
        except wire.MALFORMED as error:
            self._report_refusal(peer, "malformed", f"a frame that cannot be read: {error}")
            return
        if peer is None:
            peer = self._handle_hello(Connection(*connection), records, now)
            if peer is None:
                return
        peer.last_heard = now
        streams, forward = peer.streams, self._router.forward
        count = 0
        for record in records:
            try:
                if isinstance(record, wire.Data):
                    count += 1
                    if stream := streams.get(record.stream):
                        forward(stream, record, now)
                    else:
                        self._refusals.note("publication", f"{peer.about.name}: undeclared data")
                elif isinstance(record, wire.Bye):
                    self._remove(peer)
                    return
                else:
                    self._handle(peer, record, now)
            except BusError as error:
                self._report_refusal(peer, "limit", str(error))
        if count:
            peer.acknowledger.note(count, len(frame), False)
            if peer.outbox.control:
                self._router.peers_to_flush[peer] = None

    def flush(self, now: float) -> None:
        if now >= self._router.postponed.ready_at:
            self._router.postponed.poll(now)
        if now >= self._cleanup_due:
            self._clean_up(now)
        if self._roster_changed:
            self._send_roster()
        if self._introductions.changed:
            self._introductions.publish()
        peers_to_flush = self._router.peers_to_flush
        batch_is_due = now >= self._batch_due
        if batch_is_due:
            peers_to_flush.update(self._batching)
            self._batching, self._batch_due = {}, math.inf
        while peers_to_flush:
            peer, _ = peers_to_flush.popitem()
            if peer.about.deep and not batch_is_due and peer.outbox.can_wait:
                self._batching[peer] = None
                self._batch_due = min(self._batch_due, now + BATCH_DELAY)
            elif (connection := peer.connection) is not None:
                for frame in peer.outbox.frames(now):
                    if not connection.listener.send(connection.identity, frame):
                        self._mark_disconnected(peer, now)
                        break

    def connection_ended(self, now: float) -> None:
        """ZeroMQ does not say whose, nor does its socket know at once: so try all, twice."""
        self._probe_times = [min([now + 0.02, *self._probe_times]), now + 0.5]
        self._cleanup_due = min(self._cleanup_due, self._probe_times[0])

    def _handle(self, peer: Peer, record: wire.Record, now: float) -> None:
        router = self._router
        match record:
            case wire.Ack():
                router.release(peer, peer.outbox.acknowledge(record.count))
                router.peers_to_flush[peer] = None
            case wire.Ping():
                router.send_control(peer, wire.Pong(record.token, now))
            case wire.Sync():
                queue = peer.outbox.queue
                if queue and isinstance(queue[-1], wire.Sync):
                    queue.pop()  # the later one answers for both
                queue.append(record)
                router.peers_to_flush[peer] = None
            case wire.Declare():
                try:
                    router.declare(peer, record)
                except BusError as error:
                    self._refusals.note("publication", f"{peer.about.name}: {error}")
                    router.send_control(peer, wire.Denied(record.stream, str(error)))
            case wire.Skip() if record.stream in peer.streams:
                router.forward_skip(peer.streams[record.stream], record)
            case wire.Subscribe():
                router.subscribe(peer, record.subscription)
                self._roster_changed |= peer.holds_back_publishers
                self._introductions.changed = True
            case wire.Copies() if peer.direct:
                if (target := self._by_session.get((record.session, False))) and target.direct:
                    router.forward_copies(peer, target, record)
            case wire.Tally():
                peer.direct_queues = record.queues
                for number in record.streams.keys() & peer.streams.keys():
                    peer.streams[number].count_to(record.streams[number])
            case wire.Ready():
                peer.about.ready = True
            case wire.Query():
                processes, topics = list_processes(router, now), list_topics(router)
                refused = dict(self._refusals.counts)
                registry = Registry(processes, topics, self._competition, refused)
                router.send_control(peer, wire.Listing(registry))

    def _report_refusal(self, peer: Peer | None, cause: str, text: str) -> None:
        self._refusals.note(cause, f"{peer.about.name if peer else 'a stranger'}: {text}")
        if peer and not peer.outbox.control:
            self._router.send_control(peer, wire.Notice(f"the broker refused {text}"))

    def _handle_hello(
        self, connection: Connection, records: list[wire.Record], now: float
    ) -> Peer | None:
        try:
            if not records or not isinstance(hello := records[0], wire.Hello):
                raise _HelloRefused("stranger", "a connection must begin with hello", math.inf)
            if hello.version != wire.VERSION:
                reason = f"it speaks version {wire.VERSION} of the protocol, not {hello.version}"
                raise _HelloRefused("version", reason)
            return self._admit(connection, hello.introduction, now)
        except _HelloRefused as refusal:
            if refusal.cause:
                self._refusals.note(refusal.cause, refusal.reason)
            answer = wire.Refused(refusal.reason, refusal.retry_for)
            connection.listener.send(connection.identity, wire.encode_frame([answer]))
            return None

    def _admit(self, connection: Connection, about: wire.Introduction, now: float) -> Peer:
        if now < self._started + _RECLAIM_TIME and self._introductions.came_too_early(about):
            raise _HelloRefused("", "it is still starting", math.inf)
        remote = connection.listener.last_sender_is_remote()
        restriction = ""
        if (
            connection.listener.key
            and connection.listener.key.clients[connection.key_name].role == "watch"
        ):
            restriction = f"the key {connection.key_name} may only watch"
        elif remote and self._competition:
            restriction = "in competition mode no other host may publish"
        # Sessions are no secret, so a watcher must not be able to resume a publisher's.
        key = (about.session, bool(restriction))
        peer = self._by_session.get(key)
        if about.service:
            if restriction:
                raise _HelloRefused("publication", f"{about.name} cannot run there: {restriction}")
            self._claim_name(about, peer, now)
        if peer is None:
            if len(self._by_session) >= MAX_PROCESSES:
                raise _HelloRefused("limit", f"past the limit of {MAX_PROCESSES:,} processes")
            peer = self._add(Peer(about, restriction, now))
        self._by_connection.pop(peer.connection, None)
        self._by_connection[connection] = peer
        peer.about, peer.connection, peer.remote, peer.expires = about, connection, remote, math.inf
        unguarded = not (remote or restriction or connection.listener.key)
        peer.direct = unguarded and self._introductions.admits(about)
        self._introductions.changed = True
        peer.outbox.limits = peer.limits()
        peer.outbox.window_bytes = REMOTE_WINDOW_BYTES if remote else LOCAL_WINDOW_BYTES
        peer.outbox.rewind()
        peer.acknowledger = Acknowledger(peer.outbox.control.append)
        self._router.send_control(peer, wire.Welcome(now, restriction, remote, peer.direct))
        self._subscribe_anew(peer, about.subscriptions)
        if not restriction:
            self._roster_changed = True
            self._await_earlier_subscribers(about.roster, now)
        if about.service:
            log.info("%s joined from %s", about.name, about.host)
        return peer

    def _claim_name(self, about: wire.Introduction, own: Peer | None, now: float) -> None:
        if not about.resumed and now < self._started + _RECLAIM_TIME:
            raise _HelloRefused("", "it is still starting", math.inf)
        for other in list(self._router.peers):
            if other is not own and other.about.service and other.about.name == about.name:
                if self._is_reachable(other):
                    where = f"process {other.about.pid} on {other.about.host}"
                    reason = f"{about.name} is already running, as {where}"
                    # One that is already running must stop at once; a new one can afford to wait.
                    raise _HelloRefused("name", reason, 0.0 if about.resumed else 1.0)
                self._remove(other)

    def _subscribe_anew(self, peer: Peer, subscriptions: list[Subscription]) -> None:
        self._router.unsubscribe(peer)
        for subscription in subscriptions:
            try:
                self._router.subscribe(peer, subscription)
            except BusError as error:
                self._report_refusal(peer, "limit", str(error))

    def _await_earlier_subscribers(self, roster: wire.Roster, now: float) -> None:
        """Keeps messages for the last broker's subscribers, who may be slower to come back."""
        for session, patterns in roster.items():
            awaited = now < self._started + LEASE and session not in self._early_sessions
            if awaited and len(self._by_session) < MAX_PROCESSES:
                absent = self._add(Peer(wire.Introduction("", session), "", now))
                absent.direct = self._introductions.had_socket(session)
                absent.expires = self._started + LEASE
                self._cleanup_due = min(self._cleanup_due, absent.expires)
                self._subscribe_anew(absent, [Subscription(pattern) for pattern in patterns])

    def _add(self, peer: Peer) -> Peer:
        self._by_session[peer.about.session, bool(peer.restriction)] = peer
        self._router.peers.append(peer)
        if peer.last_heard < self._started + LEASE and not peer.restriction:
            self._early_sessions.add(peer.about.session)
        return peer

    def _remove(self, peer: Peer) -> None:
        self._by_connection.pop(peer.connection, None)
        peer.connection = None
        del self._by_session[peer.about.session, bool(peer.restriction)]
        self._router.remove(peer)
        self._introductions.forget(peer)
        self._roster_changed |= peer.holds_back_publishers

    def _mark_disconnected(self, peer: Peer, now: float) -> None:
        if peer.about.service:
            log.warning("lost %s", peer.about.name)
        del self._by_connection[peer.connection]
        peer.connection, peer.expires = None, now + LEASE
        self._cleanup_due = min(self._cleanup_due, peer.expires)

    def _is_reachable(self, peer: Peer) -> bool:
        connection = peer.connection
        return connection is not None and connection.listener.send(
            connection.identity, wire.encode_frame([])
        )

    def _clean_up(self, now: float) -> None:
        probe = any(time <= now for time in self._probe_times)
        self._probe_times = [time for time in self._probe_times if time > now]
        for peer in list(self._router.peers):
            if peer.expires <= now:
                self._remove(peer)
            elif probe and peer.connection and not self._is_reachable(peer):
                self._mark_disconnected(peer, now)
        expiries = (peer.expires for peer in self._router.peers)
        self._cleanup_due = min([*self._probe_times, *expiries], default=math.inf)

    def _send_roster(self) -> None:
        self._roster_changed = False
        peers = self._router.peers
        members = wire.Members(
            {
                peer.about.session: sorted({s.pattern for s in peer.subscriptions})
                for peer in peers
                if peer.holds_back_publishers and peer.subscriptions
            }
        )
        for peer in peers:
            if not peer.restriction:
                self._router.send_control(peer, members)
