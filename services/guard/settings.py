"""The guard's table in a config."""

from typing import Literal

from bus import NonNegative, Positive, Settings
from configs.sections import Match, Robot, Table

Need = Literal["pose", "scan", "proximity", "strategy", "button"]


class GuardSettings(Settings):
    robot: Robot = Robot()
    match: Match = Match()
    needs: tuple[Need, ...] = ("pose", "scan", "proximity", "strategy")
    """The wheels stop when one of these is stale. A button that falls silent always counts."""
    braking: Positive = 1.5
    """m/s² that the robot is sure to reach."""
    reaction: Positive = 0.15
    """Seconds from something appearing to the brakes biting. A slow lidar's delay is added."""
    margin: Positive = 0.04
    """The robot comes no nearer than this to anything that it sees."""
    approach_speed: NonNegative = 0.25
    """m/s at which what it sees may come toward it while it brakes."""
    stop_early: NonNegative = 0.5
    """Seconds before the end by which all stops; more than a command takes to expire."""
    creep_speed: Positive = 0.1
    """m/s where no sensor looks. A differential robot still reverses at full speed."""
    table: Table = Table()
    mast_speed: NonNegative = 0.0
    """m/s. If it is over `approach_speed`, it takes its place for the masts that a lidar sees."""
    opponent_speed: NonNegative = 0.0
    """m/s of an opponent that may not brake. The robot stops before it is hit. 0 turns that off."""
