"""Where to drive next, and where to look."""

import math

from games.sick2018.rules import STOPPING_GAP, TRANSPORTER_SPEED
from games.sick2018.strategy.player import Collector
from planner.geometry import Point, Pose, wrap

SEARCH_STEP = math.radians(40)

_SPARE = 0.9  # of the transporter's way, for our turns and detours
_PAST_STATION = 0.3
_SHIFTS = (0.0, 0.7, 1.4)
_CLAIMED, _CLOSING = 1.0, 0.3  # metres from a place, and m/s toward it
_QUEUE_GAP = 1.9  # far enough behind the opponent for neither robot to be in a stand-off
_WORTH_DRIVING = 0.7
_AT_THE_BOX = 1.5


class Meeting:
    """A place ahead of the transporter. It is kept for as long as we would be there in time."""

    def __init__(self, robot: Collector) -> None:
        self._robot = robot
        self.place = -math.inf
        self._queues = False

    def __call__(self) -> Pose:
        robot, circuit = self._robot, self._robot.circuit
        transporter, start = robot.tracker.place(robot.now), robot.pose[:2]
        least = robot.apart - STOPPING_GAP
        speed = robot.robot.max_speed
        if self.place < transporter or circuit.lead(transporter, self.place, start, speed) < least:
            self.place = circuit.meeting(transporter, start, robot.cruise, robot.apart + _SPARE)
        if robot.awaits_refill:
            refilled = robot.tracker.refilled_at + robot.apart + _PAST_STATION
            self._queues |= self.place <= refilled and self._is_claimed(refilled)
            self.place = max(self.place, refilled + self._queues * _QUEUE_GAP)
        stands = (circuit.facing_traffic(self.place + shift, robot.apart) for shift in _SHIFTS)
        return robot.choose([Pose(*stand) for stand in stands])

    def _is_claimed(self, place: float) -> bool:
        """The opponent stands at that place, or is about to get there before us."""
        robot = self._robot
        stand = robot.circuit.pose(place)[:2]
        near = min(_CLAIMED, robot.pose.distance_to(*stand))
        for other in robot.opponents:
            x, y = stand[0] - other.x, stand[1] - other.y
            distance = math.hypot(x, y)
            closes = x * other.vx + y * other.vy > _CLOSING * distance
            if distance < robot.apart or (closes and distance < near):
                return True
        return False


def way_to_us(robot: Collector) -> float:
    """How far the transporter has to come along its path; negative if it has just gone by."""
    place = robot.tracker.place(robot.now)
    return robot.circuit.locate(robot.pose[:2], place + robot.circuit.lap / 4)[0] - place


def time_to_us(robot: Collector) -> float:
    """Seconds until the transporter stops at the robot; infinity unless it is seen on its way."""
    circuit, place, way = robot.circuit, robot.tracker.place(robot.now), way_to_us(robot)
    others = (circuit.locate((other.x, other.y), place) for other in robot.opponents)
    blocked = any(place < at < place + way and off < robot.apart for at, off in others)
    off_the_path = circuit.locate(robot.pose[:2])[1] > robot.radius
    if blocked or off_the_path or way < 0 or not robot.tracker.in_view(robot.now):
        return math.inf
    return max(way - robot.apart, 0.0) / TRANSPORTER_SPEED


def along_the_path(robot: Collector) -> Point | None:
    """Part of the way to the transporter, if that is worth it and it has balls there."""
    room = way_to_us(robot) - robot.apart
    if robot.awaits_refill or not (robot.detected and room > _WORTH_DRIVING):
        return None
    point = robot.circuit.pose(robot.tracker.place(robot.now) + robot.apart + 0.6 * room)[:2]
    return None if robot.is_taken(point) else point


def middle(robot: Collector) -> Pose:
    x, y = robot.circuit.centre
    heading = robot.stands[0].bearing_to(x, y)
    return robot.choose([Pose(x, y + shift, heading) for shift in (0.0, -1.0, 1.0)])


def box(robot: Collector) -> Pose:
    return robot.choose(robot.stands)


def headings_to_search(robot: Collector) -> list[float]:
    pose, circuit, improvements = robot.pose, robot.circuit, robot.improvements
    headings = [pose.heading + SEARCH_STEP * step for step in range(round(math.tau / SEARCH_STEP))]
    if improvements.half_sweep and pose.distance_to(*robot.stands[0][:2]) < _AT_THE_BOX:
        inward = pose.bearing_to(*circuit.centre)
        side = math.copysign(SEARCH_STEP, wrap(pose.heading - inward))
        headings = [inward + side * step for step in (1.5, 0.5, -0.5, -1.5)]
    if improvements.turn_to_expected and robot.tracker.knows(robot.now):
        headings.insert(0, pose.bearing_to(*robot.transporter[:2]))
    return headings
