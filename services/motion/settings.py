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
    """The most in a corner, in m/s². Four more limits are in `[robot]`."""
    corner_deviation: NonNegative = 0.05
    """A rounded corner passes within this of its waypoint. Zero stops and turns at each."""
    motor_lag: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.06
    """Seconds by which the wheels trail a command. Commands lead by as much."""
    feedback: Annotated[float, msgspec.Meta(gt=0, le=10)] = 1.0
    """Scales the follower's gains. Lower it if the robot weaves."""
    tolerance: Positive = 0.003
    """A move is done when the robot is this near its end; if differential, along its heading."""
    tolerance_deg: Positive = 0.6
    """And when its heading is this near."""
    back_into_place: bool = True
    """Whether it may reverse to hold its place while it turns on the spot or settles."""
    lost_distance: Positive = 0.15
    """The robot stops as lost this far from its reference."""
    lost_angle_deg: Positive = 35.0
    """Or turned this far from it."""
    look_ahead: Positive = 1.2
    """An obstacle within this distance beyond the braking distance makes it plan again."""
    retries: Annotated[int, msgspec.Meta(ge=0, le=1000)] = 3
    """How often it waits and tries again before it gives a goal up."""
    retry_wait: Positive = 1.0
    """Seconds before each of those tries."""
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
