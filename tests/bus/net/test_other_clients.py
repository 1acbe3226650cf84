"""Processes that cannot use the direct path: those of the first release, and of another user."""

import json
import os
import secrets
import shutil
import subprocess
from pathlib import Path

import pytest

from benchmarks.earlier import checkout
from bus.net.directory import BusFolder
from tests.bus.marks import needs_memfd
from tests.bus.programs import pattern
from tests.bus.support import (
    LATCHED,
    OTHER,
    PLAIN,
    RELIABLE,
    TIMEOUT,
    Number,
    await_ready,
    eventually,
    numbers,
)
from tests.paths import ROOT

FIRST_RELEASE = "ee0f7f7"


@pytest.fixture(scope="module")
def released():
    """The options that make `processes` run the first release's own test programs."""
    known = ["git", "cat-file", "-e", FIRST_RELEASE]
    if not shutil.which("git") or subprocess.run(known, cwd=ROOT, capture_output=True).returncode:
        pytest.skip("the first release is not in this clone")
    with checkout(FIRST_RELEASE) as code:
        yield {"cwd": code.folder, "env": code.environment}


@pytest.mark.slow
@pytest.mark.parametrize("broker_is_old", [False, True])
def test_the_first_releases_code_hears_and_is_heard(
    address, processes, connect, released, broker_is_old
):
    broker = processes.program("broker", address, **(released if broker_is_old else {}))
    assert broker.stdout.readline() == "listening\n"
    client, neighbour = connect(), connect()
    counter = processes.program("counter", address, **released)
    assert counter.stdout.readline() == "ready\n"
    overheard = numbers(neighbour, PLAIN)
    for n in range(300):
        client.publish(PLAIN, Number(n, pattern(n, 300_000 * (n % 50 == 0))))
        eventually(lambda n=n: len(overheard) > n)
    report = json.loads(counter.communicate("300\n", TIMEOUT)[0])
    assert report == {"received": 300, "lost": 0, "in_order": True}

    ticks, answers = numbers(client, RELIABLE), numbers(client, PLAIN)
    processes.program("ticker", address, **released)
    await_ready(client, "ticker")
    client.publish(OTHER, Number(4))
    eventually(lambda: answers == [25] and len(ticks) > 5)
    assert ticks[:5] == [1, 2, 3, 4, 5]


@pytest.mark.skipif(os.getuid() != 0, reason="only root can become another user")
@needs_memfd
def test_another_user_has_the_broker_and_nothing_more(broker, address, processes, connect):
    client, user = connect(), 1_000_000 + secrets.randbelow(1_000_000)
    heard = numbers(client, PLAIN)
    for n in range(3):
        client.publish(PLAIN, Number(n, pattern(n, 200_000)))
        eventually(lambda n=n: len(heard) > n)
    client.publish(LATCHED, Number(7))
    client.flush(TIMEOUT)
    folder = BusFolder(address, create=False)
    folder.close()
    files = [*folder.path.iterdir(), *arena_files()]
    assert {".sock", ".latched"} <= {file.suffix for file in files} and arena_files()
    try:
        stranger = processes.program("as_user", address, user, *files)
        output, errors = stranger.communicate(timeout=TIMEOUT)
    finally:
        shutil.rmtree(f"/tmp/dragonbus-{user}", ignore_errors=True)
    assert json.loads(output or "null") == {"opened": [], "heard": [7]}, errors
    eventually(lambda: heard == [0, 1, 2, 3])


def arena_files():
    return [
        path
        for path in Path(f"/proc/{os.getpid()}/fd").iterdir()
        if "memfd:dragonbus" in os.path.realpath(path)
    ]
