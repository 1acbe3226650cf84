"""The records that pass between a process and the broker. A frame is an array of them."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, final, get_args

import msgspec

from bus.large_payloads import SplitPayload
from bus.message import MAX_MESSAGE_BYTES
from bus.registry import Registry
from bus.topic import Publication, Subscription

VERSION = 1
MAX_FRAME_BYTES = 4 * MAX_MESSAGE_BYTES
"""A longer frame is not even read: the connection is dropped."""

Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
Time = Annotated[float, msgspec.Meta(ge=-1e15, le=1e15)]
Label = Annotated[str, msgspec.Meta(max_length=255, pattern=r"\A[^\x00-\x1f\x7f]*\Z")]
Roster = dict[Count, list[str]]


class Introduction(msgspec.Struct, omit_defaults=True):
    name: Label
    session: Count
    host: Label = ""
    pid: Count = 0
    service: bool = False  # only one living service may have a name
    ready: bool = False
    observer: bool = False  # never holds back a reliable publisher
    deep: bool = False  # wants a long queue, and old messages too
    resumed: bool = False
    subscriptions: list[Subscription] = []
    roster: Roster = {}  # as the last broker gave it
    direct: Count = 0  # the number in the directory, if it can read that and has a socket there


class Record(msgspec.Struct, array_like=True, tag=str.lower, gc=False):
    """An array that begins with its kind."""


# Both ways


class Declare(Record):
    """Gives a publication a number, before its first data on each connection."""

    stream: Count
    publication: Publication


class Data(Record):
    stream: Count
    seq: Count
    sent: Time
    payload: bytes


class Latched(Data):
    """A latched value that comes late, and so must not replace a newer one."""


class Skip(Record):
    """These messages were dropped, and will not come."""

    stream: Count
    first: Count
    last: Count


class Ack(Record):
    """How many data records have been taken from this connection."""

    count: Count


@final
class Sync(Record):
    """Waits its turn behind the data, and comes back the same way."""

    token: Count


# To the broker


class Hello(Record):
    version: int
    introduction: Introduction


class Subscribe(Record):
    subscription: Subscription


class Ready(Record):
    pass


class Ping(Record):
    token: float


class Query(Record):
    pass


class Bye(Record):
    pass


class Copies(Record):
    """What was sent directly to this session and may not have arrived. Pass it on."""

    session: Count
    records: list[Declare | Data | Latched]


class Tally(Record):
    """For the registry: what went directly, and so unseen by the broker."""

    streams: dict[Count, Count]  # the last seq of each
    queues: dict[Count, tuple[Count, Count]]  # by session: messages queued, and dropped


# From the broker


class Welcome(Record):
    time: Time
    restriction: str  # why this process may not publish; empty if it may
    remote: bool
    direct: bool = False


class Refused(Record):
    """The answer to a hello, or to anything from a process that the broker does not know."""

    reason: str
    retry_for: float  # seconds


class Denied(Record):
    stream: Count
    reason: str


class Settled(Record):
    """Every subscriber has this reliable stream up to `seq`."""

    stream: Count
    seq: Count


class Superseded(Record):
    """Another publisher has replaced this stream's latched value."""

    stream: Count
    seq: Count


class Members(Record):
    """Session to patterns, of all for whom a restarted broker should keep messages."""

    roster: Roster


class Notice(Record):
    text: str


class Pong(Record):
    token: float
    time: Time


class Listing(Record):
    registry: Registry


class Changed(Record):
    """The directory has changed, or with `direct` off is no longer kept."""

    direct: bool


# Straight from one process to another. `session` is the sender's


class Shared(Record):
    """Data whose payload is in shared memory."""

    stream: Count
    seq: Count
    sent: Time
    arena: Count
    offset: Count
    length: Count
    outline: bytes = b""  # with this, the memory holds the bulk of a `SplitPayload`


class AckRequest(Record):
    session: Count
    link: Count
    count: Count


class LinkAck(Record):
    """The answer, with the request's `link` and `count`."""

    session: Count
    link: Count
    count: Count


class Offer(Record):
    """Shared memory, as a file descriptor of that process."""

    session: Count
    arena: Count
    pid: Count
    file: Count


class Mapped(Record):
    session: Count
    arena: Count


_Shared = Data | Latched | Declare | Skip | Ack | Sync
_Upward = Hello | Subscribe | Ready | Ping | Query | Bye | Copies | Tally
_Direct = Data | Latched | Declare | Skip | Shared | AckRequest | LinkAck | Offer | Mapped
_Answers = Welcome | Refused | Denied | Settled | Pong | Listing
_Downward = _Answers | Superseded | Members | Notice | Changed

encode_frame = msgspec.msgpack.Encoder(enc_hook=SplitPayload.__bytes__).encode
decode_upward: Any = msgspec.msgpack.Decoder(list[_Shared | _Upward]).decode
decode_direct: Any = msgspec.msgpack.Decoder(list[_Direct]).decode
MALFORMED = (msgspec.DecodeError, ValueError, RecursionError)


class _AnyRecord(msgspec.Struct, array_like=True):
    kind: str


_DOWNWARD_KINDS = {record.__struct_config__.tag for record in get_args(_Shared | _Downward)}
_decode_known: Callable[[bytes], Sequence[Record]]
_decode_known = msgspec.msgpack.Decoder(list[_Shared | _Downward]).decode


def decode_downward(frame: bytes) -> Sequence[Record]:
    """Leaves out the kinds that a later broker has added."""
    try:
        return _decode_known(frame)
    except msgspec.ValidationError:
        decode = msgspec.msgpack.decode
        raws = decode(frame, type=list[msgspec.Raw])
        known = [raw for raw in raws if decode(raw, type=_AnyRecord).kind in _DOWNWARD_KINDS]
        return _decode_known(encode_frame(known))
