"""The small sensors on CAN: proximity, ultrasonic beacons and the power board's meters."""

import math

import numpy as np

from configs.sections import Robot
from sim.devices.boards import Boards
from sim.robots.body import Body
from sim.world.geometry import cast_rays
from sim.world.noise import Noise
from sim.world.solids import Solid
from sim.world.world import World

PROXIMITY_RANGE = 0.6
_ORDINALS = ("first", "second", "third", "fourth")
_FULL_BATTERY = 12.6


class Sensors:
    def __init__(self, robot: Robot, body: Body, boards: Boards, noise: Noise) -> None:
        named = dict(enumerate(robot.proximity))
        self._further = range(len(_ORDINALS), len(named))
        self._mounts = []
        for height in sorted({mount.height for mount in named.values()}):
            level = {name: mount for name, mount in named.items() if mount.height == height}
            rays = [(m.x, m.y, math.radians(m.heading_deg)) for m in level.values()]
            self._mounts.append((height, list(level), np.array(rays, np.float64)))
        offsets = (math.hypot(mount.x, mount.y) for mount in named.values())
        self._sight = PROXIMITY_RANGE + max(offsets, default=0.0)
        self._body, self._boards, self._noise = body, boards, noise
        self._near = False
        self.mirrored = False
        """The robot plays the second team."""

    def measure(self, world: World, step: int) -> None:
        if step % (2 if self._near else 5) == 0:
            self._proximity(world)
        if step % 10 == 5 and world.table.beacons:
            self._boards.send("BeaconDistances", **self._beacons(world))
        if step % 50 == 1:
            self._power()

    def _proximity(self, world: World) -> None:
        """Ten times a second, and 25 while something is in range."""
        body, readings = self._body, {}
        for height, names, rays in self._mounts:
            section = world.section(height, self._sight)
            ranges = cast_rays(*section, rays, body.x, body.y, body.heading).tolist()
            for name, distance in zip(names, ranges, strict=True):
                if distance <= PROXIMITY_RANGE:
                    readings[name] = max(distance + self._noise.normal(0.003), 0.001)
        self._near = bool(readings)
        first = {name: readings[at] for at, name in enumerate(_ORDINALS) if at in readings}
        self._boards.send("Proximity", **first)
        if self._further:
            further = ({"index": at, "distance": readings.get(at, 0.0)} for at in self._further)
            self._boards.send_each("ProximityReading", further)

    def _beacons(self, world: World) -> dict[str, float]:
        noise, distances = self._noise, {}
        for name, (x, y) in zip(_ORDINALS, world.table.beacons_of(self.mirrored), strict=False):
            distance = math.hypot(x - self._body.x, y - self._body.y) + noise.normal(0.01)
            # Half of these are lost, and half come by a detour.
            if noise.happens(0.06) or self._is_blocked(world, x, y):
                detour = noise.random.uniform(-1.5, 1.5)
                distance = distance + detour if detour > 0 else 0.0
            distances[name] = distance
        return distances

    def _is_blocked(self, world: World, x: float, y: float) -> bool:
        """Whether another robot stands between our axis and that point."""
        body = self._body
        robots = [actor for actor in world.actors if actor.kind == "opponent"]
        if not robots:
            return False
        line = Solid("sound", "", body.x, body.y, points=[(0, 0), (x - body.x, y - body.y)])
        return any(line.contact(robot).gap <= 0 for robot in robots)

    def _power(self) -> None:
        boards, body, normal = self._boards, self._body, self._noise.normal
        sag = 0.2 * (abs(body.left) + abs(body.right))
        boards.send("Battery", volts=_FULL_BATTERY - sag + normal(0.02))
        boards.send("Voltages", v33=3.3 + normal(0.01), v50=5 + normal(0.01), v80=8 + normal(0.02))
        boards.send("PowerAlert", low_battery=False)
