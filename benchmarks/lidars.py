"""The share of a core that each spinning lidar takes at its top rate, beside a plain byte loop.

Bytes come in chunks of 10 ms, as the port gathers them. "driver" adds cutting turns and the grid.
"""

import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

from drivers.lidar import rplidar
from drivers.lidar.driver import LIDAR_DRIVERS
from drivers.lidar.ldrobot import LdrobotParser
from drivers.lidar.packets import PacketParser
from drivers.lidar.ydlidar import YdlidarParser
from sim.devices import lidar_packets
from sim.devices.lidar_packets import Measured, Packer, descriptor

SECONDS = 2.0
CHUNKS = 200
LIMIT = 0.03
_PARSERS: dict[str, Callable[[], PacketParser]] = {
    "ldrobot": LdrobotParser,
    "rplidar": rplidar.RplidarParser,
    "ydlidar": YdlidarParser,
}
_RPLIDAR_RATES = {
    rplidar.STANDARD: 16000,
    rplidar.EXPRESS: 8000,
    rplidar.ULTRA: 16000,
    rplidar.DENSE: 32000,
    rplidar.ULTRA_DENSE: 32000,
}


def chunks_of(packer: Packer, rate: int, preface: bytes) -> list[bytes]:
    count = int(SECONDS * rate) // packer.samples * packer.samples
    head = np.arange(count + 1) * 3600 / rate
    ranges = (
        1500 + 400 * np.sin(np.radians(head)) + np.random.default_rng(0).normal(0, 9, len(head))
    )
    data = preface + packer.pack(Measured(head, 0 * head, ranges.astype(np.int64), 10, 0, True))
    return [data[len(data) * i // CHUNKS : len(data) * (i + 1) // CHUNKS] for i in range(CHUNKS)]


def parse(protocol: str, chunks: list[bytes]) -> None:
    parser = _PARSERS[protocol]()
    for chunk in chunks:
        parser.feed(chunk)
    assert parser.packets and not parser.damaged


def drive(protocol: str, chunks: list[bytes]) -> None:
    driver = LIDAR_DRIVERS[protocol](len)
    sweeps = sum(len(driver.feed(chunk, i * SECONDS / CHUNKS)) for i, chunk in enumerate(chunks))
    assert sweeps >= 10 * SECONDS - 2


def visit_bytes(chunks: list[bytes]) -> None:
    """The least that a parser in plain Python does: one step for each byte."""
    total = 0
    for chunk in chunks:
        for byte in chunk:
            total ^= byte


def share(action: Callable[[], object]) -> float:
    return min(timeit.repeat(action, number=1, repeat=7, timer=time.process_time)) / SECONDS


def main() -> None:
    cases = [("LDRobot", "ldrobot", 5000, lidar_packets.LDROBOT, b"")]
    for kind, rate in _RPLIDAR_RATES.items():
        name, packer = f"RPLIDAR {rplidar.STREAM_NAMES[kind]}", lidar_packets.RPLIDAR[kind]
        preface = descriptor(kind, rplidar.PACKET_SIZES[kind], stream=True)
        cases.append((name, "rplidar", rate, packer, preface))
    for width, packer in lidar_packets.YDLIDAR.items():
        cases.append((f"YDLIDAR {width}-byte", "ydlidar", 5000, packer, b""))
    print(
        "| stream | samples/s | parser | driver | parser / byte loop |" + "\n" + "| --- " * 5 + "|"
    )
    worst = 0.0
    for name, protocol, rate, packer, preface in cases:
        chunks = chunks_of(packer, rate, preface)
        parser, driver = (share(partial(job, protocol, chunks)) for job in (parse, drive))
        loop = share(partial(visit_bytes, chunks))
        print(f"| {name} | {rate} | {parser:.2%} | {driver:.2%} | {parser / loop:.1f} |")
        worst = max(worst, parser)
    print(f"The dearest parser takes {worst:.2%} of a core; the target is under {LIMIT:.0%}.")


if __name__ == "__main__":
    main()
