"""The guard's table in a config."""

from typing import Literal

from bus import NonNegative, Positive, Settings
from configs.sections import Match, Robot, Table

Need = Literal["pose", "scan", "proximity", "strategy", "button"]


class GuardSettings(Settings):
    robot: Robot = Robot()
    match: Match = Match()
    needs: tuple[Need, ...] = ("pose", "scan", "proximity", "strategy")
    """The inputs that must keep coming. The guard stops the wheels when one is too old. It always
    does so for a stop button that falls silent.
    """
    braking: Positive = 1.5
    """The deceleration that the robot is sure to reach when it brakes, in m/s²."""
    reaction: Positive = 0.15
    """Seconds from an obstacle appearing until the robot begins to brake. The delay of a slow lidar
    is added to this.
    """
    margin: Positive = 0.04
    """The distance that the robot keeps from anything that it sees."""
    approach_speed: NonNegative = 0.25
    """The speed, in m/s, at which an obstacle is assumed to approach while the robot brakes."""
    stop_early: NonNegative = 0.5
    """Everything stops this many seconds before the match ends. Keep it above the time that a
    command takes to expire.
    """
    creep_speed: Positive = 0.1
    """The speed limit, in m/s, in directions that no sensor covers. A differential robot still
    reverses at full speed.
    """
    table: Table = Table()
    mast_speed: NonNegative = 0.0
    """Like `approach_speed` (m/s), for a robot of which a lidar sees only the mast. The higher of
    the two is used for it.
    """
