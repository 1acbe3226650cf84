"""Turns a board's counters or pose into standard odometry, through noise and restarts."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from bus import Message, Service, Topic
from planner.geometry import Pose, wrap
from planner.localization.odometry import counter_delta
from services.board.settings import BoardSettings
from services.support.wiring import Rewiring, has_odometry_wheels, odometry_topic
from services.topics.can import COUNTER_MODULUS

_ORIGIN = Pose(0.0, 0.0, 0.0)
_UPTIME_WRAP = 1 << 16
_JITTER = 0.06  # seconds by which a report may be later than the one after it
_LONGEST_RUN = 2.0  # with no odometry the guard stops the robot, so a longer gap adds no travel
_SHORTEST_BOOT = 0.15
_PLACED_WITHIN = 0.03
_SAVE_PERIOD = 0.2
_FARTHEST = 1000.0

Values = tuple[float, ...]


class OdometryState(Message):
    """What a restarted board service goes on from."""

    reported: Values
    totals: tuple[int, ...]
    origin: tuple[float, float, float]
    uptime: int


class BoardOdometry:
    """One report that the robot cannot have driven to is noise. Two that agree are a restart.

    After a restart, counts and pose begin again from zero, as the localizer expects.
    """

    def __init__(self, service: Service[BoardSettings], rewiring: Rewiring) -> None:
        self.on_restart: Callable[[], object] = lambda: None
        self.on_jump: Callable[[], object] = lambda: None
        self.origin = _ORIGIN
        """Where, in the board's frame, the published pose is zero."""
        self.placing: Pose | None = None
        """A pose that the board has been told to take."""
        self._service, self._rewiring = service, rewiring
        self._robot = robot = service.config.robot
        self.topic = odometry_topic(robot)
        if has_odometry_wheels(robot):
            self._step = math.pi * robot.odometry_diameter / robot.odometry_counts
        else:
            self._step = math.pi * robot.wheel_diameter / robot.wheel_counts
        self._wheels = len(robot.driven_wheels())
        self._fastest = 2 * max(robot.max_speed, robot.max_turn_rate * robot.radius)
        self._last: Values = ()
        self._suspect: Values = ()
        self._totals: tuple[int, ...] = ()
        self._uptime = 0
        self._restarted = False
        self._last_at = self._saved_at = -math.inf
        self._state = Topic(f"{service.name}/odometry_state", OdometryState, latched=True)
        service.subscribe(self._state, self._resume)

    def expect_restart(self) -> None:
        self._restarted = True

    def add_counts(self, counts: Sequence[float], bits: int) -> None:
        if self._robot.control != "wheels":
            raise ValueError(f'robot.control = "{self._robot.control}" needs report_pose')
        if len(counts) != self._wheels or not 8 <= bits <= 64:
            raise ValueError(f"give {self._wheels} counts, of 8 to 64 bits")
        # The low 48 bits say as much as all 64, and fit a float.
        modulus = 1 << min(bits, 48)
        values = tuple(float(round(count) % modulus) for count in counts)

        def steps(before: Values, after: Values) -> list[int]:
            pairs = zip(before, after, strict=True)
            return [int(counter_delta(int(old), int(new), modulus)) for old, new in pairs]

        before = self._last
        if self._accept(values, lambda a, b: max(map(abs, steps(a, b))) * self._step):
            if not before:
                totals = steps((0.0,) * self._wheels, values)
            elif self._restarted:
                totals = [0] * self._wheels
            else:
                totals = [a + b for a, b in zip(self._totals, steps(before, values), strict=True)]
            self._totals = tuple(total % COUNTER_MODULUS for total in totals)
            self._publish((*self._totals, 0)[: len(self.topic.type.__struct_fields__) - 1])

    def add_count_changes(self, changes: Sequence[float]) -> None:
        before = self._last or (0.0,) * len(changes)
        self.add_counts([a + b for a, b in zip(before, changes, strict=True)], 48)
        self._suspect = ()  # noise in one change says nothing of the next

    def add_pose(self, pose: Pose) -> Pose | None:
        """The pose as it is published, before any cure of the wiring; None if it is refused."""
        if self._robot.control == "wheels":
            raise ValueError('robot.control = "wheels" needs report_counts')
        if not (math.hypot(pose.x, pose.y) < _FARTHEST and math.isfinite(pose.heading)):
            raise ValueError(f"{tuple(pose)} is no pose in metres and radians")
        if self.placing and self._apart(self.placing, pose) < _PLACED_WITHIN:
            self.origin, self.placing, self._last = _ORIGIN, None, ()
        known = bool(self._last)
        if not self._accept(tuple(pose), self._apart):
            return None
        if self._restarted and known:
            self.origin = _ORIGIN if self._apart(_ORIGIN, pose) < _PLACED_WITHIN else pose
        origin = self.origin
        shown = Pose(*origin.local(pose.x, pose.y), wrap(pose.heading - origin.heading))
        self._publish(shown)
        return shown

    def _apart(self, a: Values, b: Values) -> float:
        turn = abs(math.remainder(a[2] - b[2], math.tau))
        return max(math.hypot(a[0] - b[0], a[1] - b[1]), turn * self._robot.radius)

    def _accept(self, values: Values, distance: Callable[[Values, Values], float]) -> bool:
        gap, suspect, self._suspect = self._service.now - self._last_at, self._suspect, ()
        if self._last and not self._restarted:
            moved, zero = distance(self._last, values), (0.0,) * len(values)
            if gap > _SHORTEST_BOOT and 4 * distance(zero, values) + 0.002 < moved:
                self._restarted = True
            elif moved > self._fastest * (min(gap, _LONGEST_RUN) + _JITTER):
                if not suspect or distance(suspect, values) > self._fastest * 2 * _JITTER:
                    self._suspect = values
                    self.on_jump()
                    return False
                self._restarted = True
            if self._restarted:
                self.on_restart()
        self._last, self._last_at = values, self._service.now
        return True

    def _publish(self, values: Sequence[Any]) -> None:
        service, topic = self._service, self.topic
        restarted, self._restarted = self._restarted, False
        self._uptime = 0 if restarted else (self._uptime + 1) % _UPTIME_WRAP
        service.publish(topic, self._rewiring.cure(topic.name, topic.type(*values, self._uptime)))
        if restarted or service.now - self._saved_at > _SAVE_PERIOD:
            self._saved_at = service.now
            state = OdometryState(self._last, self._totals, (*self.origin,), self._uptime)
            service.publish(self._state, state)

    def _resume(self, state: OdometryState) -> None:
        size = self._wheels if self._robot.control == "wheels" else 3
        if self._last_at == -math.inf and len(state.reported) == size:
            self._last, self._totals = state.reported, state.totals
            self._last_at, self.origin = self._service.info.sent, Pose(*state.origin)
            # Past any report that followed the saved one, so that it does not look like a restart.
            self._uptime = (state.uptime + 250) % _UPTIME_WRAP
