"""Where both teams have beacons, theirs may look just like ours from the opposite corner."""

import math

from configs.sections import Table
from planner.geometry import Pose, wrap


def is_ambiguous(table: Table) -> bool:
    """Whether half a turn round the table's centre puts our beacons on the other team's."""
    ours, theirs = table.beacons_of(mirrored=False), table.beacons_of(mirrored=True)
    turned = (_opposite(table, Pose(x, y, 0.0)) for x, y in ours)
    return ours != theirs and all(
        any(pose.distance_to(*place) < table.beacon_side for place in theirs) for pose in turned
    )


def nearer_of_two(table: Table, found: Pose, estimate: Pose) -> Pose:
    """`found` or the pose opposite to it, from which the beacons look the same."""

    def jump(pose: Pose) -> float:
        return estimate.distance_to(pose.x, pose.y) + abs(wrap(pose.heading - estimate.heading))

    return min(found, _opposite(table, found), key=jump)


def _opposite(table: Table, pose: Pose) -> Pose:
    return Pose(table.size[0] - pose.x, table.size[1] - pose.y, wrap(pose.heading + math.pi))
