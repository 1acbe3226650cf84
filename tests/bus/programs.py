"""Programs that the bus tests run as processes: `python -m tests.bus.programs NAME ADDRESS`."""

import json
import logging
import os
import sys
import time

from bus import BusError, Client, Service, ServiceSpec, every, on, run_service
from bus.net.poller import stopped_by_signals
from tests.bus.support import (
    LATCHED,
    OTHER,
    PLAIN,
    RELIABLE,
    TIMEOUT,
    Number,
    eventually,
    new_broker,
    numbers,
)


class Ticker(Service[None]):
    def start(self):
        self.count = 0

    @every(0.02)
    def tick(self):
        self.count += 1
        self.publish(RELIABLE, Number(self.count))

    @on(OTHER)
    def divide(self, message):
        self.publish(PLAIN, Number(100 // message.n))


def broker(address):
    server = new_broker(address)
    with stopped_by_signals(server.stop):
        print("listening", flush=True)
        server.run()


def ticker(address):
    logging.basicConfig(level=logging.INFO)
    run_service(ServiceSpec("ticker", Ticker), address=address)


def counter(address):
    """Hears PLAIN until told how many were sent, then reports."""
    with Client("counter", address, wait=TIMEOUT) as client:
        heard = numbers(client, PLAIN)
        print("ready", flush=True)
        total = int(input())
        eventually(lambda: heard and heard[-1] == total - 1)
        report = {"received": len(heard), "lost": client.lost.get(PLAIN.name, 0)}
        print(json.dumps({**report, "in_order": heard == sorted(set(heard))}), flush=True)


def checker(address):
    """Says, for each large message, whether it was whole."""

    def check(message):
        print(message.n, message.padding == pattern(message.n, len(message.padding)), flush=True)

    with Client("checker", address, wait=TIMEOUT) as client:
        client.subscribe(PLAIN, check)
        client.flush(TIMEOUT)
        print("ready", flush=True)
        sys.stdin.read()


def as_user(address, user, *files):
    """Says which of the files that user can open, and uses the bus."""
    with Client("warm", address, wait=TIMEOUT) as client:  # the user may not read our Python
        numbers(client, LATCHED)
    os.setgroups([])
    os.setgid(int(user))
    os.setuid(int(user))
    opened = [file for file in files if os.access(file, os.R_OK) or os.access(file, os.W_OK)]
    with Client("stranger", address, wait=TIMEOUT) as client:
        print(json.dumps({"opened": opened, "heard": numbers(client, LATCHED)}))
        client.publish(PLAIN, Number(3))
        client.flush(TIMEOUT)


def pattern(n, size):
    return bytes([n % 251]) * size


def clock(address):
    """Prints its own clock and bus time, at each line of input."""
    with Client("clock", address, wait=TIMEOUT) as client:
        for _ in sys.stdin:
            print(time.monotonic(), client.now, flush=True)


def forker(address):
    with Client("parent", address, wait=TIMEOUT) as parent:
        heard = numbers(parent, PLAIN)
        if os.fork() == 0:
            try:
                parent.publish(PLAIN, Number(1))
            except BusError as error:
                print(error, flush=True)
            parent.close()
            with Client("child", address, wait=TIMEOUT) as child:
                child.publish(PLAIN, Number(2))
                child.flush(TIMEOUT)
            os._exit(0)
        os.wait()
        parent.publish(PLAIN, Number(3))
        parent.flush(TIMEOUT)
        print(heard)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
