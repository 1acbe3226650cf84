"""Who may connect and publish, and what bad input can and cannot do."""

import contextlib
import random
import stat
from typing import Any

import msgpack
import pytest

from bus import (
    Broker,
    BrokerSettings,
    BusError,
    Client,
    InputError,
    Message,
    MessageError,
    Service,
    ServiceSpec,
    Topic,
    private_address,
)
from bus.message import MAX_MESSAGE_BYTES, decoder_for
from bus.net.keys import BrokerKey, ClientKey, read_key, update_keys
from bus.runners.live import LiveRunner
from tests.bus.support import OTHER, PLAIN, TIMEOUT, Number, Proxy, RawPeer, eventually, numbers
from tests.paths import ROOT


@pytest.fixture
def keys(tmp_path):
    update_keys(tmp_path / "keys", {"control": "control", "watch": "watch"}, [])
    return tmp_path / "keys"


@contextlib.contextmanager
def listening_broker(address, **settings):
    """The address at which a laptop reaches the robot."""
    remote = private_address()
    with Broker(address, BrokerSettings(listen=remote, **settings)):
        yield remote


@pytest.fixture
def remote(address, keys):
    with listening_broker(address, keys=str(keys)) as opened:
        yield opened


def nested(levels):
    return b"\x91" * levels + b"\x00"


def test_a_control_key_publishes_and_nobody_can_overhear(remote, keys, connect):
    with Proxy(remote) as proxy:
        robot, laptop = connect(), connect(to=proxy.address, key=keys / "control.key")
        on_robot, on_laptop = numbers(robot, PLAIN), numbers(laptop, PLAIN)
        laptop.publish(PLAIN, Number(1, b"our secret plan"))
        eventually(lambda: on_robot == on_laptop == [1])
        assert b"our secret plan" not in proxy.downstream


@pytest.mark.parametrize("offered", ["none", "revoked", "another robot's"])
def test_without_a_known_key_nobody_gets_in(address, keys, tmp_path, connect, caplog, offered):
    update_keys(tmp_path / "other", {"control": "control"}, [])
    kept = (keys / "control.key").rename(tmp_path / "kept.key")
    update_keys(keys, {}, ["control"])
    key = {"none": None, "revoked": kept}.get(offered, tmp_path / "other" / "control.key")
    with listening_broker(address, keys=str(keys)) as remote:
        with pytest.raises(BusError, match="does not accept this key" if key else "wants a key"):
            connect(to=remote, key=key)
        robot = connect()
        eventually(lambda: robot.registry(TIMEOUT).refused)
        assert [process.name for process in robot.registry(TIMEOUT).processes] == ["client"]
    assert "refused" in caplog.text


def test_a_watch_key_hears_but_cannot_publish(remote, keys, connect, caplog):
    robot, watcher = connect(), connect(to=remote, key=keys / "watch.key")
    on_robot, watched = numbers(robot, PLAIN), numbers(watcher, PLAIN)
    assert not watcher.may_publish
    with pytest.raises(BusError, match="may only watch"):
        watcher.publish(PLAIN, Number(1))
    eventually(lambda: "cannot publish test/plain: the key watch may only watch" in caplog.text)
    with RawPeer(remote, read_key(keys / "watch.key", ClientKey)) as insistent:
        now = insistent.hello()
        insistent.declare(1, PLAIN)
        insistent.send(["data", 1, 1, now, msgpack.packb({"n": 2})])
        assert "may only watch" in insistent.expect("denied")[2]
        insistent.sync()
    robot.publish(PLAIN, Number(3))
    eventually(lambda: on_robot == watched == [3])


