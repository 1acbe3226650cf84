"""What goes wrong with ZeroMQ in practice: late joiners, full queues, dark links, restarts."""

import json
import os
import secrets
import signal
import statistics
import threading
import time

import msgpack
import pytest

from bus import BacklogFull, Client, Topic
from bus.broker.listeners import Listener
from bus.net import wire
from bus.net.sender import BACKLOG_MESSAGES
from tests.bus.support import (
    LATCHED,
    OTHER,
    PATH_VARIABLE,
    PLAIN,
    RELIABLE,
    TIMEOUT,
    Number,
    Proxy,
    await_ready,
    eventually,
    memory_mib,
    new_broker,
    numbers,
    process_named,
)


@pytest.fixture(autouse=True, params=["direct", pytest.param("broker", marks=pytest.mark.slow)])
def path(request, monkeypatch):
    """Every test runs on both paths. Those behind a proxy take the broker's in either case."""
    monkeypatch.setenv(PATH_VARIABLE, request.param)


def publish_patiently(client, topic, message):
    def accepted():
        try:
            client.publish(topic, message)
        except BacklogFull:
            return False
        return True

    eventually(accepted)


def stalled(client, topic):
    """Returns what it hears, and the gate at which its callback waits."""
    heard, gate = [], threading.Event()
    client.subscribe(topic, lambda m: (gate.wait(TIMEOUT), heard.append(m.n)))
    client.flush(TIMEOUT)
    return heard, gate


def test_the_first_message_after_ready_is_never_lost(broker, address):
    for n in range(200):
        with Client("listener", address, wait=TIMEOUT) as listener:
            heard = numbers(listener, PLAIN)
            with Client("talker", address, wait=TIMEOUT) as talker:
                talker.publish(PLAIN, Number(n))
                talker.flush(TIMEOUT)
            listener.flush(TIMEOUT)
            assert heard == [n]


def test_a_full_queue_drops_the_oldest_and_counts_each(broker, connect):
    listener, talker = connect(), connect()
    heard, gate = stalled(listener, PLAIN)
    for n in range(100_000):
        talker.publish(PLAIN, Number(n))
    talker.flush(TIMEOUT)
    gate.set()
    listener.flush(TIMEOUT)
    assert heard[-1] == 99_999
    assert heard == sorted(set(heard))
    assert len(heard) + listener.lost[PLAIN.name] == 100_000


def test_a_flood_does_not_push_out_a_quiet_topic(broker, connect):
    listener, talker = connect(), connect()
    rare = numbers(listener, OTHER)
    _, gate = stalled(listener, PLAIN)
    for n in range(1500):
        talker.publish(OTHER if n == 300 else PLAIN, Number(n, bytes(50_000)))
        if n % 100 == 0:
            talker.flush(TIMEOUT)
    talker.flush(TIMEOUT)
    gate.set()
    listener.flush(TIMEOUT)
    assert listener.lost[PLAIN.name] > 0
    assert rare == [300]


def test_a_slow_subscriber_does_not_fall_ever_further_behind(broker, connect):
    listener, talker, heard = connect(), connect(), []
    listener.subscribe(PLAIN, lambda m: (time.sleep(0.02), heard.append(m.n)))
    listener.flush(TIMEOUT)
    for n in range(5000):  # 100 s of work
        talker.publish(PLAIN, Number(n))
    eventually(lambda: heard and heard[-1] == 4999)
    assert len(heard) < 500
    assert len(heard) + listener.lost[PLAIN.name] == 5000


def test_a_stopped_subscriber_swells_nothing_and_delays_nobody(address, processes, connect):
    broker = processes.broker(address)
    counter = processes.program("counter", address)
    assert counter.stdout.readline() == "ready\n"
    talker, bystander = connect(), connect(deep=True)
    overheard, sent = numbers(bystander, PLAIN), 0

    def flood(rounds):
        """Returns the median time in which a burst reaches the bystander."""
        nonlocal sent
        times = []
        for _ in range(rounds):
            begun = time.monotonic()
            for _ in range(50):
                talker.publish(PLAIN, Number(sent, bytes(20_000)))
                sent += 1
            talker.flush(TIMEOUT)
            bystander.flush(TIMEOUT)
            times.append(time.monotonic() - begun)
        return statistics.median(times)

    usual = flood(20)
    counter.send_signal(signal.SIGSTOP)
    meanwhile = flood(200)  # 200 MB
    peak = memory_mib(broker.pid)
    counter.send_signal(signal.SIGCONT)
    report = json.loads(counter.communicate(f"{sent}\n", TIMEOUT)[0])
    print(f"{usual=:.4f} {meanwhile=:.4f} {peak=:.0f} MiB {sent=} {report}")
    assert peak < 120
    assert meanwhile < 5 * usual + 0.1
    assert overheard == list(range(sent))
    assert report["in_order"]
    assert report["lost"] > sent / 2
    assert report["received"] + report["lost"] == sent


