"""The device codecs against cantools and against plain Python, in CPU time."""

import time
import timeit
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import cantools.database
import numpy as np

from drivers.can.dbc import Dbc
from drivers.lidar import cola, scip


def microseconds(action: Callable[[], object], number: int) -> float:
    runs = timeit.repeat(action, number=number, repeat=7, timer=time.process_time)
    return min(runs) / number * 1e6


def plain_scip(reply: bytes) -> list[float]:
    lines = reply.split(b"\n")[3:-2]
    if any((sum(line[:-1]) & 0x3F) + 0x30 != line[-1] for line in lines):
        raise ValueError("bad checksum")
    data = b"".join(line[:-1] for line in lines)
    triples = zip(data[0::3], data[1::3], data[2::3], strict=True)
    return [((a - 48) << 12 | (b - 48) << 6 | c - 48) / 1000 for a, b, c in triples]


def plain_cola(telegram: bytes) -> list[float]:
    tokens = telegram.split()
    return [int(token, 16) / 1000 for token in tokens[26 : 26 + int(tokens[25], 16)]]


def main() -> None:
    text = files("configs").joinpath("reference.dbc").read_text("utf-8")
    database: Any = cantools.database.load_string(text, "dbc")
    ours, theirs = Dbc(text)["Wheels"], database.get_message_by_name("Wheels")
    speeds = {"left": 0.5, "right": -0.25}
    payload = ours.encode(speeds)
    ranges = np.random.default_rng(0).uniform(0.1, 5, 811)
    echo, hokuyo, sick = "MD0044072501000", scip.ScipParser(), cola.ColaParser()
    reply, telegram = scip.encode_scan(echo, 0, ranges[:682]), cola.encode_scan(ranges, 0)
    cases: list[tuple[str, int, Callable[[], object], str, Callable[[], object]]] = [
        (
            "CAN decode",
            5000,
            lambda: ours.decode(payload),
            "cantools",
            lambda: theirs.decode(payload),
        ),
        (
            "CAN encode",
            5000,
            lambda: ours.encode(speeds),
            "cantools",
            lambda: theirs.encode(speeds),
        ),
        ("SCIP parse", 200, lambda: hokuyo.feed(reply), "plain Python", lambda: plain_scip(reply)),
        (
            "CoLa parse",
            200,
            lambda: sick.feed(telegram),
            "plain Python",
            lambda: plain_cola(telegram),
        ),
    ]
    print("| job | ours, µs | peer | peer, µs | peer / ours |\n| --- | --- | --- | --- | --- |")
    for job, number, our_way, peer, their_way in cases:
        us, them = microseconds(our_way, number), microseconds(their_way, number)
        print(f"| {job} | {us:.1f} | {peer} | {them:.1f} | {them / us:.1f} |")
    emulators: dict[str, Callable[[], object]] = {
        "SCIP": lambda: scip.encode_scan(echo, 0, ranges[:682]),
        "CoLa": lambda: cola.encode_scan(ranges, 0),
    }
    for protocol, encode in emulators.items():
        print(f"| {protocol} encode | {microseconds(encode, 200):.1f} | | | |")


if __name__ == "__main__":
    main()
