"""The console in lockstep, and as a process on a pty."""

import contextlib
import os
import random
import select
import threading
import tty

import pytest
import serial

from bus import Broker, Lockstep, Service, ServiceSpec, private_address
from dragonbus.config import load_config
from games.dance.choreography import BUILT_IN, parse
from games.dance.slots import Slots, decode, encode
from games.dance.store import FAILED, READ, WRITE, MemoryStore
from games.dance.topics import PLAN
from tests.bus.support import TIMEOUT, Processes
from tests.games.dance.test_store import LONGEST, STORED


class Desk(Service[None]):
    """The far ends of the console's two devices."""

    reads = (PLAN,)

    def start(self):
        self.printed = b""
        self.open_device("console", None, self._print)
        self.open_device("store", None, self._answer)

    def _print(self, data):
        self.printed += data

    def _answer(self, request):
        self.write("store", FAILED + b"disk full" if self.broken else self.memory.answer(request))


class Bench:
    def __init__(self, image, *overrides, broken=False):
        self.runner = Lockstep([load_config("dance", overrides, check=False).spec("console")])
        self.desk = self.runner.add(ServiceSpec("desk", Desk))
        self.desk.memory, self.desk.broken = MemoryStore(), broken
        self.desk.memory.answer(WRITE + image)
        self.runner.run(0.1)
        self.greeting = self.type()

    def type(self, *chunks):
        for chunk in chunks:
            self.runner.act("desk", lambda chunk=chunk: self.desk.write("console", chunk))
            self.runner.run(0.1)
        self.runner.run(0.6)
        printed, self.desk.printed = self.desk.printed, b""
        return printed.decode("ascii").splitlines()

    @property
    def slots(self):
        return decode(self.desk.memory.answer(READ)[1:])[0]

    @property
    def plan(self):
        return parse(self.desk.latest(PLAN).text)


@pytest.fixture
def bench():
    return Bench(encode(STORED))


@pytest.mark.parametrize(
    ("image", "levels", "plan"),
    [
        (encode(STORED), ["INFO"], STORED.dances[2]),
        (encode(STORED._replace(default=1)), ["INFO"], BUILT_IN),
        (b"\xff" * 1024, ["WARNING", "INFO"], BUILT_IN),
        (encode(STORED)[:500], ["WARNING", "INFO"], BUILT_IN),
    ],
    ids=["default", "empty default", "blank", "cut"],
)
def test_power_up(image, levels, plan):
    bench = Bench(image)
    assert [line.partition(":")[0] for line in bench.greeting] == levels
    assert bench.plan == plan


def test_a_file_comes_before_the_default_slot():
    bench = Bench(encode(STORED), "game.choreography=dance-sample.txt")
    assert bench.desk.latest(PLAN).source == "dance-sample.txt" and len(bench.plan.steps) == 6


def test_several_commands_at_once(bench):
    replies = bench.type(b"C0C1C2C", b"3C4D0\r\n")
    cleared = [f"INFO: cleared slot {slot}" for slot in range(5)]
    assert replies == [*cleared, "INFO: slot 0 is the default"]
    assert bench.slots == Slots()


