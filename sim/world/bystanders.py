"""The people who stand round the table."""

import numpy as np

from sim.settings import SimSettings
from sim.world.solids import Solid
from sim.world.world import World


def place_bystanders(world: World, settings: SimSettings, random: np.random.Generator) -> None:
    """Stands people at new places along the table's sides."""
    count = settings.bystanders
    width, depth = world.table.size
    world.bystanders = [
        Solid("bystander", "#55596b", 0, 0, radius=0.17, z=-0.8, height=1.75) for _ in range(count)
    ]
    nearest, farthest = sorted(settings.bystander_distance)
    for person in world.bystanders:
        along, out = random.random(), random.uniform(nearest, farthest)
        spots = [(along * width, -out), (along * width, depth + out)]
        spots += [(-out, along * depth), (width + out, along * depth)]
        person.x, person.y = spots[random.integers(4)]
    world.changed()
