"""The unit of each numeric setting, and how large it usually is and can possibly be.

A new setting joins with one line in `RANGES` or `UNJUDGED`; a test fails until it has one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Scale(NamedTuple):
    """What a value is judged beside."""

    radius: float  # of the robot's footprint
    diagonal: float  # of the table
    duration: float  # of the match


class Unit(NamedTuple):
    symbol: str
    slips: dict[str, float]
    """The units in which people write it by mistake, each with the factor that cures that."""


class Bound(NamedTuple):
    of: Callable[[Scale], float]
    beside: str = ""


@dataclass(frozen=True)
class Range:
    """Above `usual` or below `least` a size is odd. Above `possible` it cannot be true."""

    unit: Unit
    usual: Bound | float
    possible: Bound | float = math.inf
    least: float = 0.0
    leading: int | None = None
    """How many numbers of each innermost list have this unit, if not all."""


METRES = Unit("m", {"millimetres": 1e-3, "centimetres": 1e-2})
METRES_AND_RADIANS = Unit("m", METRES.slips | {"degrees": math.pi / 180})
SPEED = Unit("m/s", {"mm/s": 1e-3, "cm/s": 1e-2})
ACCELERATION = Unit("m/s²", {"mm/s²": 1e-3, "cm/s²": 1e-2})
SECONDS = Unit("s", {"milliseconds": 1e-3})
TURN_RATE = Unit("rad/s", {"degrees a second": math.pi / 180})
TURN_ACCELERATION = Unit("rad/s²", {"degrees/s²": math.pi / 180})
DEGREES = Unit("degrees", {})
KILOGRAMS = Unit("kg", {"grams": 1e-3})
VOLTS = Unit("V", {"millivolts": 1e-3})
BIT_RATE = Unit("bit/s", {"kbit/s": 1e3, "Mbit/s": 1e6})


def _robot(times: float, plus: float) -> Bound:
    beside = "a footprint that reaches {0.radius:.2g} m"
    return Bound(lambda scale: times * scale.radius + plus, beside)


def _table(times: float, plus: float = 0.0) -> Bound:
    beside = "a table {0.diagonal:.3g} m from corner to corner"
    return Bound(lambda scale: times * scale.diagonal + plus, beside)


def _match(at_least: float) -> Bound:
    return Bound(lambda scale: max(scale.duration, at_least), "a match of {0.duration:g} s")


_ON_ROBOT = Range(METRES, _robot(1, 0.2), _robot(2, 1))
_ON_ARM = Range(METRES, _robot(2, 1), _robot(4, 3))
_ACROSS_ROBOT = Range(METRES, _robot(2, 0.2), _robot(4, 0.5), least=0.03)
_HEIGHT = Range(METRES, _robot(2, 2), _robot(4, 5))
_ON_TABLE = Range(METRES, _table(1, 2), _table(3, 10))
_CLEARANCE = Range(METRES, _robot(1, 0.5), _table(1))
_PRECISION = Range(METRES, _robot(0.5, 0.3), _table(1))
_DISTANCE = Range(METRES, _table(2, 2))  # a larger one is harmless, and may stand for "no limit"
_SPEED = Range(SPEED, 5, 30)
_ACCELERATION = Range(ACCELERATION, 20, 100)
_LAG = Range(SECONDS, 2, _match(10))
_EXPIRY = Range(SECONDS, 10, _match(60))
_WAIT = Range(SECONDS, _match(60))

RANGES: dict[str, Range] = {
    # The three that make the scale come first, so that a slip in them is the one that is named.
    "robot.footprint": Range(METRES, 2, 2),
    "table.size": Range(METRES, 100, 100),
    "match.fastest_opponent": _SPEED,
    "match.duration": Range(SECONDS, 7200, 86400),
    "robot.*.[xy]": _ON_ROBOT,
    "robot.load": _ON_ARM,
    "robot.*.height": _HEIGHT,
    "robot.*.mast_reach": Range(METRES, 1, _table(1)),
    "robot.*track": _ACROSS_ROBOT,
    "robot.*_diameter": Range(METRES, _robot(2, 0.1), _robot(4, 0.5), least=0.01),
    "robot.max_speed robot.max_wheel_speed": _SPEED,
    "robot.max_acceleration robot.max_wheel_acceleration": _ACCELERATION,
    "robot.max_turn_rate": Range(TURN_RATE, 15, 60),
    "robot.max_turn_acceleration": Range(TURN_ACCELERATION, 80, 1000),
    "table.start table.beacons table.*.rect table.*.circle table.*.polygon": _ON_TABLE,
    "table.wall_height table.obstacles.height": Range(METRES, 6, 30),
    "table.beacon_side": Range(METRES, 0.5, _table(1)),
    "table.pieces.*.at": Range(METRES, _table(1), _table(3, 10), leading=2),
    "table.pieces.*.box table.pieces.*.cylinder table.pieces.*.ball": Range(METRES, 1, 2),
    "table.tags.mat.at": _ON_TABLE,
    "table.tags.*side": Range(METRES, 1, 1),
    "table.tags.*_height": _HEIGHT,
    "table_camera.latency": Range(SECONDS, 0.8, 0.8),
    "sim.camera_stand.at": _ON_TABLE,
    "table.pieces.*.mass": Range(KILOGRAMS, 10, 50),
    "mechanisms.*.[xyz] mechanisms.*.slide mechanisms.*.box mechanisms.*.reach": _ON_ARM,
    "mechanisms.*.seconds": Range(SECONDS, 20, 60),
    "can.bitrate": Range(BIT_RATE, 8e6, least=5000),
    "cand.outputs.*.expires cand.lamps.*.within": _EXPIRY,
    "board.boot_time": Range(SECONDS, 30, 30),
    "board.*_battery": Range(VOLTS, 60, 1000),
    "rangefinder.latency": Range(SECONDS, 0.2, 0.2),
    "servos.reply_within": _LAG,
    "guard.braking": _ACCELERATION,
    "guard.reaction": _LAG,
    "guard.margin": _CLEARANCE,
    "guard.*_speed": _SPEED,
    "guard.stop_early": Range(SECONDS, 10, _match(10)),
    "localizer.extra_walls": Range(METRES, _table(3, 30)),
    "localizer.*_noise": Range(METRES, 0.3, _table(1)),
    "localizer.turn_time": _LAG,
    "localizer.recovery_reach": Range(METRES_AND_RADIANS, _table(1, 1)),
    "mapper.resolution mapper.tolerance": _PRECISION,
    "mapper.memory": Range(SECONDS, _match(900)),
    "mapper.see_through mapper.margin mapper.body_radius mapper.min_range": _CLEARANCE,
    "mapper.narrowest_body mapper.widest_body": _DISTANCE,
    "planner.margin planner.clearance": _CLEARANCE,
    "motion.centripetal_acceleration": _ACCELERATION,
    "motion.corner_deviation motion.lost_distance motion.look_ahead": _DISTANCE,
    "motion.tolerance": _PRECISION,
    "motion.motor_lag sim.motor_lag": _LAG,
    "motion.retry_wait motion.patience motion.detour_time": _WAIT,
    "sim.opponent_at sim.script.[xy] sim.script.radius": _ON_TABLE,
    "sim.opponent_radius sim.opponent_mast sim.slip": Range(METRES, 2, 2),
    "sim.bystander_distance": Range(METRES, _table(2, 10)),
    "sim.opponent_height": Range(METRES, 3, 30),
    "sim.opponent_speed": _SPEED,
    "sim.traction": Range(ACCELERATION, 100),
    "sim.robot_mass": Range(KILOGRAMS, 200, 200),
    "sim.script.at": Range(SECONDS, _match(300)),
    "starter.delay starter.patience": _WAIT,
    "watchdog.timeout": Range(SECONDS, 600, 600),
    # The shipped games.
    "console.pause": _EXPIRY,
    "game.square game.line_width line_sensors.ahead line_sensors.spacing": _CLEARANCE,
    "game.button": Range(SECONDS, 1800),
    "game.ellipse": _ON_TABLE,
    "game.limits.* game.small_robots.*.height sim.roof_height": Range(METRES, 3, 30),
    "game.small_robots.*.radius game.small_robots.*.arm": Range(METRES, 0.5, 2),
    "game.small_robots.*.route": _ON_TABLE,
    "game.small_robots.*.speed": _SPEED,
    "game.siege_begins game.small_robots.*.leaves": Range(SECONDS, _match(300)),
    "recognizer.ranges": Range(METRES, _table(2, 30)),
    "*_deg": Range(DEGREES, 720),
}
"""By patterns of keys, with spaces between them. A list's index is no part of its key."""

