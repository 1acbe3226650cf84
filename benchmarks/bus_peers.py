"""Each system under test behind one face: send bytes on one topic, be called back on another."""

import ctypes
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bus import Broker, Client, Message, Topic

Send = Callable[[bytes], object]
Handler = Callable[[bytes], None]

BROKER_VARIABLE = "DRAGONBUS_URL"  # which a `Client` and a `Broker` read
_PROXY_IN, _PROXY_OUT = "tcp://127.0.0.1:7460", "tcp://127.0.0.1:7461"
_ZENOH = "tcp/127.0.0.1:7470"
_alive: list[object] = []  # these libraries close whatever is no longer referred to


class Sample(Message):
    data: bytes


def _in_background(loop: Callable[[], object]) -> None:
    threading.Thread(target=loop, daemon=True).start()


def dragonbus(outgoing: str, incoming: str, handle: Handler) -> Send:
    client, topic = Client("benchmark", wait=60), Topic(outgoing, Sample)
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


def ecal(outgoing: str, incoming: str, handle: Handler) -> Send:
    import ecal.nanobind_core as library

    library.initialize(f"benchmark {os.getpid()}")
    publisher, subscriber = library.Publisher(outgoing), library.Subscriber(incoming)
    subscriber.set_receive_callback(lambda _topic, _type, data: handle(bytes(data.buffer)))
    _alive.append(subscriber)
    send: Callable[[bytes], object] = publisher.send
    return send


def iceoryx2(outgoing: str, incoming: str, handle: Handler) -> Send:
    """A subscriber blocks on an event, since the library's own samples wake nobody."""
    import iceoryx2 as library

    library.set_log_level(library.LogLevel.Error)
    node = library.NodeBuilder.new().create(library.ServiceType.Ipc)

    def services(topic: str) -> tuple[Any, Any]:
        name = library.ServiceName.new(topic)
        samples = node.service_builder(name).publish_subscribe(library.Slice[ctypes.c_uint8])
        samples = samples.max_publishers(9).max_subscribers(9).subscriber_max_buffer_size(16)
        events = node.service_builder(name).event().max_notifiers(9).max_listeners(9)
        return samples.open_or_create(), events.open_or_create()

    samples_out, events_out = services(outgoing)
    samples_in, events_in = services(incoming)
    builder = samples_out.publisher_builder().initial_max_slice_len(64)
    publisher = builder.allocation_strategy(library.AllocationStrategy.PowerOfTwo).create()
    notifier = events_out.notifier_builder().create()
    subscriber = samples_in.subscriber_builder().create()
    listener = events_in.listener_builder().create()
    lock = threading.Lock()

    def listen() -> None:
        while True:
            listener.blocking_wait()
            while (sample := subscriber.receive()) is not None:
                data = ctypes.string_at(sample.payload().as_ptr(), sample.payload().len())
                del sample
                handle(data)

    def send(data: bytes) -> None:
        with lock:
            sample = publisher.loan_slice_uninit(len(data))
            ctypes.memmove(sample.payload().as_ptr(), data, len(data))
            sample.assume_init().send()
            notifier.notify()

    _alive.extend((node, samples_out, events_out, samples_in, events_in))
    _in_background(listen)
    return send


def _proxy() -> None:
    import zmq

    context = zmq.Context()
    frontend, backend = context.socket(zmq.XSUB), context.socket(zmq.XPUB)
    frontend.bind(_PROXY_IN)
    backend.bind(_PROXY_OUT)
    zmq.proxy(frontend, backend)


SYSTEMS = {
    join.__name__: join for join in (dragonbus, pyzmq, zenoh, cyclonedds, lcm, ecal, iceoryx2)
}
HUBS: dict[str, Callable[[], None]] = {"dragonbus": lambda: Broker().run(), "pyzmq": _proxy}
