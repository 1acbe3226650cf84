"""Processes of one host talk without the broker, and keep every promise while they do."""

import os
import random
import signal
import stat
import threading
from collections import Counter
from pathlib import Path

import pytest

from bus import Broker, BrokerSettings, BusError, Client, Topic
from bus.net.directory import BusFolder
from bus.net.link import Link
from bus.net.poller import send
from bus.net.shared_memory import Arena, map_offered
from bus.topic import Subscription
from tests.bus.marks import needs_memfd
from tests.bus.programs import pattern
from tests.bus.support import (
    OTHER,
    PLAIN,
    RELIABLE,
    TIMEOUT,
    Number,
    Proxy,
    RawPeer,
    eventually,
    numbers,
)

MEGABYTE = 1_000_000


def arenas_of(pid):
    return Path(f"/proc/{pid}/maps").read_text().count("memfd:dragonbus")


def test_messages_go_on_while_the_broker_is_dead(address, processes, connect):
    broker = processes.broker(address)
    talker, listener = connect(), connect()
    plain, reliable = numbers(listener, PLAIN), numbers(listener, RELIABLE)
    broker.kill()
    eventually(lambda: not (talker.connected or listener.connected))
    for n in range(100):
        talker.publish(PLAIN, Number(n))
        talker.publish(RELIABLE, Number(n))
    eventually(lambda: plain == reliable == list(range(100)))


def test_one_setting_sends_all_through_the_broker(address, connect):
    with Broker(address, BrokerSettings(direct=False)):
        talker, listener = connect(), connect()
        heard = numbers(listener, RELIABLE)
        with pytest.raises(OSError):
            BusFolder(address, create=False)
        talker.publish(RELIABLE, Number(1))
        eventually(lambda: heard == [1])


