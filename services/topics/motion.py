"""Where the robot is, and where it is asked to go. All in the table's frame."""

from typing import Literal

from bus import Goal, Message, Topic
from configs.sections import Shape

Direction = Literal["shortest", "clockwise", "counterclockwise"]
MoveStatus = Literal["done", "unreachable", "blocked", "lost", "superseded", "refused"]


class Place(Message):
    """A pose in the table's frame, in metres and radians."""

    x: float
    y: float
    heading: float


class PoseEstimate(Place):
    """The localizer's estimate of the robot's pose, with its speeds in m/s and rad/s."""

    speed: float = 0.0
    turn_rate: float = 0.0
    sideways: float = 0.0  # m/s to the robot's left


class Bookmark(Message):
    """The localizer's saved state, from which it continues after a restart."""

    estimate: Place
    odometry: Place
    motors: Place
    counters: tuple[int, int, int] | None  # left, right and uptime, as in `Odometry`
    reading: tuple[float, ...] = ()  # the same, of whichever odometry the robot has
    lost: bool = False  # the estimate was not to be trusted


class Leg(Message):
    """Under `robot.control = goals`, one straight drive or one turn, in the table's frame."""

    id: int
    action: Literal["drive", "reverse", "turn"]
    x: float
    y: float
    heading: float
    limit: float  # m/s, or rad/s for a turn


class LegResult(Message):
    """The board has ended this leg."""

    leg: Leg
    stuck: bool


class Velocity(Message):
    """A command to drive at `speed` m/s ahead and `turn_rate` rad/s counter-clockwise."""

    speed: float
    turn_rate: float
    sideways: float = 0.0  # m/s to the robot's left
    leg: Leg | None = None  # takes the place of the speeds


class Route(Message):
    """The line that motion is following; empty at rest."""

    points: tuple[tuple[float, float], ...]
    headings: tuple[float, ...] = ()  # at each point, if the robot can move sideways


class Ending(Message):
    """A turn to `heading` at the goal or, with a `stretch`, a straight arrival along it."""

    heading: float
    direction: Direction = "shortest"
    stretch: float = 0.0


class MoveRequest(Message):
    """`go_to` and `follow` use `points`; `move_by` uses `distance`; `turn` only the ending."""

    kind: Literal["go_to", "move_by", "follow", "turn", "stop"]
    points: tuple[tuple[float, float], ...] = ()
    distance: float = 0.0
    planned: bool = True
    backward: bool = False
    ending: Ending | None = None
    max_speed: float | None = None
    avoid: tuple[Shape, ...] = ()  # loose things that the rangefinder's beam passes over
    # Only for a robot that can move sideways:
    sideways: float = 0.0  # metres to the left, for `move_by`
    keep_heading: float | None = None  # on the way of a `go_to` or a `follow`
    face: tuple[float, float] | None = None  # or else the point to face on that way


class MoveResult(Message):
    """How a move ended."""

    status: MoveStatus
    detail: str = ""


POSE = Topic("localizer/pose", PoseEstimate, deadline=0.25, latched=True)
ODOMETRY_POSE = Topic("localizer/odometry_pose", Place)
MOTOR_POSE = Topic("localizer/motor_pose", Place)
BOOKMARK = Topic("localizer/bookmark", Bookmark, latched=True)
SET_POSE = Topic("localizer/set_pose", Place, reliable=True)
VELOCITY = Topic("motion/velocity", Velocity, deadline=0.2, exclusive=True)
LEG_RESULT = Topic("guard/leg_result", LegResult)
REFERENCE = Topic("motion/reference", Place)
ROUTE = Topic("motion/route", Route, latched=True)
MOVE = Goal("motion/move", MoveRequest, MoveResult)
