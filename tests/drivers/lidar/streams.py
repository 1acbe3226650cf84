"""Streams of each kind that the spinning lidars send, of a scene that a test chooses."""

import itertools

import numpy as np

from drivers.lidar import rplidar
from drivers.lidar.ldrobot import LdrobotParser
from drivers.lidar.packets import Samples
from drivers.lidar.ydlidar import YdlidarParser
from sim.devices import lidar_packets

KINDS = {
    "ldrobot": (lidar_packets.LDROBOT, LdrobotParser),
    **{
        name: (lidar_packets.RPLIDAR[kind], lambda kind=kind: rplidar.RplidarParser(kind))
        for kind, name in rplidar.STREAM_NAMES.items()
    },
    "ydlidar-2": (lidar_packets.YDLIDAR[2], YdlidarParser),
    "ydlidar-3": (lidar_packets.YDLIDAR[3], YdlidarParser),
}
TURN = 960
"""Samples in a turn: a whole number of packets of every kind."""


def room(degrees):
    """Millimetres at these clockwise angles."""
    return 1500 + 400 * np.sin(np.radians(degrees)) + 100 * np.cos(np.radians(3 * degrees))


def stream(kind, turns, scene=room, start=10.0):
    head = start + 360 * np.arange(round(turns * TURN) + 1) / TURN
    millimetres = np.rint(scene(head)).astype(np.int64)
    measured = lidar_packets.Measured(head, 0 * head, millimetres, 10.0, 0.0, False)
    return KINDS[kind][0].pack(measured)


def parse(parser, data, size=None):
    """All samples, from pieces of this size."""
    cuts = [*range(0, len(data), size or len(data)), len(data)]
    parts = [parser.feed(data[a:b]) for a, b in itertools.pairwise(cuts)]
    parts = [part for part in (*parts, parser.feed(b"", last=True)) if part]
    return Samples(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
