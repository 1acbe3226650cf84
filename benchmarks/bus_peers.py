"""Each system under test behind one face: send bytes on one topic, be called back on another."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bus import Broker, Client, Message, Topic

Send = Callable[[bytes], object]
Handler = Callable[[bytes], None]

_BROKER = "tcp://127.0.0.1:7450"
_PROXY_IN, _PROXY_OUT = "tcp://127.0.0.1:7460", "tcp://127.0.0.1:7461"
_ZENOH = "tcp/127.0.0.1:7470"
_alive: list[object] = []  # these libraries close whatever is no longer referred to


class Sample(Message):
    data: bytes


def _in_background(loop: Callable[[], object]) -> None:
    threading.Thread(target=loop, daemon=True).start()


def dragonbus(outgoing: str, incoming: str, handle: Handler) -> Send:
    client, topic = Client("benchmark", _BROKER, wait=60), Topic(outgoing, Sample)
    client.subscribe(Topic(incoming, Sample), lambda sample: handle(sample.data))
    return lambda data: client.publish(topic, Sample(data))


def pyzmq(outgoing: str, incoming: str, handle: Handler) -> Send:
    import zmq

    context = zmq.Context()
    publisher, subscriber = context.socket(zmq.PUB), context.socket(zmq.SUB)
    publisher.connect(_PROXY_IN)
    subscriber.connect(_PROXY_OUT)
    subscriber.subscribe(incoming)
    prefix, skipped, lock = outgoing.encode(), len(incoming), threading.Lock()

    def listen() -> None:
        while True:
            handle(subscriber.recv()[skipped:])

    def send(data: bytes) -> None:
        with lock:
            publisher.send(prefix + data)

    _in_background(listen)
    return send


def zenoh(outgoing: str, incoming: str, handle: Handler) -> Send:
    import zenoh as library

    config = library.Config()
    config.insert_json5("scouting/multicast/enabled", "false")
    config.insert_json5("scouting/gossip/enabled", "false")
    if outgoing == "ping":
        config.insert_json5("listen/endpoints", f'["{_ZENOH}"]')
    else:
        config.insert_json5("listen/endpoints", "[]")
        config.insert_json5("connect/endpoints", f'["{_ZENOH}"]')
    session = library.open(config)
    publisher = session.declare_publisher(outgoing)
    subscriber = session.declare_subscriber(incoming, lambda s: handle(s.payload.to_bytes()))
    _alive.extend((session, subscriber))
    send: Callable[[bytes], object] = publisher.put
    return send


def cyclonedds(outgoing: str, incoming: str, handle: Handler) -> Send:
    from cyclonedds import core, domain, idl, pub, sub, topic

    @dataclass
    class Blob(idl.IdlStruct, typename="Blob"):  # type: ignore[misc, call-arg]
        data: str  # an IDL sequence of octets would be copied through a list

    def on_data(reader: Any) -> None:
        for sample in reader.take(256):
            if isinstance(sample, Blob):
                handle(sample.data.encode())

    participant = domain.DomainParticipant()
    qos = core.Qos(core.Policy.Reliability.BestEffort, core.Policy.History.KeepLast(1000))
    writer = pub.DataWriter(participant, topic.Topic(participant, outgoing, Blob), qos)
    listener = core.Listener(on_data_available=on_data)
    reader = sub.DataReader(participant, topic.Topic(participant, incoming, Blob), qos, listener)
    _alive.extend((participant, reader, listener))
    return lambda data: writer.write(Blob(data.decode()))


def lcm(outgoing: str, incoming: str, handle: Handler) -> Send:
    import lcm as library

    node = library.LCM("udpm://239.255.76.67:7667?ttl=0&recv_buf_size=4194304")
    node.subscribe(incoming, lambda _, data: handle(data)).set_queue_capacity(1000)

    def listen() -> None:
        while True:
            node.handle()

    _in_background(listen)
    return lambda data: node.publish(outgoing, data)


def _proxy() -> None:
    import zmq

    context = zmq.Context()
    frontend, backend = context.socket(zmq.XSUB), context.socket(zmq.XPUB)
    frontend.bind(_PROXY_IN)
    backend.bind(_PROXY_OUT)
    zmq.proxy(frontend, backend)


SYSTEMS = {join.__name__: join for join in (dragonbus, pyzmq, zenoh, cyclonedds, lcm)}
HUBS: dict[str, Callable[[], None]] = {"dragonbus": lambda: Broker(_BROKER).run(), "pyzmq": _proxy}
