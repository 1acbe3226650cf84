"""What the broker knows of processes and topics."""

import msgspec


class ProcessInfo(msgspec.Struct, frozen=True):
    """What the broker knows about one process on the bus."""

    name: str
    host: str
    pid: int
    service: bool
    ready: bool  # connected, `start` has returned, and its subscriptions are in force
    alive: bool  # connected; a process that vanished stays listed for a while
    remote: bool
    silent: float  # seconds since it was last heard; a healthy one speaks every two
    queued: int  # messages that wait for it in the broker
    dropped: int
    subscriptions: list[str]


class TopicInfo(msgspec.Struct, frozen=True):
    """What the broker knows about one topic."""

    name: str
    type_name: str
    fingerprint: str
    schema: str  # JSON Schema
    persistence: float
    reliable: bool
    latched: bool
    publishers: list[str]
    subscribers: list[str]
    messages: int


class Registry(msgspec.Struct, frozen=True):
    """All processes and topics of a live bus. `Client.registry` returns it."""

    processes: list[ProcessInfo]
    topics: list[TopicInfo]
    competition: bool
    refused: dict[str, int]  # how often the broker said no, by cause
