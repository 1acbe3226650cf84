"""The robot as a strategy sees it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from msgspec.structs import replace

from bus import Call, InputError, Service, Topic
from bus.message import M
from configs.mechanisms import MechanismTable
from configs.names import Named
from configs.sections import Match, Robot, Shape, Table
from fsm import Failure, Pending, TimedOut, await_optional, sleep, until
from planner.geometry import Point, Pose
from services import topics
from services.strategy.mechanism import Mechanism
from services.strategy.mirror import mirror_request, mirror_track
from services.strategy.pieces import KnownPiece, PieceMap
from services.support.sound_pose import is_sound
from services.topics import Ending, MatchState, MoveRequest, MoveResult, Track
from services.topics.motion import Direction
from services.topics.table_view import SAME_PLACE


class MoveFailed(Failure):
    """The robot did not get there."""


class Unreachable(MoveFailed):
    """The goal stayed occupied, or no path leads to it."""


class Blocked(MoveFailed):
    """Something stayed in the way."""


class Lost(MoveFailed):
    """The robot strayed too far from its trajectory."""


_FAILURES = {"unreachable": Unreachable, "blocked": Blocked, "lost": Lost}
_CHASE_PERIOD = 0.1
_CHASE_SHIFT = 0.1
_CHASE_REPLAN_TIME = 1.0
_UNDER_WAY = 0.1
_PICTURE_TIMEOUT = 1.0
_VIEW_TIMEOUT = 2.0


def facing(heading: float, direction: Direction = "shortest") -> Ending:
    """End a move with a turn on the spot."""
    return Ending(heading, direction)


def arrive_along(heading: float, stretch: float) -> Ending:
    """End a move with a straight stretch of this length, driven along `heading`."""
    return Ending(heading, stretch=stretch)


class Player:
    """Coordinates here are the first team's: playing the second, all is mirrored for you.

    A move is awaited, raises `MoveFailed`, replaces the one before it, and stops when the state
    that awaits it is left. `absolute=True` asks in the table's own frame instead.
    """

    def __init__(self, service: Service[Any], robot: Robot, table: Table, rules: Match) -> None:
        self.service = service
        """For the topics that this class does not cover: `publish`, `latest`, `random`, `log`."""
        self.robot = robot
        self.table = table
        self.rules = rules
        self.match = MatchState("waiting", 0, rules.team, rules.strategy, rules.duration)
        self._motion = service.client(topics.MOVE)
        self._moving: Pending[None] | None = None
        self._sound_estimate: topics.PoseEstimate | None = None
        self.pieces = PieceMap(table, lambda: (self.match.round, self.mirrored))
        """Where the config's pieces are believed to be."""
        if table.tags.pieces:
            service.subscribe(topics.TABLE_VIEW)
        declared = getattr(service.config, "mechanisms", None)
        self._declared = declared if isinstance(declared, MechanismTable) else MechanismTable()
        handles = {
            name: Mechanism(service, name, settings, lambda: self.mirrored)
            for name, settings in self._declared.by_name.items()
        }
        self._mechanism_handles = Named("mechanism", handles)

    def prepare(self) -> None:
        """Runs whenever the robot is put on its start. Extend it to forget the last match."""
        self.set_pose(Pose(*self.table.start_pose(mirrored=False)))

    def begin(self) -> None:
        """Runs before the strategy does: at the start, and after a restart in mid-match."""

    def waiting_for(self) -> str:
        """What the robot still lacks before it should be started, or nothing."""
        return "" if self.located else "the pose"

    @property
    def mirrored(self) -> bool:
        return self.rules.is_mirrored(self.match.team)

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return self.match.elapsed(self.service.now)

    @property
    def time_left(self) -> float:
        return self.match.duration - self.elapsed

    @property
    def located(self) -> bool:
        return self.service.age(topics.POSE) < 1.0 and is_sound(self.service.latest(topics.POSE))

    @property
    def pose(self) -> Pose:
        estimate = self._estimate()
        if estimate is None:
            return Pose(*self.table.start_pose(mirrored=False))
        return self.flip(estimate.x, estimate.y, estimate.heading)

    @property
    def speed(self) -> float:
        """Forward, in m/s."""
        estimate = self._estimate()
        return estimate.speed if estimate else 0.0

    @property
    def sideways_speed(self) -> float:
        """To the robot's left, in m/s; to its right for the second team."""
        estimate = self._estimate()
        return (-1 if self.mirrored else 1) * estimate.sideways if estimate else 0.0

    @property
    def tracks(self) -> tuple[Track, ...]:
        """What the rangefinder has found on the table, such as the opponent."""
        seen = self.service.latest(topics.TRACKS)
        tracks = seen.tracks if seen else ()
        return tuple(mirror_track(self.table, t) for t in tracks) if self.mirrored else tracks

    @property
    def seen_pieces(self) -> tuple[KnownPiece, ...]:
        """Each piece that the camera beside the table has in view; none once it falls silent."""
        view = self._table_view()
        fresh = view.pieces if view and self.service.now - view.time < _VIEW_TIMEOUT else ()
        return tuple(KnownPiece(p.kind, *self.flip(p.x, p.y, p.heading)) for p in fresh)

    def still_there(self, piece: KnownPiece) -> bool | None:
        """Whether the camera beside the table sees a piece of that kind at that place.

        False if it saw one there, and has since had a clear view of none. None if it cannot tell.
        """
        view = self._table_view()
        gone = [KnownPiece(p.kind, *self.flip(p.x, p.y)) for p in view.gone] if view else []
        for answer, pieces in ((True, self.seen_pieces), (False, gone)):
            alike = (p for p in pieces if p.kind.lower() == piece.kind.lower())
            if any(math.dist(p.point, piece.point) < SAME_PLACE for p in alike):
                return answer
        return None

    def _table_view(self) -> topics.TableView | None:
        """The newest, unless it is from before this match."""
        view = self.service.latest(topics.TABLE_VIEW) if self.table.tags.pieces else None
        since = self.service.now if self.match.started is None else self.match.started
        return view if view and view.time > since - _VIEW_TIMEOUT else None

    def flip(self, x: float, y: float, heading: float = 0.0) -> Pose:
        """From the table's frame to the strategy's, or back."""
        return Pose(*self.table.mirror(x, y, heading)) if self.mirrored else Pose(x, y, heading)

    def mechanism(self, name: str) -> Mechanism:
        """One of the config's `[mechanisms]`; for the second team its `twin`, if it has one."""
        name = self._mechanism_handles.spelling(name)
        return self._mechanism_handles[self._declared.mirror(name) if self.mirrored else name]

    async def approach(
        self, gripper: Mechanism, point: Point, heading: float, stretch: float = 0.15
    ) -> None:
        """Brings the point where `gripper` grips over `point`, facing `heading` (radians).

        It drives round all of `pieces`, and then the last `stretch` metres straight.
        """
        grips = gripper.settings.grips
        if grips is None:
            raise InputError(f"mechanisms.{gripper.name} has no `grips` to approach with")
        goal = Pose(*point, heading).moved(-grips.x, grips.y if self.mirrored else -grips.y)
        await self.go_to(goal.moved(-stretch)[:2], facing(heading), avoid=self.pieces.shapes())
        await self.move_by(self.pose.local(goal.x, goal.y)[0])

    def set_pose(self, pose: Pose, *, absolute: bool = False) -> None:
        self.service.publish(
            topics.SET_POSE, topics.Place(*(pose if absolute else self.flip(*pose)))
        )

    def go_to(
        self,
        point: Point,
        ending: Ending | None = None,
        *,
        planned: bool = True,
        backward: bool = False,
        max_speed: float | None = None,
        avoid: Iterable[Shape] = (),
        absolute: bool = False,
        keep_heading: float | None = None,
        face: Point | None = None,
    ) -> Pending[None]:
        """Drives round whatever is on the map and in `avoid`; or straight, if not `planned`.

        A robot that can move sideways may `keep_heading` (radians) on the way, or `face` a point.
        """
        request = MoveRequest(
            "go_to",
            points=(point,),
            planned=planned,
            backward=backward,
            ending=ending,
            max_speed=max_speed,
            avoid=tuple(avoid),
            keep_heading=keep_heading,
            face=face,
        )
        return self._move(request, absolute, resume=lambda same: same)

    async def chase(
        self, goal: Callable[[], Pose], avoid: Callable[[Pose], Sequence[Shape]] = lambda goal: ()
    ) -> None:
        """Drives to a pose that moves. Given the pose, `avoid` says what to keep out of by now."""
        move: Pending[None] | None = None
        aim, asked, kept_out = self.pose, -math.inf, False
        try:
            while not (move and move.failure):
                target, now = goal(), self.service.now
                shifted = move is None or aim.distance_to(target.x, target.y) > _CHASE_SHIFT
                if move and move.done and not shifted:
                    break
                shapes, due = avoid(target), now - asked > _CHASE_REPLAN_TIME
                # New plans in quick succession would keep a standing robot turning on the spot.
                urgent = shifted and max(self.speed, abs(self.sideways_speed)) > _UNDER_WAY
                if urgent or (due and (shifted or shapes or kept_out)):
                    move = self.go_to(target[:2], facing(target.heading), avoid=shapes)
                    aim, asked, kept_out = target, now, bool(shapes)
                await sleep(_CHASE_PERIOD)
            await move
        finally:
            if move:
                move.cancel()

    def move_by(
        self,
        distance: float = 0.0,
        max_speed: float | None = None,
        *,
        sideways: float = 0.0,
        absolute: bool = False,
    ) -> Pending[None]:
        """Drives straight ahead, or back if `distance` is negative, with no plan.

        A holonomic robot also goes `sideways` metres to its left; to its right for the second team.
        """
        start = self.pose
        mirror = -1.0 if self.mirrored else 1.0
        left = sideways if absolute or not sideways else mirror * sideways

        def rest_of(request: MoveRequest) -> MoveRequest:
            ahead, beside = start.local(*self.pose[:2])
            rest = left - mirror * beside if left else 0.0
            return replace(request, distance=distance - ahead, sideways=rest)

        request = MoveRequest(
            "move_by", distance=distance, planned=False, max_speed=max_speed, sideways=left
        )
        return self._move(request, absolute=True, resume=rest_of)

    def follow(
        self,
        points: Iterable[Point],
        ending: Ending | None = None,
        *,
        backward: bool = False,
        max_speed: float | None = None,
        absolute: bool = False,
        keep_heading: float | None = None,
        face: Point | None = None,
    ) -> Pending[None]:
        """Drives through the waypoints, rounding the corners. The options are as for `go_to`."""
        request = MoveRequest(
            "follow",
            points=tuple(points),
            planned=False,
            backward=backward,
            ending=ending,
            max_speed=max_speed,
            keep_heading=keep_heading,
            face=face,
        )
        return self._move(request, absolute)

    def turn_to(
        self, heading: float, direction: Direction = "shortest", *, absolute: bool = False
    ) -> Pending[None]:
        request = MoveRequest("turn", ending=facing(heading, direction))
        return self._move(request, absolute, resume=lambda same: same)

    @await_optional
    def stop(self) -> Pending[None]:
        return self._move(MoveRequest("stop"), absolute=True, resume=lambda same: same)

    async def take_picture(self, topic: Topic[M]) -> M | None:
        """Runs the recogniser until it answers on a subscribed topic. None if it does not."""
        service, asked = self.service, self.service.now
        service.publish(topics.RECOGNIZE, topics.Recognize(active=True))
        try:
            await until(lambda: service.age(topic) < service.now - asked, timeout=_PICTURE_TIMEOUT)
        except TimedOut:
            return None
        finally:
            service.publish(topics.RECOGNIZE, topics.Recognize(active=False))
        return service.latest(topic)

    def _estimate(self) -> topics.PoseEstimate | None:
        """The newest pose or, if that makes no sense, the last sound one that was read."""
        if is_sound(latest := self.service.latest(topics.POSE)):
            self._sound_estimate = latest
        return self._sound_estimate

    def _move(
        self,
        request: MoveRequest,
        absolute: bool,
        resume: Callable[[MoveRequest], MoveRequest] | None = None,
    ) -> Pending[None]:
        """`resume` gives what is left to do if the motion service restarts on the way."""
        if self.mirrored and not absolute:
            request = mirror_request(self.table, request)

        call: Call[MoveResult]

        def end(result: MoveResult) -> None:
            if result.status == "done":
                arrival.resolve(None)
            else:
                failure = _FAILURES.get(result.status, MoveFailed)
                arrival.fail(failure(result.detail or result.status))

        def interrupted(reason: str) -> None:
            nonlocal call
            if resume is None:
                arrival.fail(MoveFailed(reason))
            else:
                call = self._motion.replace(resume(request), end, interrupted)

        call = self._motion.replace(request, end, interrupted)
        arrival: Pending[None] = Pending(lambda: call.cancel())
        superseded, self._moving = self._moving, arrival
        if superseded is not None:
            superseded.cancel()
        return arrival
