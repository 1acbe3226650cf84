"""The points that the config's zones give, as the table stands."""

from sim.world.solids import Solid
from sim.world.world import World


def zone_points(world: World, team: str, robot: Solid | None) -> dict[str, int]:
    """For each zone that can score, what it gives that team, whose robot this is."""
    points = {}
    for name, zone in world.table.zones.items():
        if not (zone.points or zone.robot_points or zone.robot_partly_points):
            continue
        area = world.zone(name, team)
        points[name] = sum(
            zone.points[piece.kind]
            for piece in world.pieces
            if piece.kind in zone.points
            and piece.team in ("", team)
            and area.gap(piece, 0.0) <= 0
            and not world.is_held(piece)
        )
        if robot and area.encloses(robot):
            points[name] += zone.robot_points or zone.robot_partly_points
        elif robot and area.gap(robot, 0.0) <= 0:
            points[name] += zone.robot_partly_points
    return points