def test_a_watcher_can_take_neither_a_name_nor_a_session(remote, keys, connect):
    runner = LiveRunner(ServiceSpec("guard", Service), address=remote, key=keys / "watch.key")
    with pytest.raises(BusError, match="guard cannot run there"):
        runner.run()
    robot, envelopes = connect(), []
    robot.subscribe_raw("*", envelopes.append)
    robot.publish(PLAIN, Number(1))
    robot.flush(TIMEOUT)
    session = envelopes[0].publication.session
    with RawPeer(remote, read_key(keys / "watch.key", ClientKey), session=session) as impostor:
        impostor.hello()
        assert [p.name for p in robot.registry(TIMEOUT).processes if p.alive] == ["client", "raw"]


def test_competition_mode_refuses_every_remote_publication(address, keys, connect):
    with listening_broker(address, keys=str(keys), competition=True) as remote:
        robot, laptop = connect(), connect(to=remote, key=keys / "control.key")
        heard = numbers(laptop, PLAIN)
        with pytest.raises(BusError, match="competition mode"):
            laptop.publish(PLAIN, Number(1))
        robot.publish(PLAIN, Number(2))
        eventually(lambda: heard == [2])


def test_listening_beyond_this_machine_takes_keys_or_a_plain_word(address, connect):
    with pytest.raises(ValueError, match="give keys"):
        BrokerSettings(listen="tcp://0.0.0.0:7451")
    with pytest.raises(InputError, match="give keys"):
        Broker("tcp://*:7451")
    with listening_broker(address, insecure=True) as remote:
        assert connect(to=remote).may_publish


def test_secrets_are_private_and_never_logged(address, keys, connect, caplog):
    caplog.set_level("DEBUG")
    assert {stat.S_IMODE(path.stat().st_mode) for path in keys.iterdir()} == {0o600}
    both = read_key(keys / "broker.key", BrokerKey), read_key(keys / "control.key", ClientKey)
    with listening_broker(address, keys=str(keys)) as remote:
        told = repr((both, connect(to=remote, key=keys / "control.key").registry(TIMEOUT)))
    assert not any(key.secret in told + caplog.text for key in both)
    (keys / "control.key").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        Client(address=address, key=keys / "control.key")


def test_key_files_of_version_1_open_however_they_were_saved(tmp_path):
    text = (ROOT / "tests/fixtures/client-key-v1.json").read_text()
    path = tmp_path / "laptop.key"
    path.touch(0o600)
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        path.write_text(text, encoding, newline="\r\n")
        assert read_key(path, ClientKey).public in text
    with pytest.raises(InputError, match="wrong kind of key"):
        read_key(path, BrokerKey)
    path.write_text(text[:60])
    with pytest.raises(InputError, match=r"laptop\.key: not a key file"):
        read_key(path, ClientKey)


def test_bad_payloads_are_counted_and_kill_no_subscriber(broker, address, connect):
    typed, untyped, plain = connect(), connect(), []
    heard = numbers(typed, PLAIN)
    untyped.subscribe_pattern("*", plain.append)
    untyped.flush(TIMEOUT)
    bad = [
        b"",
        b"\xc1",
        b"\xdd\x7f\xff\xff\xff",
        nested(65),
        nested(200_000),
        b"\x82\xa1n\x01\xa1x" + nested(200_000),
        b"\x81\xa1n\xc7\x07\x01f\x04\x01\xff\xff\xff\xff",
        b"\x81\xa1n\xc7\x03\x01O\x08\x00",
    ]
    with RawPeer(address) as peer:
        now = peer.hello() + TIMEOUT
        peer.declare(1, PLAIN)
        for seq, payload in enumerate([*bad, bytes(MAX_MESSAGE_BYTES + 1), b"\x81\xa1n\x05"], 1):
            peer.send(["data", 1, seq, now, payload])
        assert "limit of 16 MiB" in peer.expect("notice")[1]
        eventually(lambda: heard == [5] and plain == [{"n": 5}])
    assert typed.malformed == untyped.malformed == len(bad)
    assert typed.registry(TIMEOUT).refused == {"limit": 1}


