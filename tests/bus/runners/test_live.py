"""The live runner and the client: readiness, names, devices, time and outages."""

import contextlib
import queue
import signal
import subprocess
import threading
import time

import pytest

from bus import Broker, BusError, Goal, InputError, bus_address, serves
from bus.net.clock import BusClock
from bus.remote_port import PortServer, RemotePort
from tests.bus.runners.rigs import FakePort, LiveRig, Scripted
from tests.bus.support import (
    OTHER,
    PLAIN,
    RELIABLE,
    TIMEOUT,
    Number,
    await_ready,
    eventually,
    numbers,
    process_named,
)

DOUBLE = Goal("test/double", Number, Number)


@pytest.fixture
def rig():
    with contextlib.closing(LiveRig()) as made:
        yield made


def test_a_service_is_ready_only_after_its_start(rig):
    gate = threading.Event()
    rig.launch("slow", lambda s: (s.subscribe(PLAIN), gate.wait(TIMEOUT)))
    assert not eventually(lambda: process_named(rig.client, "slow")).ready
    gate.set()
    assert await_ready(rig.client, "slow").subscriptions == [PLAIN.name]


def test_a_name_is_refused_while_its_owner_lives_and_free_once_it_dies(
    broker, address, processes, connect
):
    client, first = connect(), processes.program("ticker", address)
    await_ready(client, "ticker")
    first.send_signal(signal.SIGSTOP)  # it may wake at any time, so it still counts as living
    second = processes.program("ticker", address)
    assert f"already running, as process {first.pid}" in second.communicate(timeout=TIMEOUT)[1]
    assert second.returncode == 1
    first.kill()
    third = processes.program("ticker", address)
    eventually(lambda: await_ready(client, "ticker").pid == third.pid)


def test_timers_run_on_and_time_goes_on_while_the_broker_is_away(rig):
    ticks = []
    rig.add("ticker", lambda s: s.repeat(0.01, lambda: ticks.append(s.now)))
    rig.broker.__exit__()
    eventually(lambda: not rig.client.connected)
    before = len(ticks)
    rig.wait(lambda: len(ticks) > before + 10)
    rig.broker = Broker(rig.address).__enter__()
    await_ready(rig.client, "ticker")
    before = len(ticks)
    rig.wait(lambda: len(ticks) > before + 3)
    assert list(ticks) == sorted(ticks)
    assert ticks[-1] <= time.monotonic()


def test_a_running_service_keeps_its_name_over_a_broker_restart(rig):
    started = []
    rig.add("motor", lambda _: started.append("old"))
    rig.broker.__exit__()
    rig.launch("motor", lambda _: started.append("new"))
    rig.broker = Broker(rig.address).__enter__()
    assert "motor is already running" in str(eventually(lambda: rig.failures)[0])
    assert started == ["old"]


def test_an_exception_ends_the_process_with_a_traceback(broker, address, processes, connect):
    client, service = connect(), processes.program("ticker", address)
    await_ready(client, "ticker")
    client.publish(OTHER, Number(0))
    _, errors = service.communicate(timeout=TIMEOUT)
    assert service.returncode == 1
    assert "in divide" in errors and "ZeroDivisionError" in errors


class FlakyPort(FakePort):
    def __init__(self):
        super().__init__()
        self.plugged, self.written = False, []

    def open(self):
        if not self.plugged:
            raise OSError("unplugged")

    def read(self, timeout):
        self.open()
        return super().read(timeout)

    def write(self, data):
        if data == b"fail":
            raise OSError("cannot write")
        self.written.append(data)


def test_a_device_is_reopened_and_each_change_told_once(rig):
    port, news = FlakyPort(), queue.SimpleQueue()
    driver = rig.add("driver", lambda s: s.open_device("port", port, news.put, news.put))
    assert news.get(timeout=TIMEOUT) == "unplugged"
    rig.act(driver, lambda: driver.write("port", b"dropped"))
    port.plugged = True
    port.chunks.put(b"data")
    assert [news.get(timeout=TIMEOUT) for _ in range(2)] == [None, b"data"]
    rig.act(driver, lambda: [driver.write("port", data) for data in (b"sent", b"fail")])
    assert [news.get(timeout=TIMEOUT) for _ in range(2)] == ["cannot write", None]
    port.plugged = False
    assert news.get(timeout=TIMEOUT) == "unplugged"
    assert port.written == [b"sent"]


def test_a_remote_port_works_from_another_process(broker, address, connect):
    port, remote = FlakyPort(), RemotePort("camera", address)

    def fault():
        remote.close()
        try:
            remote.open()
        except OSError as error:
            return str(error)

    with contextlib.closing(PortServer(connect(), "camera", port)), contextlib.closing(remote):
        eventually(lambda: fault() == "unplugged")
        port.plugged = True
        eventually(lambda: fault() is None)
        remote.write(b"grab")
        eventually(lambda: port.written == [b"grab"])
        port.chunks.put(b"picture")
        assert eventually(lambda: remote.read(0.1)) == b"picture"
        port.plugged = False
        with pytest.raises(OSError, match="unplugged"):
            remote.read(TIMEOUT)


