"""Dead reckoning from what a board has counted since it started: its wheels' turns, or a pose."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from planner.geometry import Pose, wrap
from planner.kinematics import Twist

Reading = tuple[float, ...]
"""A frame's counts or pose, and then its `uptime`, which counts the frames."""
StepBetween = Callable[[Reading, Reading], Twist]
"""The robot's move from one reading to another."""

STILL = Twist(0.0, 0.0, 0.0)
LONGEST_GAP = 0.15
"""Seconds between two frames over which the robot's way is still close to an arc."""

_UPTIME_MODULUS = 2**16
_UPTIME_CEILINGS = (2**8 - 1, 2**16 - 1)  # where a firmware may let it stick
_MOST_FRAMES_LOST = 15
_MOST_INTERRUPTIONS = 3  # in a row; one false frame makes two
_LONGEST_UNSEEN_DRIVE = 0.5  # with no frames there is no pose, and then the robot is stopped
_SURPRISE = 0.02  # metres by which a step seldom differs from the one before
_LEVER = 0.15  # metres that a radian counts for


class WheelPair(NamedTuple):
    """How far each wheel rolls for one count, and the distance between the wheels."""

    left_step: float
    right_step: float
    track: float

    def motion(self, left: float, right: float) -> tuple[float, float]:
        """The distance driven and the angle turned while the wheels made these counts."""
        left, right = left * self.left_step, right * self.right_step
        return (left + right) / 2, (right - left) / self.track


def along_arc(pose: Pose, distance: float, turn: float, sideways: float = 0.0) -> Pose:
    """The pose after a move at a steady velocity in the robot's own frame."""
    x, y, heading = pose
    half = turn / 2
    chord = distance * math.sin(half) / half if half else distance
    cos, sin = math.cos(heading + half), math.sin(heading + half)
    if sideways:
        across = sideways * math.sin(half) / half if half else sideways
        x, y = x - across * sin, y + across * cos
    return Pose(x + chord * cos, y + chord * sin, wrap(heading + turn))


def arc_between(before: Pose, after: Pose) -> Twist:
    """The move that `along_arc` needs to get from one pose to the other."""
    half = wrap(after.heading - before.heading) / 2
    ahead, sideways = before.moved(0.0, turn=half).local(after.x, after.y)
    stretch = half / math.sin(half) if half else 1.0
    return Twist(ahead * stretch, sideways * stretch, 2 * half)


def counter_delta(before: float, after: float, modulus: int) -> float:
    """The signed advance of a counter that wraps."""
    return (after - before + modulus // 2) % modulus - modulus // 2


class Odometer:
    """Follows a board's readings through wraps, restarts, repeats and false frames.

    `top_speed` (m/s) and `top_turn_rate` (rad/s) tell what cannot have been a move.
    """

    def __init__(
        self, step_between: StepBetween, pose: Pose, top_speed: float, top_turn_rate: float
    ) -> None:
        self.pose = pose
        self.reading: Reading | None = None
        self.time = -math.inf
        self.interrupted = False
        """Whether the newest frame did not follow on, so that some travel may be missing."""
        self.doubt = (0.0, 0.0)
        """By how many metres and radians the newest step may be off, beyond the usual noise."""
        self._step_between = step_between
        self._top_speed, self._top_turn_rate = top_speed, top_turn_rate
        self._period = 0.1
        self._last_step = STILL
        self._uptime_counts = 0  # for how many frames in a row it has changed
        self._announced: tuple[Reading, float] | None = None
        self._resumed = False
        self._interruptions = 0

    def resume(self, reading: Reading | None, time: float) -> None:
        """Goes on from the reading that another odometer had at that time."""
        self.reading, self.time, self._resumed = reading, time, True

    def expect_jump(self, reading: Reading, until: float) -> None:
        """The board has been told to take on this reading, which will be no move."""
        self._announced = reading, until

    def update(self, reading: Reading, time: float) -> Twist | None:
        """The move since the last frame; None for a frame that is no number, or is a repeat."""
        before = self.reading or reading
        if not sum(map(abs, reading)) < 1e18 or self._is_repeat(reading):
            return None
        gap = max(time - self.time, 0.0) if self.reading else 0.0
        if self.reading and gap < 1.0:
            self._period += 0.02 * (gap - self._period)  # slowly, as frames may come in bunches
        self._uptime_counts = self._uptime_counts + 1 if reading[-1] != before[-1] else 0
        self.interrupted, self.doubt = False, (0.0, 0.0)
        step = self._choose_step(before, reading, gap, time)
        self._interruptions = self._interruptions + 1 if self.interrupted else 0
        if self._interruptions > _MOST_INTERRUPTIONS:
            step, self.doubt = STILL, (math.inf, math.inf)
        if gap > LONGEST_GAP:
            distance = math.hypot(step.ahead, step.sideways)
            off_arc = distance * min(0.05 + abs(step.turn) / 4, 0.5)
            self.doubt = math.hypot(self.doubt[0], off_arc), self.doubt[1]
        self._last_step = step if gap <= LONGEST_GAP else STILL
        self.reading, self.time, self._resumed = reading, time, False
        if step != STILL:
            self.pose = along_arc(self.pose, step.ahead, step.turn, step.sideways)
        return step

    def _is_repeat(self, reading: Reading) -> bool:
        """A board that has hung may send its last frame for ever, while the wheels turn."""
        stuck = reading[-1] in _UPTIME_CEILINGS
        return reading == self.reading and self._uptime_counts > 1 and not stuck

    def _choose_step(self, before: Reading, reading: Reading, gap: float, time: float) -> Twist:
        """`uptime` falls at a restart, but also when it wraps, so the counts must decide."""
        step, fell = self._step_between(before, reading), reading[-1] < before[-1]
        expected = self._last_step if gap <= LONGEST_GAP else STILL
        if self._announced and time <= self._announced[1]:
            from_announced = self._step_between(self._announced[0], reading)
            if _apart(from_announced, expected) < _apart(step, expected):
                step, fell, self._announced = from_announced, False, None
        frames = (reading[-1] - before[-1]) % _UPTIME_MODULUS
        elapsed = self._period * min(max(frames, 1), _MOST_FRAMES_LOST)
        if gap > LONGEST_GAP:
            elapsed = min(gap, _LONGEST_UNSEEN_DRIVE) + 0.3
        possible = self._is_possible(step, max(elapsed, min(gap, LONGEST_GAP)))
        if possible and not fell and _apart(step, expected) < _SURPRISE:
            return step
        from_zero = self._step_between((0,) * len(reading), reading)
        fell |= _apart(from_zero, expected) < _SURPRISE  # not every board has an uptime to give
        if possible and not (fell and _apart(from_zero, expected) < _apart(step, expected)):
            return step
        self.interrupted = True
        restarted = fell and self._is_possible(from_zero, elapsed)
        if self._resumed or (gap > LONGEST_GAP and not restarted):
            self.doubt = math.inf, math.inf
        else:
            missed, last = min(gap, _LONGEST_UNSEEN_DRIVE) / self._period, self._last_step
            self.doubt = missed * math.hypot(last.ahead, last.sideways), missed * abs(last.turn)
        return from_zero if restarted else expected

    def _is_possible(self, step: Twist, elapsed: float) -> bool:
        return (
            math.hypot(step.ahead, step.sideways) <= 2 * self._top_speed * elapsed + 0.03
            and abs(step.turn) <= 3 * self._top_turn_rate * elapsed + 0.05
        )


def _apart(one: Sequence[float], other: Sequence[float]) -> float:
    return math.hypot(one[0] - other[0], one[1] - other[1], _LEVER * (one[2] - other[2]))
