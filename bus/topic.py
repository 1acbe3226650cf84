"""Topics, and the records that describe who sends and who listens."""

import fnmatch
import math
import operator
import re
from dataclasses import KW_ONLY, dataclass
from typing import Generic

import msgspec

from bus.errors import BusError
from bus.fingerprint import fingerprint
from bus.message import M
from bus.schemas import schema

MAX_NAME_BYTES = 255
MAX_TOPICS = 10_000
MAX_DELAY = 0.5  # well short of the age at which a message is dropped


def check_topic_name(name: str) -> None:
    if len(name.encode()) > MAX_NAME_BYTES:
        raise BusError(f"topic name {name[:30]!r}... is past the limit of {MAX_NAME_BYTES} bytes")
    if not re.fullmatch(r"[\w./-]+", name):
        raise BusError(f"topic name {name!r} must be made of letters, digits and . / _ -")


class Publication(msgspec.Struct, frozen=True):
    """What stays the same in all that one publisher sends on one topic."""

    topic: str
    type_name: str
    fingerprint: str
    schema: str
    publisher: str
    session: int  # tells one run of a process from the next
    strength: int = 0
    persistence: float = 0.0
    reliable: bool = False
    latched: bool = False


class Subscription(msgspec.Struct, frozen=True):
    """What one subscriber asks for. An empty type name accepts any type."""

    pattern: str
    type_name: str = ""
    fingerprint: str = ""
    min_separation: float = 0.0
    max_silence: float = 0.0  # a gap this long would trip a deadline or end a publisher's hold
    expects: Publication | None = None  # lets a tool that lacks the class publish to it
    history: bool = False
    delay: float = 0.0  # for which a publisher of this host may gather best-effort messages

    def covers(self, topic: str) -> bool:
        """A topic that begins with `_` is hidden from patterns that do not."""
        if topic.startswith("_") and not self.pattern.startswith("_"):
            return False
        return fnmatch.fnmatchcase(topic, self.pattern)

    @property
    def network_separation(self) -> float:
        """How far the broker may thin each publisher without changing what the rules decide."""
        return min(self.min_separation, self.max_silence / 2 or self.min_separation)

    @property
    def network_delay(self) -> float:
        """How much of `delay` a publisher may use without changing what the rules decide."""
        spare = (self.max_silence - 1.5 * self.network_separation) / 3
        return min(self.delay, spare) if self.max_silence else self.delay

    def mismatch(self, publication: Publication) -> str | None:
        """Why the two types do not agree, if they do not."""
        offered = (publication.type_name, publication.fingerprint)
        if not self.type_name or offered == (self.type_name, self.fingerprint):
            return None
        return (
            f"type mismatch on {publication.topic}: {publication.publisher} publishes "
            f"{publication.type_name} ({publication.fingerprint}) but a subscriber expects "
            f"{self.type_name} ({self.fingerprint})"
        )


def least_separation(subscriptions: list[Subscription], topic: str) -> float | None:
    """The least gap that suits all these subscriptions; None if none covers the topic."""
    return min((s.network_separation for s in subscriptions if s.covers(topic)), default=None)


def check_subscription(subscription: Subscription) -> None:
    if not 0 < len(subscription.pattern.encode()) <= MAX_NAME_BYTES:
        raise BusError(f"a pattern must have from 1 to {MAX_NAME_BYTES} bytes")
    if not (0 <= subscription.min_separation < math.inf and subscription.max_silence >= 0):
        raise BusError(f"a separation must be zero or more, not {subscription.min_separation}")
    if not 0 <= subscription.delay <= MAX_DELAY:
        raise BusError(f"a delay must be from 0 to {MAX_DELAY} s, not {subscription.delay}")


class Envelope(msgspec.Struct, frozen=True, gc=False):
    """An encoded message, with its publisher and the bus time, in seconds, at which it was sent.

    `seq` counts from 1 in each publication (one publisher on one topic).
    """

    publication: Publication
    seq: int
    sent: float
    payload: bytes


class MessageInfo(msgspec.Struct, frozen=True, gc=False):
    """Where a message came from. `sent` and `received` are bus time, in seconds."""

    topic: str
    type_name: str
    publisher: str
    strength: int
    seq: int
    sent: float
    received: float


@dataclass(frozen=True, eq=False)
class Topic(Generic[M]):
    """Declares a topic: its name, the class of its messages, and how they are delivered."""

    name: str
    type: type[M]
    _: KW_ONLY
    deadline: float | None = None
    """Seconds of silence after which a subscriber's `on_deadline` is called."""
    latched: bool = False
    """A new subscriber gets the last message at once."""
    reliable: bool = False
    """Messages are queued for a slow subscriber, and not dropped."""
    exclusive: bool = False
    """A subscriber hears one publisher at a time: the one with the highest `strength`."""
    persistence: float = 0.25
    """With `exclusive`: if the active publisher is silent for this many seconds, subscribers switch
    to the strongest one that is still sending.
    """
    history: bool = False
    """A subscriber with this set also gets the recent messages when it restarts."""

    def __post_init__(self) -> None:
        check_topic_name(self.name)
        if self.deadline is not None and not self.deadline > 0:
            raise BusError(f"the deadline of {self.name} must be above zero")

    def publication(self, publisher: str, session: int, strength: int = 0) -> Publication:
        return Publication(
            self.name,
            self.type.__name__,
            fingerprint(self.type),
            schema(self.type),
            publisher,
            session,
            operator.index(strength),
            float(self.persistence),
            self.reliable,
            self.latched,
        )

    def subscription(self, min_separation: float = 0.0) -> Subscription:
        limits = (self.deadline, self.persistence if self.exclusive else None)
        expects = self.publication("", 0)
        max_silence = min(filter(None, limits), default=0.0)
        return Subscription(
            self.name,
            expects.type_name,
            expects.fingerprint,
            float(min_separation),
            max_silence,
            expects,
            self.history,
        )
