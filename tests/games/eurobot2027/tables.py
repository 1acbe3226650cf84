"""Tables that are not as the robot's config says. Name one as `services.sim`."""

import math

from games.eurobot2027.world import Camelot


class Emptied(Camelot):
    """The first quarry's stack is gone, and the other team has brought no beacons."""

    def make_world(self):
        world = super().make_world()
        ours = self.config.table.beacons_of(self.mirrored)
        world.fixtures = [
            solid
            for solid in world.fixtures
            if solid.kind != "beacon"
            or any(math.dist((solid.x, solid.y), at) < 0.01 for at in ours)
        ]
        self.move(world, (0.75, 0.055), (2.75, 0.4, 0))
        return world

    def move(self, world, quarry, place, levels=(0, 1, 2), drop=0):
        """Places are yellow's, with the heading in degrees. The stones come `drop` levels down."""
        flip = self.config.table.mirror if self.mirrored else lambda *pose: pose
        x, y, heading = flip(*place[:2], math.radians(place[2]))
        for stone in world.pieces:
            level = round(stone.z / stone.height)
            if math.dist((stone.x, stone.y), flip(*quarry)[:2]) < 0.01 and level in levels:
                turn = (math.cos(heading / 2), 0, 0, math.sin(heading / 2))
                stone.set_pose([x, y, (level - drop + 0.5) * stone.height, *turn])


class Disturbed(Emptied):
    """Also, one stack was dragged into the robot's way, and one has lost its top stone."""

    def make_world(self):
        world = super().make_world()
        self.move(world, (0.75, 1.945), (0.95, 1.7, 30))
        self.move(world, (1.5, 0.5), (1.64, 0.45, 80), levels=(2,), drop=2)
        return world
