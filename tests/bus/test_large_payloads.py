"""A large message is copied less often than a small one, and nobody can tell."""

import contextlib
from typing import Annotated, Any

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bus import Message, MessageError, Service, Topic, UInt8Array, on
from bus.large_payloads import LARGE_PAYLOAD, PLACEHOLDER, split
from bus.message import MAX_MESSAGE_BYTES, decoder_for, encode
from tests.bus.programs import pattern
from tests.bus.runners.rigs import LiveRig
from tests.bus.support import PLAIN, TIMEOUT, Number, Proxy, eventually

BULK = bytes(range(256)) * (LARGE_PAYLOAD // 256)


class Picture(Message):
    label: bytes
    jpeg: bytes
    tags: dict[str, int] = {}


class WithoutJpeg(Message):
    label: bytes


class WithLongJpeg(Message):
    jpeg: Annotated[bytes, msgspec.Meta(min_length=100)]


class WithShortJpeg(Message):
    jpeg: Annotated[bytes, msgspec.Meta(max_length=100)]


class Frame(Message):
    number: int
    pixels: UInt8Array
    mask: bytes = b""


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.binary(), st.binary(), st.dictionaries(st.text(), st.integers(0, 2**40), max_size=3))
def test_a_split_payload_is_the_payload(label, tail, tags):
    message = Picture(label, BULK + tail, tags)
    parts, whole = split(Picture, message, encode), encode(message)
    assert bytes(parts) == whole and len(parts) == len(whole)
    for reader in (Picture, WithoutJpeg, WithLongJpeg, Any):
        assert decoder_for(reader)(parts) == decoder_for(reader)(whole)
    with pytest.raises(MessageError):
        decoder_for(WithShortJpeg)(parts)


def test_a_message_that_holds_the_placeholder_is_not_split():
    assert split(Picture, Picture(PLACEHOLDER, BULK), encode) is None


def test_a_wrong_value_beside_a_large_one_raises_at_its_author(broker, connect):
    talker, frames = connect(), Topic("test/frames", Frame)
    pixels = np.zeros(LARGE_PAYLOAD, np.uint8)
    talker.publish(PLAIN, Number(1, BULK))
    talker.publish(frames, Frame(1, pixels))
    for topic, message in (
        (PLAIN, Number("one", BULK)),
        (PLAIN, Number(1, "x" * LARGE_PAYLOAD)),
        (PLAIN, Number(1, bytes(MAX_MESSAGE_BYTES))),
        (frames, Frame(1.5, pixels)),
        (frames, Frame(1, BULK)),
        (frames, Frame(1, pixels, pixels)),
    ):
        with pytest.raises(MessageError):
            talker.publish(topic, message)


def test_every_kind_of_subscriber_gets_the_same_large_messages(connect):
    heard = {name: [] for name in ("service", "typed", "plain", "raw", "tunnel")}

    class Listener(Service[None]):
        @on(PLAIN)
        def hear(self, message):
            assert type(self._host.current.payload) is bytes
            heard["service"].append(message)

    with contextlib.closing(LiveRig()) as rig, Proxy(rig.address) as proxy:
        rig.add("listener", service_class=Listener)
        talker, near, far = (connect(to=to) for to in (rig.address, rig.address, proxy.address))
        near.subscribe(PLAIN, heard["typed"].append)
        near.subscribe_pattern("test/*", lambda data: heard["plain"].append(Number(**data)))
        read = msgspec.msgpack.Decoder(Number).decode
        near.subscribe_raw("test/*", lambda envelope: heard["raw"].append(read(envelope.payload)))
        far.subscribe(PLAIN, heard["tunnel"].append)
        near.flush(TIMEOUT)
        far.flush(TIMEOUT)
        sent = [Number(n, pattern(n, 200_000 + n)) for n in range(8)]
        for message in sent:
            talker.publish(PLAIN, message)
            eventually(lambda message=message: all(message in each for each in heard.values()))
        for client in (talker, near, far):
            client.close()
    assert heard == dict.fromkeys(heard, sent)
