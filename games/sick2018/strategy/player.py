"""The robot of this game: its hand, its camera, and what it knows of the arena."""

import math

from msgspec.structs import astuple

from bus import Settings
from games.sick2018 import rules, topics
from games.sick2018.strategy import traffic
from games.sick2018.strategy.transporter_tracker import TransporterTracker
from planner.geometry import Point, Pose
from services.strategy import Player, PoweredWait, Strategy, StrategySettings
from services.topics import (
    MARKERS,
    RECOGNIZE,
    SET_POSE,
    TRACKS,
    Marker,
    Markers,
    Place,
    Recognize,
    Track,
    Tracks,
)

DETECTED = 2.0
LONGEST_STAND_OFF = 16.0

_TRACKING_PERIOD = 0.1
_HAND_TIMEOUT = rules.HAND_TIME + 2.0
_TAKEN = 0.25  # a goal is taken by a robot that leaves us less room than this
_NEAR = 1.6
_NEAR_IF_HIDDEN = 3.0  # from there it may have come up behind us
_PROGRESS = 1.0


class Improvements(Settings):
    """What `extended` adds to `baseline`. Those that showed no gain in matches are off."""

    turn_to_expected: bool = False
    """Turn to where the transporter should be before looking for it."""
    half_sweep: bool = False
    """From the box, look only between the two stations."""
    other_goals: bool = False
    """If a goal is taken or cannot be reached, use another near it."""
    pick_up_more: bool = True
    """Wait past a station for an empty transporter, and drop off only a full store."""
    right_of_way: bool = True
    """Give way to the right, and keep the opponent on the left."""


NO_IMPROVEMENTS = Improvements(*(False for _ in astuple(Improvements())))


class CollectorSettings(StrategySettings):
    game: rules.Game = rules.Game()
    improvements: Improvements = Improvements()

    def __post_init__(self) -> None:
        self.game.check(self.table)