def test_a_bug_in_a_port_ends_the_service(rig):
    port = FakePort()
    port.open = lambda: 1 / 0
    rig.launch("driver", lambda s: s.open_device("port", port, print))
    assert isinstance(eventually(lambda: rig.failures)[0], ZeroDivisionError)


def test_a_client_calls_a_service_and_times_out_without_one(rig):
    class Doubler(Scripted):
        @serves(DOUBLE)
        def double(self, job):
            job.finish(Number(job.request.n * 2))

    server = rig.add("doubler", service_class=Doubler)
    assert rig.client.call(DOUBLE, Number(21), TIMEOUT) == Number(42)
    rig.kill(server)
    with pytest.raises(BusError, match="test/double: timed out"):
        rig.client.call(DOUBLE, Number(1), 0.05)


def test_a_failing_callback_is_logged_and_the_client_goes_on(broker, connect, caplog):
    client = connect()
    client.subscribe(PLAIN, lambda _: client.flush())
    heard = numbers(client, RELIABLE)
    client.publish(PLAIN, Number(1))
    client.publish(RELIABLE, Number(2))
    eventually(lambda: heard == [2])
    assert "a callback cannot wait for the bus" in caplog.text
    client.close()
    with pytest.raises(BusError, match="closed"):
        client.publish(PLAIN, Number(3))


def test_threads_share_a_client_and_closing_hands_over_the_rest(broker, connect):
    heard, talker = numbers(connect(), RELIABLE), connect()

    def talk(first):
        for n in range(first, 4000, 4):
            talker.publish(RELIABLE, Number(n))

    threads = [threading.Thread(target=talk, args=(first,)) for first in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    talker.close()
    eventually(lambda: sorted(heard) == list(range(4000)))


def test_no_broker_and_a_second_broker_are_plain_errors(address, connect):
    with pytest.raises(BusError, match=f"no broker answers at {address}"):
        connect(wait=0.05)
    with Broker(address), pytest.raises(BusError, match="running already"):
        Broker(address)


def test_the_broker_loads_no_numpy(processes):
    check = "import sys, bus; bus.Broker(bus.private_address()); print('numpy' in sys.modules)"
    assert processes.python("-c", check).stdout.readline() == "False\n"


def test_a_host_with_another_clock_shares_bus_time(broker, address, processes):
    shifted = ["unshare", "--time", "--monotonic", "5000", "--fork", "--kill-child"]
    if subprocess.run(["sh", "-c", " ".join(shifted) + " true"], capture_output=True).returncode:
        pytest.skip("time namespaces cannot be made here")
    laptop = processes.program("clock", address, prefix=shifted)

    def agrees():
        before = time.monotonic()
        print(file=laptop.stdin, flush=True)
        own, bus_time = map(float, laptop.stdout.readline().split())
        return own > before + 4999 and before - 0.02 < bus_time < time.monotonic() + 0.02

    eventually(agrees)


def test_bus_time_follows_corrections_without_going_backward(monkeypatch):
    local = [100.0]
    monkeypatch.setattr("bus.net.clock.time", type("Clock", (), {"monotonic": lambda: local[0]}))
    clock = BusClock()
    assert not clock.observe(99.0, 7.9, 100.0)  # a slow, lopsided first answer
    assert clock.now() == pytest.approx(8.4)
    assert not clock.observe(99.998, 7.999, 100.0)
    assert clock.now() == pytest.approx(8.4)
    local[0] = 101.0
    assert clock.now() == pytest.approx(9.0, abs=0.001)
    assert clock.observe(100.998, 1.999, 101.0), "a rebooted robot goes unnoticed"
    assert clock.now() == pytest.approx(2.0, abs=0.001)


def test_addresses_are_read_as_people_type_them(monkeypatch):
    for name in ("DRAGONBUS_URL", "DRAGONBUS_DOMAIN"):
        monkeypatch.delenv(name, raising=False)
    assert bus_address() == "tcp://127.0.0.1:7450"
    monkeypatch.setenv("DRAGONBUS_URL", " TCP://Robot.local:7451/ ")
    assert bus_address() == "tcp://robot.local:7451"
    assert bus_address("[::1]:80") == "tcp://[::1]:80"
    for wrong in ("robot", "tcp://robot:0", "tcp://robot:99999", "udp://robot:1", "tcp://a b:1"):
        with pytest.raises(InputError, match="tcp://HOST:PORT"):
            bus_address(wrong)
