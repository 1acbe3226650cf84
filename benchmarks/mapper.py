"""The mapper's CPU time for a scan, and the maps that it sends, on a table and in a hall."""

import argparse
import functools
import time

import cv2
import numpy as np

from bus import Lockstep, Service, ServiceSpec
from bus.topic import Envelope
from configs.sections import Table
from planner.geometry import FloatArray
from services.mapper import Mapper, MapperSettings
from services.topics import MAP, POSE, SCAN, PoseEstimate, Scan


def time_mapper(size: tuple[float, float], scans: int = 1500) -> None:
    """811 beams at 15 Hz inside a fence, with two robots circling; with the bus's work."""
    table = Table(size=size)
    runner = Lockstep([ServiceSpec("mapper", Mapper, MapperSettings(table=table))])
    sender = runner.add(ServiceSpec("sender", Service))
    maps: list[Envelope] = []
    runner.taps.append(lambda e: maps.append(e) if e.publication.topic == MAP.name else None)
    rng, middle, taken = np.random.default_rng(0), np.array(size) / 2, 0.0
    angles = np.radians(np.linspace(-135, 135, 811)) + 1e-6
    rays = np.column_stack([np.cos(angles), np.sin(angles)])

    def send(ranges: FloatArray) -> None:
        sender.publish(POSE, PoseEstimate(middle[0] - 0.05, middle[1], 0.0))
        sender.publish(SCAN, Scan(runner.now, angles[0], angles[1] - angles[0], ranges.astype("f")))

    runner.run(0.0)
    for scan in range(scans):
        ranges = (middle / abs(rays)).min(axis=1)
        for phase in (0.0, 2.0):
            turned, orbit = scan / 15 * 0.5 / middle[1] + phase, 0.7 * middle[1]
            ahead, aside = orbit * np.cos(angles - turned), orbit * np.sin(angles - turned)
            hit = (ahead > 0) & (abs(aside) < 0.175)
            ranges[hit] = ahead[hit] - np.sqrt(0.175**2 - aside[hit] ** 2)
        action = functools.partial(send, ranges + rng.normal(0, 0.01, len(ranges)))
        began = time.thread_time()
        runner.act("sender", action)
        runner.run(1 / 15)
        taken += time.thread_time() - began
    sent = [len(envelope.payload) for envelope in maps]
    print(
        f"Mapper, {size[0]} x {size[1]} m: {1e3 * taken / scans:.3f} ms a scan; "
        f"{len(sent) / scans * 15:.1f} maps a second, of {np.mean(sent):.0f} bytes"
    )


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    cv2.setNumThreads(0)
    time_mapper((3.0, 2.1))
    time_mapper((13.0, 7.0))


if __name__ == "__main__":
    main()
