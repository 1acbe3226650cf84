"""What passes to and from a base that is not two wheels with a speed each.

The fields are plain numbers, so that a CAN frame can carry each message.
"""

from enum import IntEnum

from bus import Message, Topic


class WheelSpeeds(Message):
    """Rim speeds in m/s of omni or mecanum wheels, in the order of `robot.wheels`."""

    first: float
    second: float
    third: float
    fourth: float


class WheelOdometry(Message):
    """Cumulative counts of omni or mecanum wheels. They wrap as those of `Odometry` do."""

    first: int
    second: int
    third: int
    fourth: int
    uptime: int


class BaseVelocity(Message):
    """For `robot.control = velocity`: m/s ahead, m/s to the left, and rad/s."""

    speed: float
    sideways: float
    turn_rate: float


class BasePose(Message):
    """The board's own odometry, in its own frame, under `velocity` and `goals`."""

    x: float
    y: float
    heading: float
    uptime: int  # as in `Odometry`


class GoalAction(IntEnum):
    """What a `BaseGoal` asks for."""

    STOP = 0
    DRIVE = 1
    """Straight to x, y. A robot that can move sideways turns evenly to `heading` on the way."""
    REVERSE = 2
    """The same, backward."""
    TURN = 3
    """On the spot to `heading`, the shorter way."""
    SET_POSE = 4


class BaseGoal(Message):
    """For `robot.control = goals`: one leg, in the board's frame. It is repeated while it holds.

    A new `id` is a new leg. Under the same `id`, only `limit` changes.
    """

    id: int  # 0 to 255, and round again
    action: int  # a GoalAction
    x: float
    y: float
    heading: float
    limit: float  # m/s, or rad/s for a turn


class BaseStatus(Message):
    """How the board is getting on with the `BaseGoal` of this `id`."""

    id: int
    arrived: bool
    stuck: bool


WHEEL_SPEEDS = Topic("guard/wheel_speeds", WheelSpeeds, deadline=0.3)
BASE_VELOCITY = Topic("guard/velocity", BaseVelocity, deadline=0.3)
BASE_GOAL = Topic("guard/goal", BaseGoal, deadline=0.3)

WHEEL_ODOMETRY = Topic("can/wheel_odometry", WheelOdometry, deadline=0.2)
BASE_POSE = Topic("can/base_pose", BasePose, deadline=0.2)
BASE_STATUS = Topic("can/base_status", BaseStatus, deadline=0.3)
