"""The `[game]` table: the rules' numbers, and the small robots."""

from typing import Annotated, ClassVar

import msgspec

from bus import NonNegative, Positive, Settings

STONE, GRAIL, CANNONBALL, PART = "stone", "grail", "cannonball", "part"
"""The kinds in `[table.pieces]`. A `part` is a loose part of the robot, such as a tray."""
WALL, TOWER, MOAT, STABLE = "wall", "tower", "moat", "stable"
"""A zone's name begins with one of these, or is one of the next two."""
THRONE_ROOM, COURTYARD = "throne_room", "courtyard"

Route = Annotated[tuple[tuple[float, float], ...], msgspec.Meta(min_length=1, max_length=100)]


class Points(Settings):
    """What each action gives. The main robot's points are those of the zone `throne_room`."""

    stone: int = 1
    """Each one in a wall zone or a tower zone."""
    wall: int = 5
    """Three lying stones, stacked."""
    tower: int = 5
    """An upright stone."""
    gate: int = 20
    """Two upright stones under a lying one."""
    grail: int = 5
    """In its castle."""
    grail_level: int = 5
    """For each level."""
    moat: int = 5
    """Each opposing one with a small robot in it."""
    attack: int = 5
    """A small robot touches an opposing one with its actuator."""
    cannonball: int = 5
    """One or more in the opposing courtyard."""
    three_cannonballs: int = 15
    """On top of that."""


class Penalties(Settings):
    """Only the largest applies."""

    lost_part: int = 20
    """For leaving a piece of the kind `part` behind."""
    damage: int = 30
    """For hitting the table."""
    avoidance: int = 30
    """For driving into an opposing robot."""
    false_start: int = 50
    """For moving before the start."""
    late_movement: int = 50
    """For moving after the end."""
    wrecking: int = 50
    """For moving a stone of the other castle, other than by taking it once no quarry has one."""


class Limits(Settings):
    """The sizes that a robot must keep to."""

    start_perimeter: Positive = 1.2
    """Convex, of the main robot."""
    deployed_perimeter: Positive = 1.4
    """With its mechanisms out, and with what it carries."""
    height: Positive = 0.35
    """What it carries may go higher inside its castle."""
    roof_height: Positive = 0.3
    """A Grail on the roof must be above this."""
    small_diameter: Positive = 0.08
    """The least, of a small robot."""
    small_perimeter: Positive = 0.6
    """The most, of a small robot."""
    small_height: tuple[Positive, Positive] = (0.15, 0.175)
    """The least and the most."""
    stored_stones: int = 3
    """The most that may lie in the courtyard."""
    mast_top: Positive = 0.43
    """No lidar may be higher."""
    grail_side: Positive = 0.06
    """A Grail must be larger than a cube of this side."""
    cannonballs: int = 10
    """The most that a team may have."""


class SmallRobot(Settings):
    """One of the first team's. The second team's are turned half round the table's centre."""

    route: Route
    """Where it starts, and then each point that it drives to."""
    leaves: NonNegative = 85.0
    """Seconds after the start."""
    speed: Annotated[float, msgspec.Meta(gt=0, le=2)] = 0.3
    """m/s."""
    radius: Annotated[float, msgspec.Meta(gt=0, le=0.5)] = 0.045
    """It is round."""
    height: Positive = 0.16
    """Only a low sensor sees it."""
    arm: NonNegative = 0.0
    """How far its actuator reaches ahead of its outline. 0 is no actuator."""


class Rules(Settings):
    """Eurobot 2027."""

    section: ClassVar[str] = "game"

    points: Points = Points()
    penalties: Penalties = Penalties()
    limits: Limits = Limits()
    siege_begins: NonNegative = 85.0
    """Seconds after the start from which small robots and cannonballs count."""
    small_robots: Annotated[dict[str, SmallRobot], msgspec.Meta(max_length=10)] = {}
    """Those of each team, by name."""
