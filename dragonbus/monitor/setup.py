"""The table, the robot and the choices of a match, taken from the robot's config."""

import logging

import msgspec

from bus import InputError
from configs.colours import zone_colour
from configs.mechanisms import MechanismTable
from configs.sections import LidarMount, Match, Point, Robot, Table, Wheel
from dragonbus.config import Config
from services.support.panel import PARTS

log = logging.getLogger("dragonbus.monitor")


class DrawnZone(msgspec.Struct, frozen=True):
    name: str
    colour: str
    centre: Point
    corners: tuple[Point, ...]


class Setup(msgspec.Struct, frozen=True):
    """The defaults stand in while a bus or a recording offers no config."""

    name: str = ""
    size: Point | None = None
    obstacles: tuple[tuple[Point, ...], ...] = ()
    beacons: tuple[Point, ...] = ()
    beacon_side: float = 0.0
    footprint: tuple[Point, ...] = Robot().footprint
    lidars: dict[str, LidarMount] = msgspec.field(default_factory=lambda: Robot().lidars)
    teams: tuple[str, ...] = ()
    strategies: tuple[str, ...] = ()
    lamps: tuple[str, ...] = PARTS
    wheels: tuple[Wheel, ...] = ()
    wheel_diameter: float = 0.0
    holonomic: bool = False
    zones: tuple[DrawnZone, ...] = ()
    mechanisms: dict[str, tuple[str, ...]] = {}
    """The positions of each."""


def _zones(table: Table, teams: tuple[str, ...]) -> tuple[DrawnZone, ...]:
    drawn = []
    for mirrored in (False, True)[: len(teams)]:
        for name, zone in table.zones.items():
            points = [zone.centre, *zone.corners(48)]
            centre, *corners = [table.mirror(*at)[:2] for at in points] if mirrored else points
            colour = zone_colour(zone, table.size[0], teams, mirrored)
            drawn.append(DrawnZone(name, colour, centre, tuple(corners)))
    return tuple(drawn)


def setup_from(text: str) -> Setup:
    """The config is a peer's, so it names no folder to import from and no class is loaded."""
    if not text:
        return Setup()
    try:
        config = Config.from_json(text, folders=())
        robot, table, match = config.section(Robot), config.section(Table), config.section(Match)
        lamps = msgspec.json.decode(text)["tables"].get("display", {}).get("parts", PARTS)
        declared = config.section(MechanismTable).by_name
        return Setup(
            config.name,
            table.size,
            tuple(shape.corners(48) for shape in table.obstacles),
            table.all_beacons(),
            table.beacon_side,
            robot.footprint,
            robot.lidars,
            match.teams,
            tuple(match.strategies),
            msgspec.convert(lamps, tuple[str, ...]),
            robot.driven_wheels(),
            robot.wheel_diameter,
            robot.holonomic,
            zones=_zones(table, match.teams),
            mechanisms={name: tuple(each.positions) for name, each in declared.items()},
        )
    except (InputError, msgspec.MsgspecError, TypeError, AttributeError, RecursionError) as error:
        log.warning("the robot's config cannot be read: %s", error)
        return Setup()