UNJUDGED: dict[str, str] = {
    "calibration.* motion.feedback sim.noise sim.*_error sim.roller_slip sim.look.* "
    "sim.transporter_at table.pieces.*.friction line_sensors.white line_sensors.black": (
        "a ratio, or a share, with bounds of its own"
    ),
    "servos.hot": "in °C",
    "game.limits.cannonballs": "a count",
    "game.limits.stored_stones": "a count",
    "table.zones.*.points* game.points.* game.penalties.*": "a game may give any number of points",
    "mechanisms.*.device.torque sim.servo_loss": "a share, with bounds of its own",
    "table_camera.rate sim.camera_stand.glare": "a rate or a share, with bounds of its own",
    "robot.*_counts": "encoders have from ten to millions of counts",
    "recorder.*_mb": "a disk may have any size",
    "recognizer.rate rangefinder.scan_rate": "a rate in Hz, with bounds of its own",
    "strategy.speed strategy.turn_rate": "bounded by the dance; a team's own may be in any unit",
    "cand.options* cand.inputs.* cand.outputs.*.signals* cand.outputs.*.rest*": "as the signal is",
    "mechanisms.*.positions* mechanisms.*.tolerance": "in a unit of the team's choice",
    "mechanisms.*.force": "in newtons or N·m, with bounds of its own",
}
"""The other settings that take a number, and why any value that their type allows may be true."""