@pytest.mark.parametrize("total", [20_000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_reliable_messages_and_latched_values_survive_a_killed_broker(
    address, processes, connect, total
):
    broker = processes.broker(address)
    talker, first, second = connect(), connect(), connect()
    heard = [numbers(first, RELIABLE), numbers(second, RELIABLE)]
    talker.publish(LATCHED, Number(42))
    for n in range(total):
        publish_patiently(talker, RELIABLE, Number(n))
        if n in (total * 3 // 10, total * 7 // 10):
            # Each broker has to have worked before it is killed.
            eventually(lambda n=n: len(heard[0]) > n - total // 10)
            broker.kill()
            broker.wait()
            broker = processes.program("broker", address)
    eventually(lambda: all(len(each) >= total for each in heard))
    assert heard[0] == heard[1] == list(range(total))
    assert first.lost == second.lost == {}
    assert numbers(connect(), LATCHED) == [42]


def test_a_restarted_broker_keeps_messages_for_a_subscriber_that_is_slow_to_return(
    address, connect
):
    with Proxy(address) as proxy:
        with new_broker(address):
            talker, listener = connect(), connect(to=proxy.address)
            heard = numbers(listener, RELIABLE)
            talker.flush(TIMEOUT)
            proxy.dark = True
            talker.publish(RELIABLE, Number(1))
            talker.flush(TIMEOUT)
        with new_broker(address):
            talker.publish(RELIABLE, Number(2))
            talker.flush(TIMEOUT)
            proxy.dark = False
            proxy.reset()
            eventually(lambda: heard == [1, 2])


@pytest.mark.parametrize("victim", ["talker", "listener"])
def test_reliable_messages_survive_resets(broker, address, connect, victim):
    with Proxy(address) as proxy:
        talker, listener = (
            connect(name, proxy.address if name == victim else address)
            for name in ("talker", "listener")
        )
        heard = numbers(listener, RELIABLE)
        for n in range(6000):
            talker.publish(RELIABLE, Number(n))
            if n % 2000 == 1000:
                eventually(lambda n=n: len(heard) > n - 900)
                proxy.reset()
        eventually(lambda: len(heard) >= 6000)
        assert heard == list(range(6000))


def test_a_subscriber_hears_again_after_the_link_went_dark(broker, address, connect):
    with Proxy(address) as proxy:
        talker, listener = connect(), connect(to=proxy.address)
        plain, reliable = numbers(listener, PLAIN), numbers(listener, RELIABLE)
        talker.publish(PLAIN, Number(0))
        eventually(lambda: plain)
        proxy.dark = True
        for n in range(1, 301):
            talker.publish(PLAIN, Number(n))
            talker.publish(RELIABLE, Number(n))
        eventually(lambda: not listener.connected)
        proxy.dark = False
        eventually(lambda: listener.connected)
        talker.publish(PLAIN, Number(301))
        eventually(lambda: plain[-1] == 301)
        assert reliable == list(range(1, 301))
        assert len(plain) < 100, "stale messages were delivered"
        assert len(plain) + listener.lost[PLAIN.name] == 302


def test_a_full_backlog_is_an_error_and_loses_nothing(broker, connect):
    listener, talker, accepted = connect(), connect(), 0
    heard, gate = stalled(listener, RELIABLE)
    with pytest.raises(BacklogFull, match=r"test/reliable.*20,000"):
        while accepted < 10 * BACKLOG_MESSAGES:
            talker.publish(RELIABLE, Number(accepted))
            accepted += 1
    gate.set()
    publish_patiently(talker, RELIABLE, Number(accepted))
    eventually(lambda: heard == list(range(accepted + 1)))


def test_a_stalled_observer_holds_back_no_reliable_publisher(broker, connect):
    observer, talker = connect(observer=True), connect()
    heard, gate = stalled(observer, RELIABLE)
    for n in range(100_000):
        talker.publish(RELIABLE, Number(n))
        if n % 5000 == 0:
            talker.flush(TIMEOUT)
    talker.flush(TIMEOUT)
    gate.set()
    observer.flush(TIMEOUT)
    assert len(heard) + observer.lost[RELIABLE.name] == 100_000


def test_a_dead_subscriber_is_waited_for_only_so_long(broker, address, connect, monkeypatch):
    monkeypatch.setattr("bus.broker.protocol.LEASE", 0.2)
    talker = connect()
    with Proxy(address) as proxy:
        numbers(connect("doomed", proxy.address), RELIABLE)
    for n in range(BACKLOG_MESSAGES + 10):
        publish_patiently(talker, RELIABLE, Number(n))
    assert process_named(talker, "doomed") is None


@pytest.mark.parametrize("reliable", [False, True])
@pytest.mark.parametrize("during_outage", [False, True])
def test_an_old_latched_value_never_replaces_a_newer_one(address, connect, reliable, during_outage):
    topic = Topic("mode", Number, latched=True, reliable=reliable)
    with Proxy(address) as proxy:
        with new_broker(address):
            old, new, listener = connect(to=proxy.address), connect(), connect()
            heard = numbers(listener, topic)
            old.publish(topic, Number(1))
            eventually(lambda: heard == [1])
            if not during_outage:
                new.publish(topic, Number(2))
                eventually(lambda: heard == [1, 2])
        eventually(lambda: not (old.connected or new.connected))
        proxy.dark = True
        if during_outage:
            new.publish(topic, Number(2))
        with new_broker(address):
            new.flush(TIMEOUT)
            proxy.dark = False
            proxy.reset()
            old.flush(TIMEOUT)
            listener.flush(TIMEOUT)
            assert heard == [1, 2]
            assert numbers(connect(), topic) == [2]


def test_rate_limiting_happens_before_the_network(broker, address, connect):
    with Proxy(address) as proxy:
        talker, listener = connect(), connect(to=proxy.address)
        heard = numbers(listener, PLAIN, min_separation=0.3)
        for n in range(500):
            talker.publish(PLAIN, Number(n, bytes(10_000)))
        eventually(lambda: heard and heard[-1] == 499)
        assert len(proxy.downstream) < 500 * 10_000 / 10
        assert listener.lost == {}


@pytest.mark.parametrize("broker_comes", ["never", "and goes", "and freezes"])
def test_sigterm_ends_a_service_promptly_with_no_broker(address, processes, connect, broker_comes):
    service = processes.program("ticker", address)
    if broker_comes == "never":
        assert "waiting for a broker" in service.stderr.readline()
    else:
        broker = processes.broker(address)
        await_ready(connect(), "ticker")
        broker.send_signal(signal.SIGKILL if broker_comes == "and goes" else signal.SIGSTOP)
    begun = time.monotonic()
    service.terminate()
    assert service.wait(TIMEOUT) == 0
    crowding = max(1.0, os.getloadavg()[0] / os.cpu_count())
    assert time.monotonic() - begun < 1.0 * crowding


def test_a_client_inherited_over_fork_says_so_and_a_new_one_works(broker, address, processes):
    output, _ = processes.program("forker", address).communicate(timeout=TIMEOUT)
    assert output.splitlines() == [
        "a client does not survive a fork: make a new one in this process",
        "[2, 3]",
    ]


def test_any_start_order_works(address, processes, connect):
    listener, heard = connect(wait=None), []
    listener.subscribe(RELIABLE, lambda m: heard.append(m.n))
    early = connect(wait=None)
    early.publish(LATCHED, Number(5))
    processes.program("ticker", address)
    with new_broker(address):
        eventually(lambda: len(heard) > 3)
        early.flush(TIMEOUT)
        assert numbers(listener, LATCHED) == [5]


def test_domains_do_not_hear_each_other(monkeypatch):
    monkeypatch.delenv("DRAGONBUS_URL", raising=False)
    monkeypatch.setenv("DRAGONBUS_DOMAIN", secrets.token_hex(8))
    with new_broker(), Client(wait=TIMEOUT) as red:
        monkeypatch.setenv("DRAGONBUS_DOMAIN", secrets.token_hex(8))
        with new_broker(), Client(wait=TIMEOUT) as blue:
            heard = [numbers(red, PLAIN), numbers(blue, PLAIN)]
            red.publish(PLAIN, Number(1))
            blue.publish(PLAIN, Number(2))
            for client in (red, blue, red):
                client.flush(TIMEOUT)
            assert heard == [[1], [2]]


def test_a_client_skips_the_records_of_a_later_broker(broker, connect, monkeypatch):
    plain_send = Listener.send

    def send_with_news(listener, identity, frame):
        records = msgpack.unpackb(frame, strict_map_key=False)
        return plain_send(
            listener, identity, msgpack.packb([["news", {"a": 1}], *records, ["end"]])
        )

    monkeypatch.setattr(Listener, "send", send_with_news)
    client = connect()
    heard = numbers(client, RELIABLE)
    for n in range(3):
        client.publish(RELIABLE, Number(n))
    eventually(lambda: heard == [0, 1, 2])
    assert client.malformed == 0


@pytest.mark.parametrize("records", [[["news"], ["ack", "many"]], [[]], [[7]], ["ack"], {}])
def test_a_damaged_record_is_not_taken_for_a_new_kind(records):
    with pytest.raises(wire.MALFORMED):
        wire.decode_downward(msgpack.packb(records))
