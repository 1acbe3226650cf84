"""Emulated servos behind a pseudo-terminal."""

import contextlib
import os
import select
import threading
import time
import tty

import msgspec

from configs.mechanisms import MechanismTable
from configs.servos import servos_of
from sim.devices.servos import EmulatedServo, ServoWire
from sim.world.mechanism import SimulatedMechanism

IDS = {"feetech": 1, "scs": 2, "dynamixel1": 3, "dynamixel": 4}


def mechanism(device, **more):
    return {"positions": {"low": 0.0, "high": 1.0}, "seconds": 0.3, "device": device, **more}


def one_of_each(**more):
    """A mechanism for each family, named after it, that goes from count 200 to 800."""
    return {key: mechanism({key: IDS[key], "counts": [200, 800]}, **more) for key in IDS}


class Shelf:
    """Servos on a wire, each with a mechanism and nothing else."""

    def __init__(self, entries, **options):
        table = msgspec.convert({"by_name": entries}, MechanismTable)
        self.mechanisms = {name: SimulatedMechanism(each) for name, each in table.by_name.items()}
        self.servos = {
            part.name: EmulatedServo(part, lambda name=part.name: self.mechanisms[name])
            for part in servos_of(table)
        }
        self.wire = ServoWire(list(self.servos.values()), **options)
        for servo in self.servos.values():
            servo.restart()

    def advance(self, dt):
        for name, servo in self.servos.items():
            servo.advance(dt)
            self.mechanisms[name].advance(dt, True)


@contextlib.contextmanager
def terminal(exchange, also_watch=()):
    """Gives a terminal's path. A thread passes `exchange` what comes, and returns its answer."""
    far, near = os.openpty()
    tty.setraw(near)
    stopping = threading.Event()

    def serve():
        while not stopping.is_set():
            ready = select.select([far, *also_watch], [], [], 0.01)[0]
            os.write(far, exchange(os.read(far, 4096) if far in ready else b""))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(near)
    finally:
        stopping.set()
        thread.join()
        os.close(far)
        os.close(near)


@contextlib.contextmanager
def on_terminal(shelf):
    """Gives the terminal's path, and all the bytes that were written to it."""
    heard, last = bytearray(), time.monotonic()

    def exchange(data):
        nonlocal last
        if (now := time.monotonic()) - last >= 0.01:
            shelf.advance(now - last)
            last = now
        heard.extend(data)
        return data and shelf.wire.receive(data, 0.0)

    with terminal(exchange) as path:
        yield path, heard


@contextlib.contextmanager
def sdk_port(sdk, path):
    """The makers allow a reply some 40 ms, which a busy machine may not keep to."""
    port = sdk.PortHandler(path)
    assert port.openPort()
    port.setPacketTimeout = lambda _: port.setPacketTimeoutMillis(10_000)
    try:
        yield port
    finally:
        port.closePort()
