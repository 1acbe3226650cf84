"""Where an emulated lidar's beam goes, as the robot moves."""

import math
from dataclasses import dataclass

import numpy as np

from configs.sections import Mount
from sim.robots.body import Body
from sim.world.geometry import Floats, Pose, ahead_of, cast_fan, cast_rays
from sim.world.world import World


@dataclass
class LidarBeam:
    """Angles are radians from the sensor's own front, counter-clockwise unless it is `mirrored`."""

    mount: Mount
    body: Body
    mirrored: bool = False

    def fan(self, world: World, began: float, first: float, last: float, count: int) -> Floats:
        """Metres along even rays from the axis: the first at time `began`, and the last now."""
        start = self._ray(self.body.pose_at(began), first)
        end = self._ray(self.body.pose, last)
        return cast_fan(*world.section(self.mount.height), start, end, count)

    def offset_rays(
        self, world: World, times: tuple[float, float], angles: Floats, offset: float, tilt: float
    ) -> Floats:
        """Metres along rays that leave `offset` to the right of the axis, `tilt` to the left.

        That is the laser of a triangulating sensor. `times` are of the first ray and the last.
        """
        sign = -1 if self.mirrored else 1
        start, end = (np.array(self._ray(self.body.pose_at(time), 0.0)) for time in times)
        rays = start + np.arange(len(angles))[:, None] * ((end - start) / max(len(angles) - 1, 1))
        heads = rays[:, 2] + sign * angles
        rays[:, 0] += sign * offset * np.sin(heads)
        rays[:, 1] -= sign * offset * np.cos(heads)
        rays[:, 2] = heads + sign * tilt
        return cast_rays(*world.section(self.mount.height), rays, 0.0, 0.0, 0.0)

    def _ray(self, pose: Pose, angle: float) -> Pose:
        mount = self.mount
        heading = pose[2] + math.radians(mount.heading_deg) + (-angle if self.mirrored else angle)
        return *ahead_of(pose, mount.x, mount.y), heading