class Collector(Player):
    """It works in the table's frame: clockwise and the right of way have no mirror image."""

    def __init__(self, service: Strategy[CollectorSettings]) -> None:
        config = service.config
        super().__init__(service, config.robot, config.table, config.match)
        self.configured = self.improvements = config.improvements
        self.circuit = rules.Circuit(config.table, config.game)
        self.refill = config.game.refill
        self.radius = config.robot.radius
        self.apart = self.radius + rules.TRANSPORTER_RADIUS + rules.STOPPING_GAP
        """Between the centres, when the transporter has stopped for us."""
        self.cruise = 0.8 * config.robot.max_speed
        self._forget()
        self._wait = PoweredWait(service, every=0.1)
        service.subscribe(topics.HAND_STATUS)
        service.subscribe(topics.SIGHTING)
        service.subscribe(TRACKS, self._note_tracks, min_separation=_TRACKING_PERIOD)
        service.repeat(0.5, self._update_status)

    def _forget(self) -> None:
        self.tracker = TransporterTracker(self.circuit)
        self.failed_goals: list[Point] = []
        """Since the hand last worked."""
        self._to_opponent = math.inf
        self._recent_places: list[tuple[float, Point]] = []
        """When and where the robot has been, since it last got anywhere."""

    def prepare(self) -> None:
        self.service.publish(SET_POSE, Place(*self.table.start_pose(self._second_team)))
        self._forget()
        self.begin()

    def begin(self) -> None:
        self.service.publish(topics.HAND, topics.Hand(topics.REST))
        self.service.publish(RECOGNIZE, Recognize(active=False))

    def waiting_for(self) -> str:
        return super().waiting_for() if self.service.age(topics.HAND_STATUS) < 1.0 else "the hand"

    @property
    def mirrored(self) -> bool:
        return False

    @property
    def _second_team(self) -> bool:
        return super().mirrored

    @property
    def now(self) -> float:
        return self.service.now

    @property
    def held(self) -> int:
        status = self.service.latest(topics.HAND_STATUS)
        return status.balls if status else 0

    @property
    def stands(self) -> list[Pose]:
        return [Pose(*at) for at in rules.box_stands(self.table, self._second_team, self.radius)]

    @property
    def opponents(self) -> list[Track]:
        return self.tracker.others

    @property
    def transporter(self) -> Pose:
        return self.tracker.pose(self.now)

    @property
    def to_transporter(self) -> float:
        """Between the centres; infinity unless it is in view."""
        seen = self.tracker.in_view(self.now)
        return self.pose.distance_to(*self.transporter[:2]) if seen else math.inf

    @property
    def detected(self) -> bool:
        return self.to_transporter < DETECTED

    @property
    def awaits_refill(self) -> bool:
        return self.improvements.pick_up_more and self.tracker.is_empty(self.now)

    @property
    def stood_off(self) -> float:
        """For how long we have got nowhere, with the opponent near."""
        return self.now - self._recent_places[0][0] if self._recent_places else 0.0

    @property
    def should_drop_off(self) -> bool:
        if not (self.held and self.improvements.pick_up_more):
            return self.held > 0
        way = self.pose.distance_to(*self.stands[0][:2])
        time_is_short = self.time_left < 1.5 * way / self.cruise + 2 * _HAND_TIMEOUT
        return self.held >= rules.MOST_BALLS or time_is_short

    def is_taken(self, goal: Point) -> bool:
        room = self.radius + _TAKEN
        return any(math.dist(goal, (t.x, t.y)) < room + t.radius for t in self.opponents)

    def choose(self, goals: list[Pose]) -> Pose:
        """The first; or with `other_goals`, the first free one of those that failed least."""

        def rank(goal: Pose) -> tuple[bool, int]:
            failures = sum(goal.distance_to(*failed) < 0.2 for failed in self.failed_goals)
            return self.is_taken(goal[:2]), failures

        return min(goals, key=rank) if self.improvements.other_goals else goals[0]

    def sidestep(self, goal: Point, chosen: Point | None) -> Point | None:
        around = traffic.Surroundings(self.pose, self.radius, self.table, self.tracks)
        place = around.sidestep(goal, chosen)
        return around.squeeze() if place is None and self.stood_off > LONGEST_STAND_OFF else place

    def note_progress(self) -> None:
        self._recent_places.clear()

    async def look(self) -> bool:
        """Takes one picture, and says whether it shows the transporter."""
        sighting = await self.take_picture(topics.SIGHTING)
        found = sighting.transporter if sighting else None
        return found is not None and self.tracker.note_sighting(found, self.now)

    async def work_hand(self, task: int) -> None:
        """Raises TimedOut."""

        def finished() -> bool:
            status = self.service.latest(topics.HAND_STATUS)
            return status is not None and status.finished == task

        before = self.held
        try:
            await self._wait.command(topics.HAND, topics.Hand(task), finished, _HAND_TIMEOUT)
        finally:
            self.service.publish(topics.HAND, topics.Hand(topics.REST))
        self.failed_goals.clear()
        if self.held != before:
            self.note_progress()

    def _note_tracks(self, seen: Tracks) -> None:
        mount = self.robot.rangefinder
        self.tracker.note_tracks(seen.tracks, self.pose.moved(mount.x, mount.y), self.now)

    def _update_status(self) -> None:
        pose, now = self.pose, self.now
        distances = [pose.distance_to(t.x, t.y) for t in self.opponents]
        self._to_opponent = min(distances, default=self._to_opponent)
        if self._to_opponent > (_NEAR if distances else _NEAR_IF_HIDDEN):
            self.note_progress()
        while any(pose.distance_to(*place) > _PROGRESS for _, place in self._recent_places):
            del self._recent_places[0]
        if self.match.phase == "running":
            self._recent_places.append((now, pose[:2]))
        self._show_transporter()

    def _show_transporter(self) -> None:
        tracker, now, markers = self.tracker, self.now, []
        if tracker.knows(now):
            (x, y, _), empty = self.transporter, tracker.is_empty(now)
            self.service.publish(topics.BELIEF, topics.Belief(x, y, empty, tracker.age(now)))
            markers.append(Marker("empty" if empty else "loaded", x, y))
        self.service.publish(MARKERS, Markers(tuple(markers)))


class CollectorStrategy(Strategy[CollectorSettings]):
    def make_player(self) -> Collector:
        return Collector(self)
