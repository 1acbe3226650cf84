"""Flow control and loss counting, with no sockets: any mix of sending, stalling and resets."""

from hypothesis import given
from hypothesis import strategies as st

from bus.net import wire
from bus.net.outbox import QueueLimits
from bus.net.receiver import Receiver
from bus.net.sender import Sender
from bus.topic import Subscription
from tests.bus.support import LATCHED, OTHER, PLAIN, RELIABLE

TOPICS = (PLAIN, OTHER, LATCHED, RELIABLE)
STEPS = st.one_of(
    st.tuples(st.integers(0, 3), st.integers(1, 30), st.integers(0, 300)),
    st.sampled_from(["transmit", "arrive", "reset", "wait"]),
)


class Link:
    def __init__(self):
        self.sender, self.receiver = Sender(), Receiver()
        self.receiver.subscribe(Subscription("*"))
        self.outbox = self.sender.outbox
        self.outbox.limits, self.outbox.window_bytes = QueueLimits(20, 2000), 500
        self.under_way, self.taken, self.now = [], 0, 0.0

    def transmit(self):
        self.under_way += self.outbox.frames(self.now)

    def arrive(self):
        while self.under_way:
            for record in wire.decode_downward(self.under_way.pop(0)):
                if isinstance(record, wire.Data):
                    self.receiver.take(record)
                    self.taken += 1
                else:
                    getattr(self.receiver, type(record).__name__.lower())(record)
        self.outbox.acknowledge(self.taken)

    def reset(self):
        self.under_way, self.taken = [], 0
        self.sender.resume()

    def wait(self):
        self.now += 2.0

    def drain(self):
        while self.outbox.queue:
            self.transmit()
            self.arrive()


@given(st.lists(STEPS, max_size=40))
def test_received_and_lost_add_up_and_nothing_reliable_is_lost(steps):
    link, sent = Link(), [0] * len(TOPICS)
    publications = [topic.publication("talker", 1) for topic in TOPICS]

    def send(index, count=1, size=0):
        for _ in range(count):
            link.sender.put(publications[index], link.now, bytes(size), online=True)
        sent[index] += count

    for index in range(len(TOPICS)):
        send(index)
    link.drain()
    for step in steps:
        getattr(link, step)() if isinstance(step, str) else send(*step)
        assert sum(not queued.reliable for queued in link.outbox.queue) <= 20
    for index in range(len(TOPICS)):
        send(index)
    link.drain()
    for topic, total in zip(TOPICS, sent, strict=True):
        seqs = [e.seq for _, e in link.receiver.pending if e.publication.topic == topic.name]
        assert seqs == sorted(set(seqs)) and seqs[-1] == total
        assert len(seqs) + link.receiver.lost[topic.name] == total
    assert link.receiver.lost[RELIABLE.name] == 0
