"""Processes of one host talk without the broker, and keep every promise while they do."""

import os
import signal
import stat
import threading
from pathlib import Path

import pytest

from bus import Broker, BrokerSettings, Client, Topic
from bus.net.directory import BusFolder
from bus.net.link import Link
from bus.net.outbox import WINDOW_FRAMES
from bus.net.shared_memory import Arena, map_offered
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


def test_an_offer_opens_nothing_but_that_arena(tmp_path):
    arena = Arena()
    offer = arena.offer(1)
    assert map_offered(offer) is not None
    arena.close()
    with (tmp_path / "other").open("wb") as other:
        offer.file = other.fileno()
        assert map_offered(offer) is None


def test_a_link_whose_acknowledgements_were_lost_gets_going_again(broker, connect, monkeypatch):
    talker, listener = connect(), connect()
    heard = numbers(listener, RELIABLE)
    with monkeypatch.context() as deaf:
        deaf.setattr(Link, "acknowledge", lambda link, count: [])
        for n in range(WINDOW_FRAMES):
            talker.publish(RELIABLE, Number(n))
            eventually(lambda n=n: len(heard) > n)
        talker.publish(RELIABLE, Number(WINDOW_FRAMES))
        listener.flush(TIMEOUT)
        talker.registry(TIMEOUT)
    eventually(lambda: heard == list(range(WINDOW_FRAMES + 1)))
