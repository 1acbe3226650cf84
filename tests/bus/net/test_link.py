"""A direct link with no socket: any mix of its quick ways and its queue keeps the count right."""

from unittest import mock

from hypothesis import given, settings
from hypothesis import strategies as st

from bus.net import wire
from bus.net.directory import Member
from bus.net.link import Link
from bus.net.outbox import WINDOW_FRAMES, QueuedRecord, QueueLimits
from bus.net.receiver import Receiver
from bus.topic import Subscription
from tests.bus.support import OTHER, PLAIN, RELIABLE

TOPICS = (PLAIN, OTHER, RELIABLE)
STEPS = st.one_of(
    st.tuples(
        st.sampled_from(["gather", "send_each", "send_alone", "send_batch"]),
        st.integers(0, 2),
        st.sampled_from([1, 3, 70, 200]),
        st.sampled_from([0, 100, 20_000]),
    ),
    st.sampled_from([("transmit",), ("arrive",), ("copies",)]),
)


class Ends:
    def __init__(self):
        member = Member([Subscription("*")], deep=False, holds_back_publishers=True)
        self.link, self.receiver = Link(1, member, object, lambda: None), Receiver()
        self.receiver.subscribe(Subscription("*"))
        self.link.limits = QueueLimits(100, 1_000_000)
        self.declares = [wire.Declare(n, t.publication("talker", 1)) for n, t in enumerate(TOPICS)]
        self.under_way, self.sent, self.order = [], [0] * len(TOPICS), 0.0
        self.requests = self.released = 0

    def records(self, index, count, size):
        for _ in range(count):
            self.sent[index] += 1
            self.order += 1e-6
            data = wire.Data(index, self.sent[index], self.order, bytes(size))
            yield QueuedRecord(self.declares[index], data, TOPICS[index].reliable)

    def gather(self, *what):
        for queued in self.records(*what):
            self.link.offer(queued)

    def send_each(self, *what):
        for queued in self.records(*what):
            self.link.offer(queued)
            self.transmit()

    def send_alone(self, *what):
        for queued in self.records(*what):
            if not self.link.send_alone(queued, wire.encode_frame([queued.data])):
                self.link.offer(queued)
                self.transmit()

    def send_batch(self, *what):
        batch = list(self.records(*what))
        if not self.link.send_batch(batch, wire.encode_frame([queued.data for queued in batch])):
            for queued in batch:
                self.link.offer(queued)
        self.transmit()

    def transmit(self):
        self.link.transmit(0.0)

    def copies(self):
        self.link.copies()

    def arrive(self):
        while self.under_way:
            records = wire.decode_direct(self.under_way.pop(0))
            for record in () if self.receiver.take_run(records) else records:
                if isinstance(record, wire.AckRequest):
                    self.requests += 1
                    self.released += len(self.link.acknowledge(record.count))
                else:
                    name = type(record).__name__.lower()
                    getattr(self.receiver, "take" if name == "data" else name)(record)

    def play(self, steps):
        with mock.patch("bus.net.link.send", lambda _, frame, __: self.under_way.append(frame)):
            for name, *arguments in steps:
                getattr(self, name)(*arguments)
                assert len(self.under_way) <= 2 * WINDOW_FRAMES
                assert sum(map(len, self.under_way)) < 11_000_000
            self.transmit()
            while self.under_way:
                self.arrive()
                self.transmit()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(STEPS, max_size=14))
def test_order_holds_and_received_and_lost_add_up(steps):
    ends = Ends()
    ends.play([*(("send_each", index, 1, 0) for index in range(len(TOPICS))), *steps])
    heard = [envelope for _, envelope in ends.receiver.pending]
    assert [e.sent for e in heard] == sorted({e.sent for e in heard})
    for topic, total in zip(TOPICS, ends.sent, strict=True):
        seqs = [e.seq for e in heard if e.publication.topic == topic.name]
        assert seqs[-1] == total == len(seqs) + ends.receiver.lost[topic.name]
    assert ends.receiver.lost[RELIABLE.name] == 0
    assert ends.released + len(ends.link.reliable_records()) == ends.sent[2]


def test_small_messages_rarely_wake_their_publisher():
    ends = Ends()
    ends.play([("send_each", 2, 1, 100), ("arrive",)] * 640)
    assert 9 <= ends.requests <= 11
