"""The robot of this game: its gripper, its camera, and what it has learnt of the room."""

import math
from collections import Counter
from collections.abc import Callable

from fsm import TimedOut, first, until
from games.canhunt import rules, topics
from games.canhunt.strategy.candidates import Candidate, Candidates
from games.canhunt.strategy.places import Searched, Surroundings
from planner.beams import Beams
from planner.geometry import Point, Pose, wrap
from planner.localization.pose_history import PoseHistory
from planner.maps.arcs import find_arcs
from services import topics as standard
from services.maps import solid_grid_of
from services.strategy import Player, PoweredWait, Strategy, StrategySettings
from services.support.scan_shape import is_sound, with_blind_beams_at_zero
from services.support.scans import add_estimate, beams_on_table

SCAN_PERIOD = 0.1

_RADII = (0.8 * rules.CAN_RADIUS, 1.2 * rules.CAN_RADIUS)
_JUMP = 0.04
_ARC_RANGE = 4.0
_COLOURS = {"candidate": "#ffe14d", "decoy": "#4b5563", "can": "#4ff06a", "home": "#6fd3ff"}
_LABELS = {"candidate": "?", "decoy": "no", "can": "can", "home": "home"}


class HunterSettings(StrategySettings):
    def __post_init__(self) -> None:
        rules.check(self.match)


class Hunter(Player):
    def __init__(self, service: Strategy[HunterSettings]) -> None:
        config = service.config
        super().__init__(service, config.robot, config.table, config.match)
        self.touching = config.robot.radius + rules.GRIPPER_REACH + rules.CAN_RADIUS
        """Between the centres, when the feeler touches a can."""
        self._wait = PoweredWait(service, every=0.02)
        self._history = PoseHistory()
        self._beams: Beams | None = None
        self._forget()
        service.subscribe(topics.GRIPPER_STATUS)
        service.subscribe(topics.CANS_SEEN)
        service.subscribe(standard.MAP)
        service.subscribe(
            standard.POSE, lambda pose: add_estimate(self._history, service.info.sent, pose)
        )
        service.subscribe(standard.SCAN, self._note_scan, min_separation=0.9 * SCAN_PERIOD)
        service.repeat(0.5, self._show)

    def _forget(self) -> None:
        self.candidates = Candidates(self.table.start)
        self.searched = Searched(self.table.size)

    def prepare(self) -> None:
        super().prepare()
        self.service.publish(topics.GRIPPER, topics.Gripper(stow=False))
        self._forget()

    def begin(self) -> None:
        self.service.publish(standard.RECOGNIZE, standard.Recognize(active=False))

    def waiting_for(self) -> str:
        if self.service.age(topics.GRIPPER_STATUS) > 1.0:
            return "the gripper"
        return super().waiting_for() if self.service.latest(standard.MAP) else "the map"

    @property
    def gripper(self) -> topics.GripperStatus:
        unknown = topics.GripperStatus(False, False, False, False)
        return self.service.latest(topics.GRIPPER_STATUS) or unknown

    @property
    def half_field(self) -> float:
        return self.robot.camera.lens_model().field / 2

    def surroundings(self) -> Surroundings:
        latest = self.service.latest(standard.MAP)
        if latest is None:
            raise TimedOut("there is no map")
        return Surroundings(solid_grid_of(latest), self.pose, self.robot.radius)

    def choose(self) -> tuple[Candidate, Point] | None:
        """A can in reach, or else the candidate that is quickest to see; and where to stand."""
        waiting, around = self.candidates.open, self.surroundings()
        cans = [each for each in waiting if each.verdict == "can"]
        others = [each for each in waiting if each.verdict != "can"]
        if chosen := _cheapest(cans, lambda can: around.stand_to_grip(can, self.touching)):
            return chosen
        if shown := list(filter(around.shows, others)):
            return min(shown, key=lambda each: abs(self._turn_towards(each))), self.pose[:2]
        return _cheapest(others, around.stand_to_see)

    def somewhere_new(self) -> Point | None:
        """A random place that shows new floor. With none left, the search starts afresh."""
        around = self.surroundings()
        places = around.places(self.service.random)
        if not len(places):
            return None
        if place := around.best_viewpoint(places, self.searched):
            return place
        self.searched = Searched(self.table.size)
        self.candidates.reconsider()
        return float(places[0].real), float(places[0].imag)

    def free_heading_at_home(self) -> float:
        """One in which to set a can down: behind the start, and clear of those already there."""
        x, y, heading = self.table.start_pose(mirrored=False)
        there = [each.place for each in self.candidates.all if each.verdict == "home"]

        def crowding(turn: float) -> int:
            spot = Pose(x, y, heading + turn).moved(self.touching)
            return sum(spot.distance_to(*can) < 3 * rules.CAN_RADIUS for can in there)

        return heading + min((math.pi + 0.5 * step for step in (0, 1, -1, 2, -2)), key=crowding)

    async def go_until_new_candidate(self, place: Point) -> bool:
        """Drives there and says True, unless a new candidate turns up on the way."""
        known = self.candidates.open

        def has_news() -> bool:
            return any(each not in known for each in self.candidates.open)

        await first(self.go_to(place), until(has_news, every=SCAN_PERIOD))
        return not has_news()

    async def look(self) -> list[Candidate]:
        """Takes one picture, and returns what it has judged. Raises TimedOut."""
        seen, mount = await self.take_picture(topics.CANS_SEEN), self.robot.camera
        if seen is None or self._beams is None:
            raise TimedOut("there is no picture, or no scan")
        lens = self.pose.moved(*mount.pose)
        return self.candidates.note_picture(lens, self.half_field, seen.cans, self._beams)

    async def move_gripper(self, *, stow: bool) -> None:
        """Raises TimedOut."""
        await self._wait.command(
            topics.GRIPPER,
            topics.Gripper(stow),
            lambda: self.gripper.stowed if stow else self.gripper.lowered,
            rules.GRIPPER_TIME + 2.0,
        )

    def _turn_towards(self, thing: Candidate) -> float:
        return wrap(self.pose.bearing_to(*thing.place) - self.pose.heading)

    def _note_scan(self, scan: standard.Scan) -> None:
        if not (is_sound(scan) and self.match.phase == "running"):
            return
        mount = self.robot.rangefinder
        if beams := beams_on_table(with_blind_beams_at_zero(scan), mount, self._history):
            self.candidates.note_arcs(find_arcs(beams, _RADII, _JUMP, _ARC_RANGE), self.service.now)
            self.searched.note(beams)
            self._beams = beams

    def _show(self) -> None:
        real = [each for each in self.candidates.all if each.is_real]
        real.sort(key=lambda each: each.verdict == "can")  # drawn last, so that nothing covers it
        markers = tuple(
            standard.Marker(_LABELS[each.verdict], each.x, each.y, _COLOURS[each.verdict])
            for each in real
        )
        self.service.publish(standard.MARKERS, standard.Markers(markers))
        counts = Counter(each.verdict for each in real)
        numbers = counts["candidate"], counts["decoy"], counts["can"], counts["home"]
        self.service.publish(topics.PROGRESS, topics.Progress(*numbers, self.searched.area))


def _cheapest(
    things: list[Candidate], plan: Callable[[Candidate], tuple[float, Point]]
) -> tuple[Candidate, Point] | None:
    plans = [(*plan(each), each) for each in things]
    possible = [entry for entry in plans if entry[0] < math.inf]
    if not possible:
        return None
    _, stand, best = min(possible, key=lambda entry: entry[0])
    return best, stand


class HunterStrategy(Strategy[HunterSettings]):
    def make_player(self) -> Hunter:
        return Hunter(self)
