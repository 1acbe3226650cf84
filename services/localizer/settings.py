"""The `[localizer]` table, and the landmarks that it describes."""

from typing import Annotated

import msgspec

from bus import NonNegative, Positive, Settings
from configs.sections import Match, Robot, Table
from planner.geometry import Point
from planner.localization.beacons import Beacons
from planner.localization.walls import Walls
from services.localizer.calibration import Calibration


class LocalizerSettings(Settings):
    robot: Robot = Robot()
    table: Table = Table()
    match: Match = Match()
    calibration: Calibration = Calibration()
    use_beacons: bool = True
    """Correct the pose from the rangefinder's view of `table.beacons`."""
    use_walls: bool = True
    """Correct the pose from the walls and straight obstacles that reach the rangefinder's beam."""
    use_ultrasound: bool = True
    """Correct the pose from ultrasonic distances to `table.beacons`."""
    extra_walls: Annotated[tuple[tuple[Point, Point], ...], msgspec.Meta(max_length=1000)] = ()
    """More walls that the rangefinder sees, such as the room's; each is two end points."""
    range_noise: Positive = 0.01
    """The standard deviation of a distance that the rangefinder measures."""
    ultrasound_noise: Positive = 0.015
    """The standard deviation of one ultrasonic distance."""
    turn_time: NonNegative | None = None
    """Seconds for a full turn of the rangefinder's mirror. Unset: the time between scans."""
    scan_stride: Annotated[int, msgspec.Meta(ge=1, le=100)] = 1
    """Use only one scan in this many. That saves CPU time with a fast rangefinder."""
    recovery_reach: NonNegative = 0.8
    """The largest jump, in metres and in radians, by which it recovers from a slip."""

    def __post_init__(self) -> None:
        if any(start == end for start, end in self.extra_walls):
            raise ValueError("each of extra_walls needs two different end points")

    def for_team(self, mirrored: bool) -> "LocalizerSettings":
        """With the beacons of the first team, or of the second if `mirrored`."""
        beacons = self.table.beacons_of(mirrored)
        if beacons == self.table.beacons:
            return self
        table = msgspec.structs.replace(self.table, beacons=beacons)
        return msgspec.structs.replace(self, table=table)

    def beacons(self) -> Beacons | None:
        if not (self.use_beacons and self.table.beacons):
            return None
        return Beacons(self.table.beacons, self.table.beacon_side, self.range_noise)

    def walls(self, lidar: str = "rangefinder") -> Walls | None:
        """Those that one of `robot.lidars` can see."""
        table, beam = self.table, self.robot.lidars[lidar].height
        outlines = [s.corners() for s in table.obstacles if s.height >= beam and not s.circle]
        if table.wall_height >= beam:
            width, depth = table.size
            outlines.append(((0.0, 0.0), (width, 0.0), (width, depth), (0.0, depth)))
        sides = [side for ring in outlines for side in zip(ring, ring[1:] + ring[:1], strict=True)]
        sides = [(start, end) for start, end in (*sides, *self.extra_walls) if start != end]
        return Walls(sides, self.range_noise) if self.use_walls and sides else None
