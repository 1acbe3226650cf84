"""The robot of this game: what it holds, what it knows of the table, and what it tries next."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bus import Timer
from configs.sections import Shape
from fsm import Event, Pending, await_optional, first, sleep
from games.eurobot.rules import mirror
from games.eurobot.strategy import Resumable
from games.eurobot.strategy.lanes import Lanes
from games.eurobot2009 import rules
from games.eurobot2009.strategy import act, dispensers, jaws, nudges, room, routes
from games.eurobot2009.strategy.dispensers import Dispenser
from games.eurobot2009.strategy.routes import Pickup, Site
from games.eurobot2009.topics import CARD, MEMORY, Memory
from planner.geometry import Point, Pose
from services.strategy import Blocked, MoveFailed, Strategy, arrive_along
from services.topics import GUARD, POSE, RECOGNIZE, TRACKS, Ending, GuardState, Recognize, Tracks

_DISPENSERS = [Shape(circle=tube) for tube in dispensers.TUBES]
_TOWER_GAP = 2 * rules.PUCK_RADIUS + 0.025
_OPPONENT_MARGIN = 0.1
_PUSH_PERIOD = 0.04
_FOR_THE_OPPONENT, _FOR_A_FLOOR = 8.0, 12.0  # seconds of detour
_FOR_A_REGULAR_SITE, _FOR_A_SURE_DISPENSER = 2.5, 5.0
_LOAD_TIME, _BUILD_TIME = 2.5, 5.5  # seconds, until the puck is aboard or the tower stands


class Builder(Resumable[Memory]):
    def __init__(self, service: Strategy) -> None:
        service.subscribe(CARD)
        super().__init__(service, MEMORY)
        self._act_context = act.ActContext(
            self.parts, lambda: self.held, lambda held: self.remember(held=held, loading=False)
        )
        self._act = service.start_machine(act.Act, self._act_context, name="act")
        self._lanes = Lanes(self.robot, self.table, overrun=max(x for x, _ in self.robot.footprint))
        self._opponent_seen = False
        service.subscribe(TRACKS, self._note_tracks)
        self._watching_push: Timer | None = None
        self._pushed_from = Pose(0.0, 0.0, 0.0)
        service.subscribe(GUARD, self._note_guard)
        self._jaws_near = Pending[bool]()
        service.subscribe(POSE, self._watch_jaws)

    def prepare(self) -> None:
        super().prepare()
        self.memory = self.fresh_memory()
        self._opponent_seen = False
        self._act.send(act.FreeSpace())
        self.service.publish(RECOGNIZE, Recognize(active=True))

    def waiting_for(self) -> str:
        card = self.service.latest(CARD)
        return super().waiting_for() or ("" if card and card.number else "the card")

    def fresh_memory(self) -> Memory:
        card = self.service.latest(CARD)
        cards = card.possible if card and card.possible else tuple(rules.CARDS)
        return Memory(self.match.started, cards)

    def begin(self) -> None:
        super().begin()
        self.service.publish(RECOGNIZE, Recognize(active=False))

    @property
    def held(self) -> int:
        return self.memory.held

    @property
    def full(self) -> bool:
        """The fourth puck rides on the spoon, so the jaws stay shut."""
        return self.held >= rules.MOST_PUCKS_HELD

    @property
    def at_site(self) -> bool:
        """The robot stands nose to a building area or a dispenser, too near to turn away."""
        places = [site.tower for site in routes.SITES] + [d.place for d in dispensers.DISPENSERS]
        offsets = (self.pose.local(*place) for place in places)
        return any(
            0 < ahead < rules.PUSHED_X + 0.08 and abs(left) < 0.03 for ahead, left in offsets
        )

    @await_optional
    def command(self, event: Event) -> Pending[None]:
        """Has the act chart do something. Awaiting it raises ActError if that fails."""
        self._act_context.reply.cancel()
        reply = self._act_context.reply = Pending[None]()
        self._act.send(event)
        return reply

    async def go_to_stop(self, stop: Pose) -> None:
        """Drives there round every puck that may be on the table."""
        await self._drive(stop, arrive_along(stop.heading, routes.STRETCH))

    async def _drive(self, goal: Pose, ending: Ending | None = None) -> None:
        pucks = [Shape(circle=(*p, rules.PUCK_RADIUS)) for p in self._pucks_except(())]
        grown = jaws.shapes_to_avoid(self.robot, (self.pose, goal), self._pucks_for_jaws())
        avoid = [*pucks, *_DISPENSERS, *grown]
        drive = self.unless_stood_off(self.go_to(goal[:2], ending, avoid=avoid))
        self._jaws_near = Pending[bool]()
        if await first(drive, self._jaws_near):
            await self.stop()
            await self._reverse()
            raise Blocked("the jaws would push a puck of the opponent")

    def _watch_jaws(self, _: object) -> None:
        if self.full and jaws.about_to_push(self.robot, self.pose, self.speed, self._their_pucks()):
            self._jaws_near.resolve(True)

    async def _reverse(self) -> None:
        """A little, and not into a puck of the opponent."""
        if drive := room.way_back(self._lanes, self.pose, self._their_pucks(), routes.BACK_OFF):
            await self.move_by(-drive, routes.SLOW)

    async def get_clear(self) -> None:
        """After a push, drives straight away from a puck of the opponent or from a dispenser."""
        while True:
            ahead = jaws.free_ahead(self.pose, self._pucks_for_jaws())
            drive = room.way_clear(self._lanes, self.pose, self._their_pucks(), ahead)
            if drive is not None:
                break
            await sleep(0.5)  # for another push, or a better pose
        if drive:
            await self.move_by(drive, routes.SLOW)

    async def make_room(self) -> None:
        """After a failed drive: the other robot may be waiting for ours to leave."""
        other = self.robot_nearby
        robots = [(other.x, other.y, other.radius)] if other else []
        pucks, theirs = self._pucks_except(()), self._pucks_for_jaws()
        ahead = jaws.free_ahead(self.pose, theirs)
        retreats = [place for place in self.retreats() if jaws.fit_at(place, theirs)]
        if drive := room.way_to_room(self._lanes, self.pose, pucks, robots, ahead):
            await self.move_by(drive)
        elif place := room.first_with_room(self._lanes, retreats, pucks):
            await self._drive(place)

    async def fetch_one(self) -> None:
        cell = min(rules.ALWAYS, key=lambda c: self.pose.distance_to(*rules.cell_position(c)))
        await self._approach_any(self.clear_approaches(cell))
        await self.move_by(routes.CREEP, routes.SLOW)
        await self.command(act.Grasp())
        self.note_visit(cell, found=True)

    async def deliver_one(self) -> None:
        left, bottom, right, top = rules.FLOOR_AREAS[0]
        places = [
            Pose(x, (bottom + top) / 2, -math.pi / 2) for x in (left + 0.1, 0.85, right - 0.2)
        ]
        await self._approach_any([place.moved(-rules.SPIT_X) for place in places])
        await self.command(act.Spit())

    async def back_away(self) -> None:
        await self._reverse()
        self.command(act.FreeSpace())

    def note_opponent_at_work(self, place: Point) -> None:
        """No sensor sees a tower, so one is assumed where the opponent stood at the acropolis."""
        centre = Pose(*rules.ACROPOLIS_CENTRE, 0.0)
        if centre.distance_to(*place) < rules.ACROPOLIS_RADIUS + 0.3:
            toward = Pose(centre.x, centre.y, centre.bearing_to(*place))
            self.remember(built=(*self.memory.built, toward.moved(0.1)[:2]))

    def note_visit(self, cell: rules.Cell, *, found: bool) -> None:
        """Finding a puck, or none, also rules out cards."""
        cards = tuple(c for c in self.memory.cards if (cell in rules.CARDS[c]) == found)
        visited = (*self.memory.visited, cell)
        self.remember(visited=visited, cards=cards or self.memory.cards, loading=False)

    def next_pickup(self) -> Pickup | None:
        """When unsure of the card, goes for the pucks that most possible cards have."""
        votes = self._votes()
        targets = [cell for cell, count in votes.items() if count == max(votes.values())]
        pickups = [pickup for cell in targets for pickup in routes.pickups(self._lanes, cell)]
        penalties = dict(zip(pickups, self._extras([p.stop for p in pickups]), strict=True))
        choices = (targets, list(votes)) if len(targets) < len(votes) else (targets,)
        for cells in choices:
            others = self._pucks_except(cells)
            if found := routes.next_pickup(
                self._lanes, self.pose, cells, others, self.held, penalties
            ):
                return found
        return None

    def next_dispenser(self) -> Dispenser | None:
        """The quickest of those with pucks that there is still time to build with."""
        stock, space = self.memory.stock, rules.MOST_PUCKS_HELD - self.held

        def cost(dispenser: Dispenser) -> float:
            stop, sure = dispenser.stop, dispensers.is_known(stock, dispenser)
            doubt = _FOR_A_SURE_DISPENSER * (not sure) + max(space - stock[dispenser.number], 0)
            return routes.travel_time(self.pose, stop) + self.extra_seconds(stop) + doubt

        rows = routes.lanes_to(dispenser.stop for dispenser in dispensers.DISPENSERS)
        free = np.isfinite(routes.delays(self._lanes, rows, self._pucks_except(())))
        reachable = itertools.compress(dispensers.DISPENSERS, free)
        useful = (d for d in reachable if stock[d.number] and self.has_time_for(d.stop))
        return min(useful, key=cost, default=None)

    def has_time_for(self, stop: Pose | None) -> bool:
        """To load one more puck, there or where it stands, and to build with it.

        With nothing aboard there is nothing to lose by trying.
        """
        there = routes.travel_time(self.pose, stop) if stop else 0.0
        start = stop or self.pose
        sites = sorted(routes.SITES, key=self._detour_for)[:2]
        back = min(routes.travel_time(start, site.stop) for site in sites)
        return not self.held or there + _LOAD_TIME + back + _BUILD_TIME < self.time_left

    def note_try(self, dispenser: Dispenser, *, found: bool) -> None:
        stock = dispensers.after_try(self.memory.stock, dispenser, found=found)
        self.remember(stock=stock, loading=False)

    def clear_approaches(self, cell: rules.Cell) -> list[Pose]:
        """The stops in front of this puck that touch no other."""
        stops = [pickup.stop for pickup in routes.pickups(self._lanes, cell)]
        rows = routes.lanes_to(stops, routes.CREEP)
        delays = routes.delays(self._lanes, rows, self._pucks_except([cell]))
        return list(itertools.compress(stops, np.isfinite(delays)))

    def next_site(self) -> Site | None:
        rows = routes.lanes_to((site.stop for site in routes.SITES), routes.RUN_IN)
        delays = routes.delays(self._lanes, rows, self._pucks_except(())).tolist()

        extras = self._extras([site.stop for site in routes.SITES])

        def cost(site: Site, delay: float, extra: float) -> float:
            travel = routes.travel_time(self.pose, site.stop) + delay
            late = travel + _BUILD_TIME - self.time_left
            dislike = max(late, 0.0) * _FOR_A_FLOOR + self._detour_for(site)
            return travel + dislike + extra

        costs = list(map(cost, routes.SITES, delays, extras))
        return routes.SITES[int(np.argmin(costs))] if math.isfinite(min(costs)) else None

    def extra_seconds(self, stop: Pose) -> float:
        """Seconds to add to an approach that the opponent is on, or that failed not long ago."""
        return self._extras([stop])[0]

    def _extras(self, stops: Sequence[Pose]) -> list[float]:
        robots = [(track.x, track.y, track.radius) for track in self.tracks]
        gaps = self._lanes.gaps(routes.lanes_to(stops, _OPPONENT_MARGIN), robots).tolist()
        return [
            _FOR_THE_OPPONENT * (gap < _OPPONENT_MARGIN) + self.reluctance(stop)
            for stop, gap in zip(stops, gaps, strict=True)
        ]

    def _detour_for(self, site: Site) -> float:
        """Seconds that the robot would drive to build on a better site instead."""
        if any(math.dist(site.tower, tower) < _TOWER_GAP for tower in self.memory.built):
            return math.inf
        if self._opponent_seen and site.tower[0] > rules.ACROPOLIS_CENTRE[0] - _TOWER_GAP / 2:
            return math.inf  # its towers cannot be seen, and to push one is a foul
        lower = (rules.ACROPOLIS_FLOOR - site.floor) * _FOR_A_FLOOR
        return lower + _FOR_A_REGULAR_SITE * (not site.regular)

    def _note_tracks(self, seen: Tracks) -> None:
        self._opponent_seen |= bool(seen.tracks) and self.match.phase == "running"

    def _note_guard(self, guard: GuardState) -> None:
        if guard.pushed and not self._watching_push:
            self._pushed_from = self.pose
            self._watching_push = self.service.repeat(_PUSH_PERIOD, self._follow_push)
        elif self._watching_push and not guard.pushed:
            self._watching_push.cancel()
            self._watching_push = None
            self._follow_push()

    def _follow_push(self) -> None:
        """To touch a puck of the opponent again, where it now lies, would be a foul."""
        start, self._pushed_from, nudged = self._pushed_from, self.pose, []
        for cell, places in self._their_places().items():
            before = places if len(places) > 1 else nudges.guesses(places[0])
            after = [nudges.nudged(p, start, self.pose, self.robot.footprint) for p in before]
            if after != before or len(places) > 1:
                nudged += [(cell, place) for place in after]
        if tuple(nudged) != self.memory.nudged:
            self.remember(nudged=tuple(nudged))

    def _their_places(self) -> dict[rules.Cell, list[Point]]:
        """One place for a puck that lies as it was dealt, and several guesses for a nudged one."""
        cells = (cell for card in self.memory.cards for cell in rules.CARDS[card])
        return {
            cell: [place for each, place in self.memory.nudged if each == cell]
            or [mirror(rules.cell_position(cell))]
            for cell in cells
        }

    def _their_pucks(self) -> list[Point]:
        return [place for places in self._their_places().values() for place in places]

    def _pucks_for_jaws(self) -> list[Point]:
        """Those that it would be a foul to push, while the jaws are shut."""
        return self._their_pucks() if self.full else []

    async def _approach_any(self, stops: list[Pose]) -> None:
        """Goes to the nearest of the stops that it can reach, however long that takes."""
        while True:
            stop = min(
                stops, key=lambda s: routes.travel_time(self.pose, s) + self.extra_seconds(s)
            )
            try:
                return await self.go_to_stop(stop)
            except MoveFailed:
                self.put_off(stop)
                await sleep(0.3)

    def _votes(self) -> Counter[rules.Cell]:
        """For each cell that may still hold a puck of ours, how many possible cards say so."""
        cells = (cell for card in self.memory.cards for cell in rules.CARDS[card])
        return Counter(cell for cell in cells if cell not in self.memory.visited)

    def _pucks_except(self, cells: Sequence[rules.Cell]) -> list[Point]:
        ours = [rules.cell_position(cell) for cell in self._votes() if cell not in cells]
        return ours + self._their_pucks()


class BuilderStrategy(Strategy):
    def make_player(self) -> Builder:
        return Builder(self)
