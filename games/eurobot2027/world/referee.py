"""Scores both castles, and watches our robot for fouls."""

import math
from typing import Any

from games.eurobot2027 import rules
from games.eurobot2027.world.castle import Castle, is_in, pieces_of
from games.eurobot2027.world.sizes import loaded_perimeter
from games.eurobot2027.world.small_robot import SmallRobot, small_robots
from sim import Body, Contact, CustomMechanisms, Mover, Referee, RigidPiece, Solid, World

_LOOK_PERIOD = 0.099
_COUNT_PERIOD = 1.0
_DISTURBED = 0.02  # metres that a piece may be nudged
_WITHIN_REACH = 0.1  # a robot this near to a piece that moves has moved it, if none is nearer
_VOLLEY = 3


class CamelotReferee(Referee):
    def __init__(
        self,
        world: World,
        body: Body,
        mechanisms: CustomMechanisms,
        team: str,
        duration: float,
        game: rules.Rules,
    ) -> None:
        super().__init__(world, body, mechanisms, team, duration)
        self.game = game
        self.ours = Castle(world, team, game)
        self.theirs = Castle(world, world.team_of(team == world.team_of(False)), game)
        self.penalties: dict[str, int] = {}
        """Those that we have earned. Only the largest applies."""
        self.removed: list[RigidPiece] = []
        """Grails and cannonballs that no longer count."""
        self._smalls = small_robots(world, team)
        self._looked = self._counted = -math.inf
        self._stones = pieces_of(world, rules.STONE)
        self._grails = pieces_of(world, rules.GRAIL)
        self._balls = pieces_of(world, rules.CANNONBALL)
        self._parts = [part for part in pieces_of(world, rules.PART) if part.team in (team, "")]
        self._quarries = [
            Solid("quarry", "", stone.x, stone.y, heading=stone.heading, points=stone.points)
            for stone in self._stones
            if stone.z < stone.height / 2 and not is_in(stone, self.ours.sites + self.theirs.sites)
        ]
        self._seen_at = {piece: piece.centre for piece in self._stones + self._grails + self._balls}
        self._built: list[RigidPiece] = self.theirs.stones_in(self.theirs.sites)

    def scores(self) -> tuple[int, int]:
        rival = next((actor for actor in self.world.actors if actor.kind == "opponent"), None)
        ours = sum(self._points(self.ours, self.theirs, self.body).values())
        theirs = sum(self._points(self.theirs, self.ours, rival).values())
        return max(ours - self._penalty(), 0), theirs

    def details(self) -> dict[str, Any]:
        removed = [piece.kind for piece in self.removed if piece.team == self.team]
        removed += [small.kind for small in self._smalls if small not in self.world.actors]
        points = self._points(self.ours, self.theirs, self.body)
        return {**points, "penalty": self._penalty(), "removed": removed}

    def penalise(self, name: str) -> None:
        """`name` is a key of `[game.penalties]`."""
        self.penalties[name] = getattr(self.game.penalties, name)

    def violate(self, rule: str) -> None:
        super().violate(rule)
        if rule.endswith("moved before the start"):
            self.penalise("false_start")
        elif rule.endswith("moved after the end"):
            self.penalise("late_movement")

    def to_blame(self, contact: Contact) -> bool:
        ours, other = super().to_blame(contact), contact.other
        if ours and not (isinstance(other, SmallRobot) and other.team == self.team):
            self.penalise("avoidance" if isinstance(other, Mover) else "damage")
        return ours

    def check(self) -> None:
        if not self.running or self.time < self._looked + _LOOK_PERIOD:
            return
        self._looked = self.time
        for castle, other in ((self.ours, self.theirs), (self.theirs, self.ours)):
            self._remove_strays(castle, other)
        self._check_load()
        self._check_moved_pieces()
        if any(not part.carried and self.body.gap(part) > _WITHIN_REACH for part in self._parts):
            self.violate("lost a part")
            self.penalise("lost_part")
        if self.time >= self._counted + _COUNT_PERIOD:
            self._counted = self.time
            self._built = self.theirs.stones_in(self.theirs.sites)
            if self.ours.stored_stones() > self.game.limits.stored_stones:
                self.violate("too many stones stored in the courtyard")

    def _penalty(self) -> int:
        return max(self.penalties.values(), default=0)

    def _points(self, castle: Castle, other: Castle, robot: Solid | None) -> dict[str, int]:
        worth, built = self.game.points, castle.buildings()
        grails = (g for g in self._grails if g.team == castle.team and g not in self.removed)
        levels = (castle.grail_level(grail) for grail in grails if is_in(grail, castle.grounds))
        level = max((level for level in levels if level is not None), default=None)
        besieging = self.time >= self.game.siege_begins
        smalls = small_robots(self.world, castle.team) if besieging else []
        targets = small_robots(self.world, other.team)
        balls = len(self._balls_in(other)) if besieging else 0
        return {
            "stones": worth.stone * len(castle.stones_in(castle.sites)),
            "walls": worth.wall * built["wall"],
            "towers": worth.tower * built["tower"],
            "gate": worth.gate * built["gate"],
            "grail": worth.grail * (level is not None),
            "grail_level": worth.grail_level * (level or 0),
            "throne_room": self._home_points(castle, robot),
            "moats": worth.moat * sum(is_in(moat, smalls) for moat in other.moats),
            "attack": worth.attack * any(s.strikes(target) for s in smalls for target in targets),
            "cannonballs": worth.cannonball * (balls > 0)
            + worth.three_cannonballs * (balls >= _VOLLEY),
        }

    def _home_points(self, castle: Castle, robot: Solid | None) -> int:
        zone = self.world.table.zones[rules.THRONE_ROOM]
        if robot is None or robot.vx or robot.vy or robot.turn_rate:
            return 0
        if castle.throne_room.encloses(robot):
            return zone.robot_points
        return zone.robot_partly_points * is_in(robot, [castle.throne_room])

    def _balls_in(self, besieged: Castle) -> list[RigidPiece]:
        balls = (b for b in self._balls if b.team != besieged.team and b not in self.removed)
        return [b for b in balls if is_in(b, [besieged.courtyard]) and not self.world.is_held(b)]

    def _remove_strays(self, castle: Castle, other: Castle) -> None:
        """A Grail that leaves its castle, and whatever joins the siege early."""
        grails = (g for g in self._grails if g.team == castle.team and g not in self.removed)
        self.removed += [grail for grail in grails if not is_in(grail, castle.grounds)]
        if self.time < self.game.siege_begins:
            self.removed += self._balls_in(other)
            for small in small_robots(self.world, castle.team):
                if not is_in(small, castle.stables):
                    self.world.actors.remove(small)
                    self.world.changed()

    def _check_load(self) -> None:
        load = [p for p in self._seen_at if p.carried and self._is_nearest_to(p)]
        if not load:
            return
        limits = self.game.limits
        if loaded_perimeter(self.body, load) > limits.deployed_perimeter:
            self.violate("over the perimeter limit with its load")
        high = [piece for piece in load if piece.top > limits.height]
        if high and not is_in(self.body, self.ours.grounds):
            self.violate("over the height limit outside the castle")

    def _check_moved_pieces(self) -> None:
        for piece, was in self._seen_at.items():
            if piece.centre is was or math.dist(piece.centre, was) < _DISTURBED:
                continue
            self._seen_at[piece] = piece.centre
            if piece.team == self.theirs.team and self._is_nearest_to(piece):
                if piece.carried or self.body.gap(piece) < _DISTURBED / 10:
                    self.violate(f"moved the other team's {piece.kind}")
            elif piece in self._built and self._is_nearest_to(piece):
                self._built.remove(piece)
                if not piece.carried or self.ours.stones_in(self._quarries):
                    self.violate("wrecked the other castle")
                    self.penalise("wrecking")

    def _is_nearest_to(self, piece: RigidPiece) -> bool:
        gap = self.body.gap(piece, _WITHIN_REACH)
        others = (mover for mover in self.world.movers if mover is not self.body)
        return gap < _WITHIN_REACH and all(each.gap(piece, _WITHIN_REACH) >= gap for each in others)
