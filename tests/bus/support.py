"""What the bus tests share: message types, real processes, a proxy that fails, a raw peer."""

import contextlib
import os
import select
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import msgpack
import msgspec
import zmq

from bus import Broker, BrokerSettings, Message, Topic, private_address
from bus.net.address import Endpoint
from tests.paths import ROOT

TIMEOUT = 60.0
PATH_VARIABLE = "DRAGONBUS_TEST_PATH"


class Number(Message):
    n: int
    padding: bytes = b""


PLAIN = Topic("test/plain", Number)
OTHER = Topic("test/other", Number)
RELIABLE = Topic("test/reliable", Number, reliable=True)
LATCHED = Topic("test/latched", Number, latched=True)


def new_broker(address=None):
    return Broker(address, BrokerSettings(direct=os.environ.get(PATH_VARIABLE) != "broker"))


def eventually(condition, timeout=TIMEOUT):
    end = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.005)
    return result


def numbers(client, topic, **options):
    """A list that fills with what the client hears. The subscription is in force on return."""
    heard = []
    client.subscribe(topic, lambda message: heard.append(message.n), **options)
    client.flush(TIMEOUT)
    return heard


def process_named(client, name):
    return next((p for p in client.registry(TIMEOUT).processes if p.name == name), None)


def await_ready(client, name):
    return eventually(lambda: (found := process_named(client, name)) and found.ready and found)


def memory_mib(pid):
    """The most that the process has ever held."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


class Processes:
    def __init__(self):
        self._started = []

    def python(self, *arguments, prefix=(), **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [*prefix, sys.executable, *map(str, arguments)]
        self._started.append(
            subprocess.Popen(command, text=True, **{**pipes, "cwd": ROOT, **options})
        )
        return self._started[-1]

    def program(self, *arguments, **options):
        return self.python("-m", "tests.bus.programs", *arguments, **options)

    def command(self, *arguments, **options):
        return self.python("-m", "dragonbus", *arguments, **options)

    def broker(self, address):
        process = self.program("broker", address)
        assert process.stdout.readline() == "listening\n"
        return process

    def close(self):
        for process in self._started:
            with contextlib.suppress(BrokenPipeError), process:
                process.kill()


class Proxy:
    """Passes TCP on, until it is told to go dark: then nothing is passed, and nothing reset."""

    def __init__(self, target):
        self.address = private_address()
        self.downstream = bytearray()
        self.dark = False
        self._target = Endpoint.parse(target)
        self._server = socket.create_server(Endpoint.parse(self.address))
        self._partner = {}
        self._near = set()
        self._dead = set()
        self._reset = self._stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        for end in (self._server, *self._partner, *self._dead):
            end.close()

    def reset(self):
        self._reset = True
        eventually(lambda: not self._reset)

    def _run(self):
        while not self._stopping:
            if self.dark:  # these connections stay dark for ever, like those that a NAT forgot
                self._dead.update(self._partner)
                self._partner.clear()
            if self._reset:
                while self._partner:
                    self._partner.popitem()[0].close()
                while self._dead:
                    self._dead.pop().close()
                self._reset = False
            for end in select.select([self._server, *self._partner], [], [], 0.01)[0]:
                if end is self._server:
                    self._accept()
                elif end in self._partner and not self.dark:
                    self._pass(end)

    def _accept(self):
        near = self._server.accept()[0]
        try:
            far = socket.create_connection(self._target)
        except OSError:
            near.close()
            return
        self._partner.update({near: far, far: near})
        self._near.add(near)

    def _pass(self, end):
        with contextlib.suppress(OSError):
            if data := end.recv(65536):
                if end not in self._near:
                    self.downstream += data
                self._partner[end].sendall(data)
                return
        other = self._partner.pop(end)
        del self._partner[other]
        end.close()
        other.close()


class RawPeer:
    """Speaks the wire format by hand, so it can say what our client never would."""

    def __init__(self, address, key=None, **introduction):
        self._context = zmq.Context()
        self.socket = self._context.socket(zmq.DEALER)
        self.socket.rcvtimeo = int(TIMEOUT * 1000)
        if key:
            self.socket.curve_serverkey = key.broker.encode()
            self.socket.curve_publickey = key.public.encode()
            self.socket.curve_secretkey = key.secret.encode()
        self.socket.connect(address)
        self.introduction = {"name": "raw", "session": 7, **introduction}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy(linger=0)

    def send(self, *records):
        self.socket.send(msgpack.packb(records))

    def expect(self, kind):
        while True:
            for record in msgpack.unpackb(self.socket.recv(), strict_map_key=False):
                if record[0] == kind:
                    return record

    def hello(self):
        self.send(["hello", 1, self.introduction])
        return self.expect("welcome")[1]

    def declare(self, stream, topic):
        self.send(["declare", stream, msgspec.to_builtins(topic.publication("raw", 7))])

    def sync(self):
        self.send(["sync", 1])
        self.expect("sync")
