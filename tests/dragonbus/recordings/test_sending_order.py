import random

import pytest

from bus import Envelope, Message, Topic
from bus.message import encode
from bus.recording import About, Recording
from bus.recording.recorder import Recorder
from bus.recording.settings import RecorderSettings
from dragonbus.recordings.sending_order import BATCH_DELAY, SendingOrder


class Blob(Message):
    data: bytes = b""


def envelope(publisher, seq, sent, size=0):
    publication = Topic(f"{publisher}/blob", Blob).publication(publisher, 1)
    return Envelope(publication, seq, sent, encode(Blob(bytes(size))))


@pytest.fixture
def recorder(tmp_path):
    settings = RecorderSettings(keep_free_mb=0)
    return Recorder(tmp_path / "run.mcap", About.now("live"), settings, lambda *_: None, 0.0)


def test_batches_of_several_publishers_are_stored_at_the_times_of_their_sending(recorder):
    chance, in_order = random.Random(1), SendingOrder(recorder, 0.0)
    events = [(0.4 * turn, None) for turn in range(1, 8)]
    for publisher in "abc":
        phase = chance.uniform(0, BATCH_DELAY)
        for seq, sent in enumerate(sorted(chance.uniform(0, 3) for _ in range(100)), 1):
            arrival = sent + (phase - sent) % BATCH_DELAY
            events.append((round(arrival, 6), envelope(publisher, seq, sent)))
    for now, heard in sorted(events, key=lambda event: event[0]):
        in_order.hear(heard, now) if heard else in_order.flush(now)
    assert max(message.time for message in Recording(recorder.path).messages()) > 2.2
    in_order.close(3.6)
    stored = list(Recording(recorder.path).messages())
    assert len(stored) == 300
    assert all(message.time == pytest.approx(message.envelope.sent) for message in stored)


def test_a_flood_is_written_and_not_held(recorder):
    in_order = SendingOrder(recorder, 0.0)
    for seq in range(1, 11):
        in_order.hear(envelope("a", seq, 0.01, 1_100_000), 0.01)
    assert len(list(Recording(recorder.path).messages())) == 8
    in_order.close(0.02)
