"""The registry, as the broker reports it."""

from bus.broker.routing import Router
from bus.broker.state import Channel, Peer
from bus.registry import ProcessInfo, TopicInfo


def list_processes(router: Router, now: float) -> list[ProcessInfo]:
    named = (peer for peer in router.peers if peer.about.name)
    return sorted((_describe_process(router, peer, now) for peer in named), key=lambda p: p.name)


def list_topics(router: Router) -> list[TopicInfo]:
    """Those that are published, and those that a typed subscriber waits for."""
    channels = dict(router.channels)
    for peer in router.peers:
        for subscription in () if peer.restriction else peer.subscriptions:
            if (expected := subscription.expects) and expected.topic not in channels:
                channels[expected.topic] = Channel(expected)
    return [_describe_topic(router, channels[name]) for name in sorted(channels)]


def _describe_process(router: Router, peer: Peer, now: float) -> ProcessInfo:
    about, alive = peer.about, peer.connection is not None
    direct = [other.direct_queues.get(about.session, (0, 0)) for other in router.peers]
    return ProcessInfo(
        name=about.name,
        host=about.host,
        pid=about.pid,
        service=about.service,
        ready=about.ready and alive,
        alive=alive,
        remote=peer.remote,
        silent=now - peer.last_heard,
        queued=len(peer.outbox.queue) + sum(queued for queued, _ in direct),
        dropped=max(peer.outbox.dropped, sum(dropped for _, dropped in direct)),
        subscriptions=sorted({subscription.pattern for subscription in peer.subscriptions}),
    )


def _describe_topic(router: Router, channel: Channel) -> TopicInfo:
    publication = channel.publication
    return TopicInfo(
        name=publication.topic,
        type_name=publication.type_name,
        fingerprint=publication.fingerprint,
        schema=publication.schema,
        persistence=publication.persistence,
        reliable=publication.reliable,
        latched=publication.latched,
        publishers=sorted(
            s.declare.publication.publisher for s in channel.streams if s.owner.connection
        ),
        subscribers=sorted(
            peer.about.name for peer, _ in router.subscribers(channel) if peer.connection
        ),
        messages=channel.messages,
    )