def test_store_and_load(bench):
    replies = bench.type(b"D1S1 c3w\r\n", b"C2 T1", b"0, D3 T20\r\n")
    assert replies[1] == "INFO: stored and loaded slot 1: start C3W, 2 steps"
    assert bench.slots == STORED._replace(default=1).holding(1, parse("C3W C2 T10 D3 T20"))
    assert bench.plan == bench.slots.dances[1]
    assert bench.type(b"L4L3") == [
        "INFO: loaded slot 4: start I9W, 64 steps",
        "WARNING: slot 3 is empty; the plan stays as it was",
    ]
    assert bench.plan == parse(LONGEST)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (b"S2 A1N\r\nC2 T10 K3 T5", "S2: line 2, column 8: expected a crossing"),
        (b"S2 A1N B2 T32768", "line 1, column 8: a slot holds times up to T32767"),
        (b"S2 " + LONGEST.encode() + b" C2 T0", "column 645: a slot holds at most 64 steps"),
        (b"S2", "expected a start"),
        (b"S2 A1N \xff", "line 1, column 5"),
        (b"S2 A1N" + b" C2 T1" * 4000, "at most 16384 bytes"),
        (b"s2 A1N C2 T10 D3 T20", "'s' is no command"),
        (b"S5 A1N C2 T10 D3 T20", "'5' is no slot"),
        (b"S21AN", "need a space"),
        (b"C", "C needs a slot"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_fault_changes_nothing(bench, typed, cause):
    (reply,) = bench.type(typed)
    assert reply.startswith("ERROR: ") and cause in reply
    assert (bench.slots, bench.plan) == (STORED, STORED.dances[2])
    assert bench.type(b"L0") == ["INFO: loaded slot 0: start A1N, 0 steps"]


def test_a_failed_write_changes_nothing(bench):
    bench.desk.broken = True
    assert bench.type(b"S0 C3W") == ["ERROR: S0: the store cannot be written: disk full"]
    assert bench.plan == STORED.dances[2]
    bench.desk.broken = False
    bench.type(b"D2")
    assert bench.slots == STORED


def test_a_store_that_could_not_be_read_is_read_again_for_the_next_command():
    bench = Bench(encode(STORED), broken=True)
    assert bench.greeting[0] == "WARNING: the store cannot be read: disk full"
    assert bench.type(b"C0") == ["ERROR: C0: the store cannot be read: disk full"]
    assert bench.plan == BUILT_IN
    bench.desk.broken = False
    assert bench.type(b"C0L4") == [
        "INFO: cleared slot 0",
        "INFO: loaded slot 4: start I9W, 64 steps",
    ]
    assert bench.slots == STORED.holding(0, None)


def test_a_flood_is_cut_short_and_says_so(bench):
    replies = bench.type(b"D1" * 2000)
    assert len(replies) == 256 and replies[-1].startswith("ERROR: too many")


@contextlib.contextmanager
def null_modem():
    """Two ptys, joined, so that pyserial is at both ends."""
    (near, near_end), (far, far_end) = os.openpty(), os.openpty()
    tty.setraw(near_end)
    tty.setraw(far_end)
    stop = threading.Event()

    def carry():
        while not stop.is_set():
            for source in select.select([near, far], [], [], 0.05)[0]:
                os.write(far if source == near else near, os.read(source, 4096))

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    try:
        yield os.ttyname(near_end), os.ttyname(far_end)
    finally:
        stop.set()
        thread.join(TIMEOUT)
        for descriptor in (near, near_end, far, far_end):
            os.close(descriptor)


@contextlib.contextmanager
def console_process(store):
    """Gives the process, a terminal on its console, and the lines up to the loaded plan."""
    with (
        Broker(address := private_address()),
        null_modem() as (ours, its),
        serial.Serial(ours, 9600, timeout=TIMEOUT) as terminal,
        contextlib.closing(Processes()) as processes,
    ):
        settings = ("--set", f"devices.console={its}", "--set", f"console.store={store}")
        process = processes.command(
            "run", "console", "--config", "dance", "--bus", address, *settings
        )
        greeting = [reply(terminal)]
        while not greeting[-1].startswith("INFO: loaded"):
            greeting.append(reply(terminal))
        yield process, terminal, greeting


def reply(terminal):
    line = terminal.readline()
    assert line.endswith(b"\r\n")
    return line.decode().rstrip()


@pytest.mark.parametrize("kills", [1, pytest.param(10, marks=pytest.mark.slow)])
def test_slots_survive_kills_during_writes_on_a_pty(tmp_path, kills):
    store, chance = tmp_path / "slots.bin", random.Random(kills)
    text = "B2E D2 T40 4A T120"
    loaded = ["INFO: loaded slot 3: start B2E, 2 steps"]
    for life in range(kills):
        with console_process(store) as (process, terminal, greeting):
            assert greeting == loaded if life else greeting[0] == "WARNING: the store is blank"
            terminal.write(b"C0C1C2C3C4D3")
            assert [reply(terminal)[:5] for _ in range(6)] == ["INFO:"] * 6
            for slot in (3, 4):
                terminal.write(f"S{slot} {text}".encode())
                assert reply(terminal).startswith(f"INFO: stored and loaded slot {slot}")
            terminal.write(b"C0C1" * 120)
            for _ in range(chance.randint(1, 20)):
                assert reply(terminal).startswith("INFO: cleared")
            process.kill()
        assert store.read_bytes() == encode(Slots(3, (None, None, None, parse(text), parse(text))))
    with console_process(store) as (process, terminal, greeting):
        assert greeting == loaded
        terminal.write(b"L4L0")
        assert reply(terminal) == "INFO: loaded slot 4: start B2E, 2 steps"
        assert reply(terminal).startswith("WARNING: slot 0 is empty")