def test_bad_frames_are_counted_and_do_not_kill_the_broker(broker, address, connect):
    client = connect()
    heard = numbers(client, PLAIN)
    bad = [b"", b"\xc1", nested(100_000), msgpack.packb([["data"]]), msgpack.packb({"a": 1})]
    bad.append(msgpack.packb([["data", 1, 1, float("nan"), b""]]))
    with RawPeer(address) as peer:
        peer.send(["sync", 1])
        assert "begin with hello" in peer.expect("refused")[1]
        peer.send(["hello", 2, peer.introduction])
        assert "version 1" in peer.expect("refused")[1]
        peer.hello()
        for frame in bad:
            peer.socket.send(frame)
        peer.socket.send_multipart([b"\x90", b"two parts"])
        peer.sync()
    client.publish(PLAIN, Number(1))
    assert client.registry(TIMEOUT).refused["malformed"] == len(bad) + 1
    eventually(lambda: heard == [1])


def test_records_with_odd_values_do_not_kill_the_broker(broker, address, connect):
    chance, client = random.Random(3), connect()
    client.subscribe_raw("*", lambda _: None)
    heard = numbers(client, OTHER)
    counts, times = [0, 1, 2, 3, 2**62], [0.0, -1.0, 1e-300, 1e15, float("inf"), float("nan")]
    names = ["a", "b", "", "*", "[", "[z-a]", "_x", "a\n", "é" * 200]

    def pick(values):
        return chance.choice(values)

    def publication():
        text = {key: pick(names) for key in ("topic", "type_name", "fingerprint", "schema")}
        flags = {key: chance.random() < 0.5 for key in ("reliable", "latched")}
        return {**text, **flags, "publisher": "raw", "session": 7, "persistence": pick(times)}

    def subscription():
        return {"pattern": pick(names), "min_separation": pick(times), "expects": publication()}

    makers = [
        lambda: ["declare", pick(counts), publication()],
        lambda: [pick(["data", "latched"]), pick(counts), chance.randrange(999), pick(times), b"1"],
        lambda: ["skip", pick(counts), pick(counts), pick(counts)],
        lambda: ["subscribe", subscription()],
        lambda: [pick(["ack", "ping", "sync"]), pick(counts)],
        lambda: [pick(["query", "ready", "ready", "bye"])],
        lambda: ["hello", 1, {"name": "raw", "session": pick(counts), "roster": {1: names}}],
    ]
    with RawPeer(address) as peer:
        for _ in range(3000):
            peer.send(pick(makers)())
        peer.introduction["session"] = 99
        peer.send(["bye"])
        peer.send(["hello", 1, peer.introduction], ["ping", 0.125])
        while peer.expect("pong")[1] != 0.125:
            pass
    client.publish(OTHER, Number(1))
    eventually(lambda: heard == [1])
    assert client.malformed == 0


def test_each_limit_is_refused_by_name(broker, connect):
    class Loose(Message):
        value: Any

    client, loose = connect(), Topic("loose", Loose)
    client.publish(loose, Loose(decoder_for(Any)(nested(63))))
    with pytest.raises(MessageError, match="64 levels"):
        client.publish(loose, Loose(decoder_for(Any)(nested(64))))
    with pytest.raises(MessageError, match="16 MiB"):
        client.publish(PLAIN, Number(1, bytes(MAX_MESSAGE_BYTES)))
    Topic("x" * 255, Number)
    with pytest.raises(BusError, match="255 bytes"):
        Topic("é" * 128, Number)
    for n in range(9999):
        client.publish(Topic(f"many/{n}", Number), Number(n))
    client.flush(TIMEOUT)
    with pytest.raises(BusError, match="10,000 topics"):
        client.publish(PLAIN, Number(1))
    another = connect()
    another.publish(PLAIN, Number(1))
    with pytest.raises(BusError, match="10,000 topics"):
        another.flush(TIMEOUT)


def test_a_message_at_the_limit_gets_through(broker, connect):
    client = connect()
    heard = numbers(client, PLAIN)
    client.publish(PLAIN, Number(1, bytes(MAX_MESSAGE_BYTES - 32)))
    eventually(lambda: heard == [1])