def test_order_across_topics_holds_through_flushes_and_new_subscriptions(broker, connect):
    talker, listener, heard = connect(), connect(), []
    topics = [PLAIN, RELIABLE, OTHER, Topic("test/mode", Number, reliable=True, latched=True)]
    for n in range(4000):
        if n % 1000 == 0:
            listener.subscribe(topics[n // 1000], lambda message: heard.append(message.n))
            listener.flush(TIMEOUT)
        talker.publish(topics[n % (1 + n // 1000)], Number(n, pattern(n, 40_000 * (n % 97 == 0))))
        if n % 301 == 0:
            talker.flush(TIMEOUT)
    talker.flush(TIMEOUT)
    listener.flush(TIMEOUT)
    assert heard == sorted(set(heard))
    assert len(heard) + sum(listener.lost.values()) == 4000
    assert RELIABLE.name not in listener.lost


def test_an_answer_finds_the_subscription_that_was_made_just_before_the_question(broker, connect):
    server = connect()
    for n in range(50):
        answers = Topic(f"test/answer{n}", Number)
        question = Topic(f"test/question{n}", Number)
        server.subscribe(
            question, lambda message, answers=answers: server.publish(answers, message)
        )
        server.flush(TIMEOUT)
        asker, answered = connect(), threading.Event()
        asker.subscribe(answers, lambda _, answered=answered: answered.set())
        asker.publish(question, Number(n))
        assert answered.wait(TIMEOUT)
        asker.close()


def test_what_was_flushed_arrives_though_its_publisher_has_left(broker, address, processes):
    checker = processes.program("checker", address)
    assert checker.stdout.readline() == "ready\n"
    checker.send_signal(signal.SIGSTOP)
    with Client("talker", address, wait=TIMEOUT) as talker:
        talker.publish(PLAIN, Number(7, pattern(7, MEGABYTE)))
    checker.send_signal(signal.SIGCONT)
    assert checker.stdout.readline() == "7 True\n"


@needs_memfd
def test_a_stopped_subscriber_holds_up_nobody_and_sees_only_whole_payloads(
    broker, address, processes, connect
):
    before = set(os.listdir("/dev/shm"))
    checker = processes.program("checker", address)
    assert checker.stdout.readline() == "ready\n"
    talker, bystander = connect(), connect()
    overheard = numbers(bystander, PLAIN)

    def send(n):
        talker.publish(PLAIN, Number(n, pattern(n, MEGABYTE)))
        eventually(lambda: overheard and overheard[-1] == n)

    for n in range(3):
        send(n)
        assert checker.stdout.readline() == f"{n} True\n"
    assert arenas_of(checker.pid) == 1
    checker.send_signal(signal.SIGSTOP)
    for n in range(3, 120):
        send(n)
    checker.send_signal(signal.SIGCONT)
    while (line := checker.stdout.readline()) != "119 True\n":
        assert line.endswith(" True\n")
    checker.kill()
    send(120)
    assert overheard == list(range(121))
    assert not {name for name in set(os.listdir("/dev/shm")) - before if "dragonbus" in name}


def test_a_client_of_the_first_version_hears_and_is_heard(broker, address, connect):
    client = connect()
    heard = numbers(client, OTHER)
    with RawPeer(address, subscriptions=[{"pattern": PLAIN.name}]) as old:
        old.hello()
        client.publish(PLAIN, Number(5))
        assert old.expect("data")[2] == 1
        old.declare(1, OTHER)
        old.send(["data", 1, 1, client.now, b"\x81\xa1n\x06"])
        eventually(lambda: heard == [6])


def test_a_client_behind_a_tunnel_goes_through_the_broker(broker, address, connect):
    with Proxy(address) as proxy:
        heard = numbers(connect(to=proxy.address), PLAIN)
        connect().publish(PLAIN, Number(1, b"through the tunnel"))
        eventually(lambda: heard)
        assert b"through the tunnel" in proxy.downstream


def test_the_registry_counts_what_went_directly(broker, connect):
    talker = connect()
    numbers(connect(), PLAIN)
    for n in range(30):
        talker.publish(PLAIN, Number(n))
    talker.flush(TIMEOUT)
    assert [topic.messages for topic in talker.registry().topics] == [30]


def test_the_sockets_are_private_and_leave_with_the_last_process(address):
    with Broker(address), Client("only", address, wait=TIMEOUT):
        folder = BusFolder(address, create=False)
        folder.close()
        assert stat.S_IMODE(folder.path.parent.stat().st_mode) == 0o700
        assert len(list(folder.path.glob("*.sock"))) == 1
    assert not folder.path.exists()


@needs_memfd
def test_an_offer_opens_nothing_but_that_arena(tmp_path):
    arena = Arena()
    offer = arena.offer(1)
    assert map_offered(offer) is not None
    arena.close()
    with (tmp_path / "other").open("wb") as other:
        offer.file = other.fileno()
        assert map_offered(offer) is None


def test_a_link_whose_acknowledgements_were_lost_gets_going_again(broker, connect, monkeypatch):
    talker, listener, links = connect(), connect(), []
    heard, sent = numbers(listener, RELIABLE), 0
    with monkeypatch.context() as deaf:
        deaf.setattr(Link, "acknowledge", lambda link, count: links.append(link) or [])
        while len(heard) == sent:
            talker.publish(RELIABLE, Number(sent, bytes(20_000)))
            sent += 1
            eventually(lambda sent=sent: len(heard) == sent or (links and links[0].blocked))
    eventually(lambda: heard == list(range(sent)))


def test_a_subscription_reaches_a_publisher_that_is_already_sending(broker, connect):
    talker, first, second = connect(), connect(), connect()
    heard = numbers(first, PLAIN)
    for n in range(10):
        if n == 5:
            late = numbers(second, PLAIN)
        talker.publish(PLAIN, Number(n))
        eventually(lambda n=n: len(heard) > n)
    eventually(lambda: late == [5, 6, 7, 8, 9])


def test_bursts_on_several_topics_keep_their_order_for_every_subscriber(broker, connect):
    talker, listeners, heard = connect(), [connect() for _ in range(2)], ([], [])
    for listener, own in zip(listeners, heard, strict=True):
        for topic in (PLAIN, OTHER, RELIABLE):
            listener.subscribe(topic, lambda message, own=own: own.append(message.n))
        listener.flush(TIMEOUT)
    chance, sent = random.Random(1), 0
    for _ in range(40):
        for _ in range(6):
            topic = chance.choice((PLAIN, PLAIN, OTHER, RELIABLE))
            for _ in range(chance.choice((1, 2, 30, 150))):
                talker.publish(topic, Number(sent))
                sent += 1
        eventually(lambda sent=sent: all(own[-1:] == [sent - 1] for own in heard))
    for listener, own in zip(listeners, heard, strict=True):
        assert own == sorted(set(own)) and len(own) + sum(listener.lost.values()) == sent


def test_a_delay_gathers_messages_and_an_urgent_one_takes_them_along(broker, connect, monkeypatch):
    talker, listener, witness, heard = connect(), connect(), connect(), []
    listener.subscribe_raw(PLAIN.name, lambda envelope: heard.append(envelope.seq), delay=0.5)
    listener.subscribe(OTHER, lambda _: heard.append("urgent"))
    listener.flush(TIMEOUT)
    overheard, frames = numbers(witness, PLAIN), Counter()
    monkeypatch.setattr(
        "bus.net.link.send", lambda socket, *rest: (frames.update([socket]), send(socket, *rest))
    )
    for n in range(60):
        talker.publish(PLAIN, Number(n))
        eventually(lambda n=n: len(overheard) > n)
    talker.publish(OTHER, Number(0))
    talker.publish(PLAIN, Number(60))  # with nothing after it, a timer has to send this one
    eventually(lambda: heard == [*range(1, 61), "urgent", 61])
    assert len(frames) >= 2 and sum(frames.values()) < 60 + 30  # the witness gets each alone
    with pytest.raises(BusError, match="a delay must be"):
        listener.subscribe_raw("*", print, delay=2.0)


def test_a_delay_and_a_separation_leave_room_for_a_deadline():
    for separation in (0.0, 0.1, 5.0):
        wish = Subscription("*", min_separation=separation, max_silence=0.3, delay=0.5)
        assert 0 < wish.network_delay < 0.3 - 1.5 * wish.network_separation
