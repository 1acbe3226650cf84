"""The `[motion]` table."""

from typing import Annotated

import msgspec

from bus import NonNegative, Positive, Settings
from configs.sections import Robot
from planner.control.follower import Gains
from planner.trajectory import Limits
from planner.trajectory.limits import WheelLimits
from services.support.drive import kinematics_of


class MotionSettings(Settings):
    robot: Robot = Robot()
    centripetal_acceleration: Positive = 1.0
    """The highest sideways acceleration in a curve, in m/s². The other limits are in `[robot]`."""
    corner_deviation: NonNegative = 0.05
    """How far a rounded corner may pass from its waypoint. With 0 the robot stops to turn."""
    motor_lag: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.06
    """Seconds that the wheels take to follow a command. Commands are sent that much early."""
    feedback: Annotated[float, msgspec.Meta(gt=0, le=10)] = 1.0
    """Multiplies the gains of the trajectory controller. Lower it if the robot weaves."""
    tolerance: Positive = 0.003
    """A move is done when the robot is this near its goal. For a differential robot only the
    distance along its heading counts.
    """
    tolerance_deg: Positive = 0.6
    """For a move to be done, the heading must also be within this many degrees."""
    back_into_place: bool = True
    """Whether the robot may reverse a little to hold its place while it turns or ends a move."""
    lost_distance: Positive = 0.15
    """A move fails as `Lost` when the robot is this far from where it should be, or stops more than
    `lost_distance / 3` to the side of the goal.
    """
    lost_angle_deg: Positive = 35.0
    """A move also fails as `Lost` when the heading is this many degrees from what it should be."""
    look_ahead: Positive = 1.2
    """The robot plans again if an obstacle is on its path within this plus the braking distance."""
    retries: Annotated[int, msgspec.Meta(ge=0, le=1000)] = 3
    """How many times the robot waits and tries again before it gives a goal up."""
    retry_wait: Positive = 1.0
    """Seconds that it waits before each retry."""
    patience: Positive = 2.0
    """Seconds for which an unplanned move waits for an obstacle to leave."""
    detour_time: Positive = 10.0
    """Seconds for which a planned move may go round obstacles without its way getting shorter."""

    def limits(self, max_speed: float | None = None) -> Limits:
        robot = self.robot
        return Limits(
            min(robot.max_speed, max_speed or robot.max_speed),
            robot.max_turn_rate,
            robot.max_acceleration,
            robot.max_turn_acceleration,
            self.centripetal_acceleration,
            self.corner_deviation,
            WheelLimits(kinematics_of(robot), *robot.wheel_limits) if robot.holonomic else None,
        )

    def gains(self) -> Gains:
        along, across, heading, _ = (gain * self.feedback for gain in Gains())
        return Gains(along, across, heading, self.motor_lag)
